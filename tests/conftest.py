import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real market files, which may not be redistributed."""
    folder = os.environ.get("MFCCA_XR_DATA")
    if not folder:
        pytest.skip("set MFCCA_XR_DATA to the folder of real data to run this check")
    return Path(folder)

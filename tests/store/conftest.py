import uuid

import pytest
from zarr.storage import MemoryStore

from mfcca_xr.kernel import engine


@pytest.fixture(params=["disk", "fsspec", "object"])
def store(request, tmp_path):
    places = {
        "disk": str(tmp_path / "a [1].zarr"),
        "fsspec": f"memory://{uuid.uuid4()}/a",
        "object": MemoryStore(),
    }
    return places[request.param]


@pytest.fixture
def kernel_runs(monkeypatch):
    """Counts the calls of the real kernel."""
    calls, real = [], engine.fluctuations
    monkeypatch.setattr(engine, "fluctuations", lambda *args: calls.append(1) or real(*args))
    return calls

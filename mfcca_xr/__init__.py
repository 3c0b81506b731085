"""Multifractal cross-correlation analysis (MFCCA) on xarray, Dask and Zarr.

The public names are those in ``__init__.pyi``; every other module is private. They load on first
use, so importing the package, or asking the command for help, costs next to nothing.
"""

from importlib.metadata import version

import lazy_loader

__version__ = version("mfcca_xr")
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

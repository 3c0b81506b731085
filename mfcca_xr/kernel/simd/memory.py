"""Scratch matrices, padded and aligned for whole vectors, and kept from one call to the next."""

import threading

import numpy as np

from ..arrays import Floats
from .vectors import LANES

# Dask's workers hand freed memory straight back to the system, and paging it in again cost a third
# of a sweep. So each thread keeps its buffers, unless they are larger than this.
_MOST_KEPT_BYTES = 2**25
_kept = threading.local()


def padded(length: int, multiple: int) -> int:
    """Round a length up to whole vectors."""
    return -(-length // multiple) * multiple


def scratch(name: str | None, rows: int, columns: int) -> Floats:
    """An uninitialised matrix of at least `columns` columns, whose rows start on a cache line.

    It is valid until this thread next asks for the same name. Without a name, it is not kept.
    """
    # An odd number of lines per row keeps a column from falling into a single cache set.
    width = (padded(columns, LANES) // LANES | 1) * LANES
    memory: Floats | None = getattr(_kept, name or "", None)
    if memory is None or len(memory) < rows * width:
        memory = np.empty(rows * width + LANES)
        memory = memory[-memory.ctypes.data // memory.itemsize % LANES :]
        if name and memory.nbytes <= _MOST_KEPT_BYTES:
            setattr(_kept, name, memory)
    return memory[: rows * width].reshape(rows, width)

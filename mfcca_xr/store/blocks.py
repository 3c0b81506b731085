"""The tasks that compute blocks and write them, one task to a block wherever that is possible."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
import zarr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from numpy.typing import NDArray

from ..core import dask_internals, graphs
from ..core.dask_internals import Key
from ..errors import StoreError
from .identity import joint_graph
from .layout import block_grid, lazy_arrays
from .location import Location

_SMALL_BYTES = 2**14  # data up to this size is copied into each block's task


@dataclass(frozen=True)
class Target:
    """A store, the job that must own it, and the attempt that laid it out.

    Where nothing locks, twin jobs can both lay a store out. The blocks that the earlier one has
    written may then be gone, so its attempt must not count.
    """

    location: Location
    fingerprint: str
    attempt: str

    def confirm(self) -> None:
        """Refuse to go on unless this process sees the job's own store."""
        header = self.location.header()
        if header is None:
            raise StoreError(
                f"A worker cannot see the store {self.location}. Put it on a file system that all "
                "the workers share, or on an object store."
            )
        attempt = header.get("mfcca_xr_attempt", self.attempt)  # a finished store names none
        if (header.get("mfcca_xr_fingerprint"), attempt) != (self.fingerprint, self.attempt):
            raise StoreError(f"Another job has taken over {self.location}; use another path.")


@lru_cache(maxsize=256)
def _array(target: Target, name: str) -> Any:
    return zarr.open_array(target.location.zarr_store(), path=name, mode="r+")


def write_block(
    target: Target, block: int, places: Sequence[tuple[str, tuple[int, ...]]], *data: NDArray[Any]
) -> None:
    """Write one chunk of each variable, and only then mark the block. Repeating it is harmless."""
    target.confirm()
    for (name, index), values in zip(places, data, strict=True):
        array = _array(target, name)
        region = tuple(
            slice(k * step, min((k + 1) * step, size))
            for k, step, size in zip(index, array.chunks, array.shape, strict=True)
        )
        # Dask trusts declared shapes, and Zarr would broadcast a wrong one without a word.
        if np.shape(values) != (expected := tuple(part.stop - part.start for part in region)):
            raise StoreError(f"A chunk of {name} has the shape {np.shape(values)}, not {expected}.")
        array[region] = values
    target.confirm()
    target.location.mark_done(target.attempt, block)


class Plan:
    """Builds the graph for any of a result's blocks, at a cost that grows with those alone."""

    def __init__(self, result: xr.Dataset, target: Target) -> None:
        self.target = target
        self.variables, self.grid = lazy_arrays(result), block_grid(result)
        self.graph: HighLevelGraph = joint_graph(result)
        self.name = graphs.unique_name("block")
        self.is_divisible = not dask_internals.is_steered_by_scheduler(self.graph)

    def tasks(self, blocks: Sequence[int]) -> tuple[dict[Key, Any], list[Key]]:
        """A graph, and its keys that write these blocks."""
        writes = {(self.name, block): self._write_task(block) for block in blocks}
        needed = set().union(*map(dask_internals.inputs_of, writes.values()))
        graph: dict[Key, Any] = self.graph.cull(needed).to_dict()
        graph.update(writes)
        keys: list[Key] = list(writes)
        return _fuse_blocks(graph, keys) if self.is_divisible else graph, keys

    def _write_task(self, block: int) -> Task:
        position = np.unravel_index(block, tuple(self.grid.values())) if self.grid else ()
        along = dict(zip(self.grid, map(int, position), strict=True))
        # A variable that lacks one of the dimensions goes with the first block along it.
        places = [
            (name, tuple(along[dim] for dim in variable.dims))
            for name, variable in self.variables.items()
            if not any(k for dim, k in along.items() if dim not in variable.dims)
        ]
        chunks = [TaskRef((self.variables[name].data.name, *index)) for name, index in places]
        return Task((self.name, block), write_block, self.target, block, places, *chunks)


def _fuse_blocks(graph: dict[Key, Any], writes: list[Key]) -> dict[Key, Any]:
    """Fold into each write the tasks that serve it alone.

    The scheduler then sees one task where there were dozens, and no result crosses the network.
    """
    ancestries = {write: graphs.ancestry(graph, [write]) for write in writes}
    users = Counter(key for ancestry in ancestries.values() for key in ancestry)
    fused = dict(graph)
    for write, ancestry in ancestries.items():
        # Several chunks of one array can run side by side, so they stay tasks of their own.
        siblings = Counter(key[0] for key in ancestry if isinstance(key, tuple))
        apart = [
            key
            for key in ancestry
            if users[key] > 1
            or not _is_step(graph.get(key), key, ancestry[key])
            or (isinstance(key, tuple) and siblings[key[0]] > 1)
        ]
        outside = graphs.ancestry(graph, apart)
        members = {k: v for k, v in ancestry.items() if k not in outside}
        direct = set().union(*members.values())
        members |= {key: set() for key in direct if _is_small_data(graph.get(key))}
        fused[write] = graphs.fused(graph, members, write)
    return {key: fused[key] for key in graphs.ancestry(fused, writes) if key in fused}


def _is_step(node: Any, key: Key, needs: set[Key]) -> bool:
    """Whether a node computes something, as opposed to holding data or standing for a future."""
    return dask_internals.is_task(node) or bool(needs - {key})


def _is_small_data(node: Any) -> bool:
    value = dask_internals.held_data(node)
    return isinstance(value, np.ndarray) and dask_internals.size_of(value) <= _SMALL_BYTES

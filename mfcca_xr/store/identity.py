"""What makes two jobs the same job, and how to say what differs when they are not."""

import hashlib
import io
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
import zarr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task

from ..core import dask_internals, graphs
from ..core.dask_internals import is_file_source
from .layout import lazy_arrays
from .location import Location

_DATA = "the input data, a seed or a step of the computation"


def describe_job(result: xr.Dataset, get: Callable[..., Any]) -> dict[str, str]:
    """Short texts, by name, that between them change whenever the result would."""
    arrays = lazy_arrays(result)
    job = {name: _brief(value) for name, value in result.attrs.items()}
    job["the variables"] = _brief(sorted(map(str, result.data_vars)))
    job["the sizes"] = _brief({str(dim): size for dim, size in result.sizes.items()})
    job["the chunks"] = _brief({str(d): max(c) for d, c in result.chunksizes.items()})
    for name, variable in result.variables.items():
        if name in result.coords:
            job[f"the coordinate {name}"] = _brief(variable.values.tolist())
        job |= {f"{key} of {name}": _brief(v) for key, v in variable.attrs.items() if key[0] != "_"}
    # Dask names an array after a hash of its inputs and of every step from them.
    contents = {
        str(name): arrays[str(name)].data.name if name in arrays else _hash(variable.values)
        for name, variable in result.data_vars.items()
    }
    job[_DATA] = digest([contents, _hash_file_inputs(result, get)])
    return job


def digest(value: Any) -> str:
    """A short hash of plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:32]


def differences(stored: Mapping[str, str], wanted: Mapping[str, str]) -> str:
    """The first few things that differ between two descriptions, as a phrase."""
    names = [name for name in {**wanted, **stored} if stored.get(name) != wanted.get(name)]
    # What follows from another difference would only bury it.
    causes = [name for name in names if name not in (_DATA, "the chunks", "the sizes")]
    causes = [name for name in causes if name in stored and name in wanted] or causes
    phrases = [
        name
        if name == _DATA
        else f"{name} ({stored.get(name, 'none')} there, {wanted.get(name, 'none')} here)"
        for name in (causes or names)[:4]
    ]
    return "; ".join(phrases)


def _brief(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, default=str, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:30]}...{text[-15:]} #{digest(text)[:16]}"


def _hash(values: Any) -> str:
    values = np.asarray(values)
    if values.dtype.kind not in "biuf":
        return digest(values.tolist())
    return digest([values.shape, values.dtype, hashlib.sha256(values.tobytes()).hexdigest()])


def joint_graph(result: xr.Dataset) -> HighLevelGraph:
    """The one graph behind all of a result's variables."""
    return dask_internals.merged(v.data.dask for v in lazy_arrays(result).values())


def _hash_file_inputs(result: xr.Dataset, get: Callable[..., Any]) -> list[str]:
    """Hashes of the chunks that are read from files, since Dask names those by path alone."""
    graph = joint_graph(result)
    readers = {
        name for name, needs in graph.dependencies.items() if any(map(is_file_source, needs))
    }
    if not readers:
        return []
    tasks = graph.to_dict()
    outputs = [
        (variable.data.name, *index)
        for variable in lazy_arrays(result).values()
        for index in np.ndindex(variable.data.numblocks)
    ]
    used = set(graphs.ancestry(tasks, outputs))
    used |= {inner for key in used for inner in graphs.fused_keys(tasks.get(key))}
    reads = sorted(key for key in used if isinstance(key, tuple) and key[0] in readers)
    # Under a name of its own each time, or a cluster would answer with the hashes it remembers.
    name = graphs.unique_name("hash")
    sources: dict[Any, Any] = {}
    hashes = {}
    for number, read in enumerate(reads):
        task = graphs.fused(tasks, graphs.steps_to(tasks, read), read)
        hashes[name, number] = Task((name, number), _hash, task)
        sources |= {key: tasks[key] for key in dask_internals.inputs_of(task)}
    return list(get({**sources, **hashes}, list(hashes)))


def reads_from(result: xr.Dataset, location: Location) -> bool:
    """Whether computing the result would read this very store."""
    found = []

    class Finder(cloudpickle.Pickler):  # type: ignore[misc]
        """Pickling looks through the wrappers around an array, whatever they are."""

        def persistent_id(self, obj: Any) -> str | None:
            if not isinstance(obj, zarr.Array | zarr.Group):
                return None
            found.append(obj.store)
            return "zarr"

    for name, layer in joint_graph(result).layers.items():
        if is_file_source(name):
            Finder(io.BytesIO()).dump(dict(layer))
    if location.is_local:
        roots = [Path(getattr(store, "root", getattr(store, "path", "/"))) for store in found]
        return any(root.resolve().is_relative_to(location.url) for root in roots)
    paths = [store.path.strip("/") for store in found if hasattr(store, "path")]
    return any(location.url.endswith(path) for path in paths)

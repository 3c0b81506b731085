"""Small tools for Dask graphs."""

import contextlib
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import dask
import xarray as xr
from dask.core import get, get_dependencies
from dask.task_spec import Task, TaskRef
from dask.typing import Key

Graph: TypeAlias = Mapping[Key, Any]
Chunkable = TypeVar("Chunkable", xr.Dataset, xr.DataArray, xr.Variable)


def ancestry(graph: Graph, keys: Iterable[Key]) -> dict[Key, set[Key]]:
    """The keys and all that they need, each with its direct dependencies."""
    found: dict[Key, set[Key]] = {}
    pending = list(keys)
    while pending:
        if (key := pending.pop()) not in found:
            found[key] = set(get_dependencies(graph, key))
            pending.extend(found[key])
    return found


def steps_to(graph: Graph, key: Key) -> dict[Key, set[Key]]:
    """A key's `ancestry`, less the sources that it starts from."""
    return {step: needs for step, needs in ancestry(graph, [key]).items() if needs}


def fused(graph: Graph, members: Mapping[Key, set[Key]], output: Key) -> Task:
    """One task that runs `members`, given with their dependencies, and returns `output`."""
    inputs = list(set().union(*members.values()) - members.keys())
    run = _Subgraph({key: graph[key] for key in members}, inputs, output)
    return Task(output, run, *map(TaskRef, inputs))


class _Subgraph:
    def __init__(self, tasks: Graph, inputs: Sequence[Key], output: Key) -> None:
        self.tasks, self.inputs, self.output = tasks, inputs, output

    def __call__(self, *values: Any) -> Any:
        known = dict(zip(self.inputs, values, strict=True))
        return get(dict(self.tasks), [self.output], cache=known)[0]


def fused_keys(task: Any) -> Iterator[Key]:
    """The keys that `fused` has hidden among a task's arguments."""
    for argument in task.args if isinstance(task, Task) else ():
        if isinstance(argument, Task) and isinstance(argument.func, _Subgraph):
            yield from argument.func.tasks


def rechunked(data: Chunkable, chunks: Mapping[Any, Any]) -> Chunkable:
    """`data.chunk(chunks)`, with a graph that does not depend on whether a cluster is running."""
    with dask.config.set({"array.rechunk.method": "tasks"}):
        return data.chunk(chunks)


@contextlib.contextmanager
def outer_product() -> Iterator[None]:
    """Dask warns when broadcasting multiplies the chunks, which is just what a sweep is for."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Increasing number of chunks")
        yield


def is_file_source(key: Key) -> bool:
    """Whether this holds an array that is opened but not read, as xarray and Dask name those."""
    return isinstance(key, str) and key.startswith("original-")


def unique_name(prefix: str) -> str:
    """A name for tasks that must run again even if a cluster has run their like before."""
    return f"{prefix}-{uuid.uuid4().hex}"

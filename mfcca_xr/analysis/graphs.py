"""Run a part of a Dask graph as a single task."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from dask.core import get, get_dependencies
from dask.task_spec import Task, TaskRef
from dask.typing import Key

Graph: TypeAlias = Mapping[Key, Any]


def ancestry(graph: Graph, keys: Iterable[Key]) -> dict[Key, set[Key]]:
    """The keys and all that they need, each with its direct dependencies."""
    found: dict[Key, set[Key]] = {}
    pending = list(keys)
    while pending:
        if (key := pending.pop()) not in found:
            found[key] = set(get_dependencies(graph, key))
            pending.extend(found[key])
    return found


def fused(graph: Graph, members: Mapping[Key, set[Key]], output: Key) -> Task:
    """One task that runs `members`, given with their dependencies, and returns `output`."""
    inputs = list(set().union(*members.values()) - members.keys())
    run = _Subgraph({key: graph[key] for key in members}, inputs, output)
    return Task(output, run, *map(TaskRef, inputs))


class _Subgraph:
    def __init__(self, tasks: Graph, inputs: Sequence[Key], output: Key) -> None:
        self.tasks, self.inputs, self.output = tasks, inputs, output

    def __call__(self, *values: Any) -> Any:
        return get(dict(self.tasks), self.output, cache=dict(zip(self.inputs, values, strict=True)))


def is_file_source(key: Key) -> bool:
    """Whether this holds an array that is opened but not read, as xarray and Dask name those."""
    return isinstance(key, str) and key.startswith("original-")

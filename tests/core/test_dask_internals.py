"""A test for each thing that Dask does not promise.

If one fails after an upgrade of Dask, mend the function that it calls in core/dask_internals.py.
"""

import operator
import threading

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.task_spec import DataNode, Task, TaskRef

from mfcca_xr.cli.cluster import local_cluster
from mfcca_xr.core import dask_internals as internals

GRAPH = {
    "a": DataNode("a", 2),
    "b": Task("b", operator.neg, TaskRef("a")),
    "c": Task("c", operator.add, TaskRef("b"), Task("inner", abs, TaskRef("a"))),
    "old style": (operator.neg, "c"),
}


@pytest.fixture(scope="module")
def client():
    with local_cluster(1) as client:
        yield client


def test_dependencies():
    assert internals.dependencies(GRAPH, "c") == {"a", "b"}
    assert internals.dependencies(GRAPH, "old style") == {"c"}


def test_inputs_of():
    assert internals.inputs_of(GRAPH["c"]) == {"a", "b"}


def test_is_task():
    assert list(map(internals.is_task, GRAPH.values())) == [False, True, True, True]


def test_held_data():
    assert (internals.held_data(GRAPH["a"]), internals.held_data(5)) == (2, 5)


def test_nested_functions():
    assert list(internals.nested_functions(GRAPH["c"])) == [abs]


def test_size_of():
    assert internals.size_of(np.ones(1000)) == 8000
    assert internals.size_of(np.broadcast_to(1.0, 1000)) == 8


def test_evaluate():
    assert internals.evaluate({key: GRAPH[key] for key in "bc"}, "c", {"a": -3}) == 6


def test_merged():
    a, b = da.ones(2), da.zeros(2)
    assert set(internals.merged([a.dask, b.dask]).layers) == {a.name, b.name}


def test_is_file_source(tmp_path):
    xr.Dataset({"v": ("t", np.arange(4.0))}).to_zarr(tmp_path, consolidated=False)
    for opened in (xr.open_zarr(tmp_path, consolidated=False).v.data, da.from_zarr(tmp_path / "v")):
        assert sum(map(internals.is_file_source, opened.dask.layers)) == 1
    assert not any(map(internals.is_file_source, da.from_array(np.ones(4)).dask.layers))


def test_outer_product():
    a, b = (xr.Variable(dim, np.ones(20)).chunk(1) for dim in "ab")
    with pytest.warns(da.PerformanceWarning):
        a * b
    with internals.outer_product():
        assert (a * b).data.npartitions == 400


def test_current_scheduler():
    with dask.config.set(scheduler="sync"):
        assert internals.current_scheduler() is dask.get
    with dask.config.set(scheduler="threads"):
        assert internals.client_of(internals.current_scheduler()) is None


def test_local_threads():
    barrier = threading.Barrier(internals.local_threads(), timeout=60)
    arrivals = [dask.delayed(barrier.wait, pure=False)() for _ in range(barrier.parties)]
    assert sorted(dask.compute(*arrivals, scheduler="threads")) == list(range(barrier.parties))


def test_run_locally_keeps_the_users_callbacks():
    ours, theirs = [], []
    with Callback(posttask=lambda key, *_: theirs.append(key)):
        assert list(internals.run_locally(dask.get, GRAPH, ["c"], ours.append)) == [0]
    assert ours == theirs == ["b", "c"]


def test_client_of(client):
    assert internals.client_of(internals.current_scheduler()) is client


def test_is_steered_by_scheduler(client):
    for method in ("p2p", "tasks"):
        graph = da.ones((4, 4), chunks=(1, 4)).rechunk((4, 1), method=method).dask
        assert internals.is_steered_by_scheduler(graph) == (method == "p2p")


def test_completion_queue_and_waiting_in(client):
    queue = internals.completion_queue(client)
    never, soon = client.submit(abs, -1, resources={"absent": 1}), client.submit(abs, -2)
    queue.update([never, soon])
    assert next(queue).result() == 2
    assert internals.waiting_in(queue) == [never]
    never.cancel()

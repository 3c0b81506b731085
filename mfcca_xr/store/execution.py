"""Run a plan on whichever Dask scheduler is current, a wave of blocks at a time.

Waves keep the graph, and so the client's memory and the time to the first block, independent of
the size of the job.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ..core import dask_internals
from ..errors import StoreError
from .blocks import Plan

if TYPE_CHECKING:
    from distributed import Client


def wave_size(threads: int) -> int:
    """Enough blocks to keep every thread busy, and few enough to bound what they share."""
    return max(32, 8 * threads)


def run(
    plan: Plan, blocks: Sequence[int], get: Callable[..., Any], advance: Callable[[], None]
) -> None:
    """Write the blocks, calling `advance` as each one is finished."""
    if (client := dask_internals.client_of(get)) is not None:
        _run_on_cluster(plan, blocks, client, advance)
        return

    def after_task(key: Any) -> None:
        if isinstance(key, tuple) and key[0] == plan.name:
            advance()

    for wave in _waves(plan, blocks, dask_internals.local_threads):
        dask_internals.run_locally(get, *plan.tasks(wave), after_task)


def _waves(
    plan: Plan, blocks: Sequence[int], threads: Callable[[], int]
) -> Iterator[Sequence[int]]:
    start = 0
    while start < len(blocks):
        size = wave_size(threads()) if plan.is_divisible else len(blocks)  # a cluster may grow
        yield blocks[start : start + size]
        start += size


def _run_on_cluster(
    plan: Plan, blocks: Sequence[int], client: "Client", advance: Callable[[], None]
) -> None:
    from distributed import KilledWorker

    # A worker that has just died is the scheduler's business, and no reason to give up.
    for answer in client.run(plan.target.confirm, on_error="return").values():
        if isinstance(answer, StoreError):
            raise answer

    pending = dask_internals.completion_queue(client)

    def wait_until(most_pending: int) -> None:
        while pending.count() > most_pending:
            finished = next(pending)
            if finished.status != "finished":
                finished.result()  # raises, or waits if a dying worker took the news with it
            finished.release()  # or the block would be written again should its worker die
            advance()

    try:
        for wave in _waves(plan, blocks, lambda: sum(client.nthreads().values())):
            pending.update(client.get(*plan.tasks(wave), sync=False))
            wait_until(len(wave))  # so that the next wave arrives before this one runs out
        wait_until(0)
    except KilledWorker as error:
        raise StoreError(
            "One block has ended every worker that tried it, most likely for lack of memory. Give "
            "the workers more and run the job again; it resumes."
        ) from error
    finally:
        client.cancel(dask_internals.waiting_in(pending))

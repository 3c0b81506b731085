"""Start a cluster on this machine, or join one that is running."""

import contextlib
import importlib.metadata
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .. import __version__
from ..core.progress import say
from ..errors import InputError

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 30


@contextlib.contextmanager
def scheduler_for(workers: int | None, address: str | None) -> Iterator[None]:
    """Make the scheduler that the flags ask for the current one; with neither, that is threads."""
    if workers is not None and address is not None:
        raise InputError("--workers starts a cluster and --scheduler joins one; give only one.")
    if workers is not None:
        with local_cluster(workers):
            yield
    elif address is not None:
        with _joined(address):
            yield
    else:
        yield


@contextlib.contextmanager
def local_cluster(workers: int) -> Iterator["Client"]:
    """Worker processes of one thread each, and a scheduler, all listening on loopback only."""
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp",
        silence_logs=logging.CRITICAL,  # a failure reaches the user as the job's own error
        # Even without a dashboard there is an HTTP server, which needs an address of its own.
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        yield client


@contextlib.contextmanager
def _joined(address: str) -> Iterator[None]:
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, which looks "
            "like tcp://127.0.0.1:8786, and that `dask scheduler` is running there."
        ) from error
    with client:
        if not client.nthreads():
            say(f"Waiting up to {_WORKER_SECONDS} s for a worker to join {address}.")
            try:
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError:
                raise InputError(
                    f"The scheduler at {address} has no workers; start some with "
                    f"`dask worker {address}`, and run this again."
                ) from None
        _require_package(client)
        yield


def _require_package(client: "Client") -> None:
    # By name, and from the standard library: our own functions cannot be sent where we are missing.
    ask = importlib.metadata.version
    answers = client.run(ask, "mfcca_xr", on_error="return")
    versions = {f"The worker at {address}": answer for address, answer in answers.items()}
    try:
        versions["The scheduler"] = client.run_on_scheduler(ask, "mfcca_xr")
    except ImportError as error:
        versions["The scheduler"] = error
    for who, version in versions.items():
        # An OSError is a worker that has just died, which is the scheduler's business.
        if version != __version__ and not isinstance(version, OSError):
            has = f"has mfcca_xr {version}" if isinstance(version, str) else "lacks mfcca_xr"
            raise InputError(
                f"{who} {has}. Install version {__version__} for the scheduler and every worker."
            )

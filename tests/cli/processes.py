"""A study that takes a while, and the processes that run it."""

import os
import signal
import sys

from tests.helpers import wait_for

BLOCKS = 16
STUDY = f"""
[model]
name = "arfima"
H = 0.5
y.H = 0.7
n = 131072
realizations = {16 * BLOCKS}
[analysis]
q = [-2, 0, 2]
scales = "16:20000:8"
"""


def kill(process):
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def done(store):
    return {int(flag.name) for flag in store.glob("_mfcca_xr/*/*")}


def wait_for_blocks(store, count):
    wait_for(lambda: len(done(store)) >= count)


def dask_command(*arguments):
    return [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]


def start_worker(start, address, **options):
    flags = ["--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0"]
    worker = start(*dask_command("worker", address, *flags), **options)
    wait_for(lambda: "Registered to" in worker.log.read_text())
    return worker

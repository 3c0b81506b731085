"""Real schedulers, real workers and real kills, all on loopback."""

import contextlib
import json
import os
import pty
import re
import resource
import signal
import socket
import subprocess
import sys
import sysconfig

import psutil
import pytest

import mfcca_xr as mx
from mfcca_xr.study.files import open_study
from tests.helpers import COMMAND, assert_same_bits, wait_for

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


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    (path := tmp_path_factory.mktemp("study") / "study.toml").write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def undisturbed(study):
    return open_study(study).compute()


@pytest.fixture
def start(tmp_path):
    """Starts a process in a group of its own, and ends that group after the test."""
    started = []

    def launch(*arguments, **options):
        log = tmp_path / f"{len(started)}.log"
        with log.open("w") as file:
            options = {"stdout": file, "stderr": file, "start_new_session": True} | options
            started.append(subprocess.Popen(list(map(str, arguments)), cwd=tmp_path, **options))
        started[-1].log = log
        return started[-1]

    yield launch
    for process in started:
        kill(process)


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


@pytest.fixture
def scheduler(start, tmp_path):
    file, http = tmp_path / "scheduler.json", ["--dashboard-address", "127.0.0.1:0"]
    start(*dask_command("scheduler", "--port", "0", "--scheduler-file", file, *http))
    wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    return json.loads(file.read_text())["address"]


def start_worker(start, address, **options):
    flags = ["--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0"]
    worker = start(*dask_command("worker", address, *flags), **options)
    wait_for(lambda: "Registered to" in worker.log.read_text())
    return worker


def test_a_job_outlives_a_killed_worker(start, scheduler, study, undisturbed, tmp_path):
    workers, store = [start_worker(start, scheduler) for _ in range(2)], tmp_path / "out.zarr"
    job = start(*COMMAND, "sweep", study, "-o", store, "--scheduler", scheduler)
    wait_for_blocks(store, 4)
    kill(workers[0])
    assert 0 < len(done(store)) < BLOCKS
    assert job.wait(120) == 0, job.log.read_text()
    assert_same_bits(mx.open_result(store), undisturbed)


def test_a_job_killed_twice_computes_only_what_is_missing(
    start, study, undisturbed, tmp_path, command
):
    store, written = tmp_path / "out.zarr", {}

    def stamps(blocks):
        return {block: (store / f"Fxy/c/{block}/0/0/0/0").stat().st_mtime_ns for block in blocks}

    for flags in (["--workers", 2], []):
        job = start(*COMMAND, "sweep", study, "-o", store, *flags)
        wait_for_blocks(store, len(written) + 3)
        if flags:
            family = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
            sockets = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
            assert {c.laddr.ip for c in sockets} == {"127.0.0.1"}
        kill(job)
        assert stamps(written) == written
        written = stamps(done(store))
        assert f"unfinished: {len(written)} of {BLOCKS} blocks" in command("show", store)[1]

    job = start(*COMMAND, "sweep", study, "-o", store, "--workers", 1)
    assert job.wait(120) == 0, job.log.read_text()
    assert f"{len(written)} of {BLOCKS} blocks are already done" in job.log.read_text()
    assert stamps(written) == written
    assert_same_bits(mx.open_result(store), undisturbed)


def heed_ctrl_c():
    """Tests started in the background would hand down a SIGINT that is ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_ctrl_c_and_a_disk_that_refuses_leave_a_store_that_resumes(
    start, study, undisturbed, tmp_path, command
):
    store, (screen, terminal) = tmp_path / "out.zarr", pty.openpty()
    job = start(
        *COMMAND,
        "sweep",
        study,
        "-o",
        store,
        stderr=terminal,
        preexec_fn=heed_ctrl_c,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(terminal)
    shown = b""
    while not re.search(rb"\d+ of \d+ blocks, [\d:]+ left", shown):
        shown += os.read(screen, 4096)
    job.send_signal(signal.SIGINT)
    with contextlib.suppress(OSError):  # the terminal closes with the job
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    assert job.wait(60) == 130
    assert "━".encode() in shown
    assert b"Traceback" not in shown

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    before = done(store)
    refused = subprocess.run(job.args, preexec_fn=limit_files, capture_output=True, text=True)
    assert (refused.returncode, done(store)) == (2, before)
    assert "File too large" in refused.stderr
    assert command("sweep", study, "-o", store)[0] == 0
    assert_same_bits(mx.open_result(store), undisturbed)


def test_clusters_that_cannot_do_the_job_say_why(start, scheduler, study, tmp_path, command):
    start_worker(start, scheduler)
    status, _, notes = command("sweep", study, "-o", "memory://here", "--scheduler", scheduler)
    assert status == 2
    assert "A worker cannot see the store" in notes

    # The same libraries, without ours and without the site hook that would find it.
    (libraries := tmp_path / "libraries").mkdir()
    for entry in os.scandir(sysconfig.get_path("purelib")):
        if "mfcca" not in entry.name:
            (libraries / entry.name).symlink_to(entry.path)

    def bare(python, *arguments):
        return start(python, "-S", *arguments, env=os.environ | {"PYTHONPATH": str(libraries)})

    start_worker(bare, scheduler)
    status, _, notes = command("sweep", study, "-o", tmp_path / "out", "--scheduler", scheduler)
    assert (status, (tmp_path / "out").exists()) == (2, False)
    assert "lacks mfcca_xr" in notes


def test_nobody_answers(study, tmp_path):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        arguments = ["sweep", study, "-o", tmp_path / "out", "--scheduler", address]
        ended = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=60)
    assert ended.returncode == 2
    assert f"No Dask scheduler answers at {address}" in ended.stderr
    assert "Traceback" not in ended.stderr

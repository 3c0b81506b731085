"""Sweeps on a cluster: the gain from a second worker, and the cost of steering a million pairs."""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from mfcca_xr.store import execution, layout
from mfcca_xr.store.blocks import Plan, Target
from mfcca_xr.store.location import Location
from mfcca_xr.study.files import DEFAULT_STUDY, open_study

COMMAND = [sys.executable, "-m", "mfcca_xr", "sweep"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def study_of(realizations, folder):
    """The Δm12 study, with 14 pairs to each realization."""
    text = DEFAULT_STUDY.read_text(encoding="utf-8")
    path = folder / f"{realizations}.toml"
    path.write_text(text.replace("realizations = 20", f"realizations = {realizations}"), "utf-8")
    return path


def seconds_for(study, workers, *stores):
    """The time until a command for each store has ended, all running at once."""
    start = time.perf_counter()
    commands = [[*COMMAND, study, "-o", store, "--workers", str(workers)] for store in stores]
    jobs = [subprocess.Popen(command, **QUIET) for command in commands]
    codes = [job.wait() for job in jobs]
    if any(codes):
        raise SystemExit(f"{commands[0]} failed")
    return time.perf_counter() - start


def second_worker(realizations, folder):
    whole, half = study_of(realizations, folder), study_of(realizations // 2, folder)
    one = seconds_for(whole, 1, folder / "one.zarr")
    two = seconds_for(whole, 2, folder / "two.zarr")
    # Two commands that share nothing show how much of a second core the host really gives.
    apart = seconds_for(half, 1, folder / "first.zarr", folder / "second.zarr")
    print(
        f"{14 * realizations:,} pairs, whole command: one worker {one:.0f} s, two {two:.0f} s, "
        f"ratio {one / two:.2f}; two commands of half each {apart:.0f} s, ratio {one / apart:.2f}"
    )


def graph_size(study, folder):
    result = layout.storable(open_study(study))
    total = layout.block_count(result)
    wave = range(min(execution.wave_size(2), total))
    graph, _ = Plan(result, Target(Location.of(folder), "", "")).tasks(wave)
    pairs = result.sizes["delta_m"] * result.sizes["realization"]
    print(
        f"{pairs:,} pairs in {total:,} blocks; a wave of {len(wave)} blocks is {len(graph):,} "
        f"tasks and {len(pickle.dumps(graph)) / 1e6:.1f} MB"
    )
    return len(graph) / len(wave)


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def wait_for(condition, job):
    while not condition():
        if job.poll() is not None:
            raise SystemExit(f"{job.args} ended early")
        time.sleep(0.25)


def steering(study, blocks, folder):
    """Run the first `blocks` of the study on a scheduler and two workers, each a process."""
    tasks_per_block = graph_size(study, folder)
    file, store, dask = (
        folder / "scheduler.json",
        folder / "large.zarr",
        [sys.executable, "-m", "dask"],
    )
    shared = ["--scheduler-file", file, *LOOPBACK]
    started = [psutil.Popen([*dask, "scheduler", "--port", "0", *shared], **QUIET)]
    try:
        wait_for(lambda: file.exists() and file.read_text().endswith("}"), started[0])
        worker = [*dask, "worker", "--nthreads", "1", "--no-nanny", *shared]
        started += [psutil.Popen(worker, **QUIET) for _ in range(2)]
        time.sleep(5)
        start = time.perf_counter()
        address = json.loads(file.read_text())["address"]
        client = psutil.Popen([*COMMAND, study, "-o", store, "--scheduler", address], **QUIET)
        started.append(client)
        groups, peak = (started[:1], started[1:3], [client]), 0

        def done():
            nonlocal peak
            peak = max(peak, client.memory_info().rss)
            return sum(len(os.listdir(flags)) for flags in store.glob("_mfcca_xr/*/"))  # noqa: PTH208

        wait_for(done, client)
        print(f"first block after {time.perf_counter() - start:.1f} s")
        first, before = done(), [cpu_seconds(group) for group in groups]
        wait_for(lambda: done() >= first + blocks, client)
        count = done() - first
        scheduler, workers, own = (
            (cpu_seconds(group) - earlier) / count
            for group, earlier in zip(groups, before, strict=True)
        )
    finally:
        for process in reversed(started):
            if process.poll() is None:
                process.kill()
            process.wait()
    print(f"client's peak memory: {peak / 1e6:.0f} MB")
    print(
        f"CPU per block over {count} blocks: workers {workers * 1e3:.0f} ms, client "
        f"{own * 1e3:.1f} ms, scheduler {scheduler * 1e3:.1f} ms "
        f"({scheduler / tasks_per_block * 1e3:.1f} ms per task); these include idle polling"
    )
    print(f"so one scheduler and client might keep {workers / max(scheduler, own):.0f} cores busy")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        second_worker(2 if quick else 1600, folder)
        steering(study_of(1000 if quick else 71_429, folder), 10 if quick else 512, folder)


if __name__ == "__main__":
    main()

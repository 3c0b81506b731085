"""Whole jobs: where a command's time goes, and how time and peak memory grow with the work.

Each job runs in a process of its own, with threads on all cores. Linux and macOS only.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PRELUDE = """
import sys, time
start = time.perf_counter()
import numpy as np, xarray as xr, mfcca_xr as mx
from mfcca_xr.synthetic import arfima, msm
mx.save, mx.all_pairs, mx.fit
def lap():
    global start
    print(time.perf_counter() - start)
    start = time.perf_counter()
def stored(result):
    mx.save(xr.merge([result, mx.fit(result)]), "out.zarr", progress=False)
lap()
mx.fit(mx.mfcca(*np.random.default_rng(0).normal(size=(2, 500))))
lap()
"""
PAIR = """
x, y = np.random.default_rng(0).normal(size=(2, {}))
mx.mfcca(x, y); lap()
mx.mfcca(x, y); lap()
"""
SWEEP = """
x, y = (msm(m0, n={}, realizations={}) for m0 in (1.2, np.arange(25, 95, 5) / 100 + 1))
stored(mx.mfcca(x, y)); lap()
"""
PANEL = "stored(mx.all_pairs(arfima(0.5, n={}, realizations={}), series='realization')); lap()"
STEPS = """
import dask, zarr
dask.config.set(scheduler="sync")
x, y = {inputs}
x, y = x.persist(), y.persist(); lap()
result = {analysis}.persist(); lap()
fitted = mx.fit(result).persist(); lap()
mx.save(xr.merge([result, fitted]), "out.zarr", progress=False); lap()
"""


def measure(arguments, **environment):
    """Wall time, peak memory in MB, and the output, from a new folder."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as notes:
        start = time.perf_counter()
        options = {"cwd": folder, "env": os.environ | environment, "text": True, "stderr": notes}
        with subprocess.Popen(
            [sys.executable, *arguments], stdout=subprocess.PIPE, **options
        ) as job:
            output = job.stdout.read()
            _, status, usage = os.wait4(job.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            notes.seek(0)
            raise SystemExit(notes.read())
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output


def laps(code, **environment):
    _, megabytes, output = measure(["-c", PRELUDE + code], **environment)
    return [float(line) for line in output.split()], megabytes


def commands(panel):
    print("\n| command | s | peak MB |\n| --- | --- | --- |")
    cases = [("--help", ["--help"], {}), ("sweep", ["sweep"], {})]
    cases.append(("sweep, compiling first", ["sweep"], {"MFCCA_XR_NO_CACHE": "1"}))
    if panel:
        analyze = ["analyze", panel.resolve(), "-o", "out.zarr"]
        cases.append((f"analyze {panel.name}", analyze, {}))
        cases.append(("the same, exponents only", [*analyze, "--variables", "exponents"], {}))
    for name, arguments, environment in cases:
        seconds, megabytes, _ = measure(["-m", "mfcca_xr", *arguments], **environment)
        print(f"| {name} | {seconds:.1f} | {megabytes:,.0f} |")


def steps(shrink):
    print("\n| one thread, s | import | load code | generate | analyse | fit | compress, write |")
    print("| --- " * 7 + "|")
    for name, inputs, analysis in [
        (
            "sweep",
            f"(msm(m, n={2**17 // shrink}) for m in (1.2, np.arange(25, 95, 5) / 100 + 1))",
            "mx.mfcca(x, y)",
        ),
        (
            f"{200 // shrink} series of 6400",
            f"[arfima(0.5, n=6400, realizations={200 // shrink})] * 2",
            "mx.all_pairs(x, series='realization')",
        ),
    ]:
        times, _ = laps(STEPS.format(inputs=inputs, analysis=analysis))
        print(f"| {name} | {' | '.join(f'{t:.2f}' for t in times)} |")


def growth(shrink):
    print("\n| job | s | peak MB | time ratio | memory ratio |\n| --- | --- | --- | --- | --- |")
    n, count = 2**17 // shrink, 160 // shrink
    for family in [
        {
            f"one pair, second call, N = {k // shrink:,}": PAIR.format(k // shrink)
            for k in (10**6, 10**7)
        },
        {
            f"sweep of 280 pairs, N = {n:,}": SWEEP.format(n, 20),
            "10 times N": SWEEP.format(10 * n, 20),
            "10 times the realizations": SWEEP.format(n, 200 // shrink),
        },
        {
            f"all {count * (count - 1) // 2:,} pairs, N = 5000": PANEL.format(5000, count),
            "10 times the pairs": PANEL.format(5000, round(count * 10**0.5)),
            "10 times N": PANEL.format(50_000, count),
        },
    ]:
        base = None
        for name, code in family.items():
            times, megabytes = laps(code)
            base = base or (times[-1], megabytes)
            ratios = f"{times[-1] / base[0]:.1f} | {megabytes / base[1]:.1f}"
            print(f"| {name} | {times[-1]:.2f} | {megabytes:,.0f} | {ratios} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panel", type=Path, help="a wide file of prices, to time `analyze` on")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    arguments = parser.parse_args()
    laps("")  # so that the compiled code is in the cache
    if not arguments.quick:
        commands(arguments.panel)
    steps(20 if arguments.quick else 1)
    growth(20 if arguments.quick else 1)


if __name__ == "__main__":
    main()

"""How often `multifractality` rejects at 5%. With 39 surrogates, that level is exact."""

import mfcca_xr as mx

from .common import gaussian_pair, heading, msm_pair, row, student_pair

KINDS = ("iaaft", "phase", "shuffle")


def report(seed, pairs):
    short = {"n": 4096, "realizations": max(pairs // 5, 2)}
    long = {"n": 32_768, "realizations": max(pairs // 10, 1)}
    cases = {
        "white": gaussian_pair(0.5, seed, **short),
        "long memory, H = 0.8": gaussian_pair(0.8, seed + 2, **short),
        "heavy tails (Student, 4)": student_pair(seed + 4, **short),
        "the same, with shared extremes": student_pair(seed + 5, shared=True, **short),
        "MSM 1.4": msm_pair(seed + 6, **short),
        "MSM 1.4, longer": msm_pair(seed + 8, **long),
    }
    heading("Share called multifractal at 5%", "pairs", "N", "count", *KINDS)
    for name, (x, y) in cases.items():
        tests = (mx.multifractality(x, y, kind=k, n=39, seed=seed, progress=False) for k in KINDS)
        sizes = (f"{x.sizes[dim]:,}" for dim in ("time", "realization"))
        row(name, *sizes, *((test.p_value <= 0.05).mean() for test in tests))

"""How often `crossover` claims a bend at the 95% level, and where it puts a true one."""

import numpy as np

import mfcca_xr as mx

from .common import gaussian_pair, heading, msm_pair, row, student_pair

WALK = 0.02  # the size of the walk's steps, beside a noise of size 1


def claims(pair):
    bend = mx.crossover(mx.mfcca(*pair, q=2, jackknife=8))
    change = mx.interval(bend.slope_above - bend.slope_below)
    return ((change.low > 0) | (change.high < 0)).mean(), bend.s_cross.sel(left_out=0).median()


def report(seed, pairs):
    sizes = [{"n": 5000, "realizations": pairs}, {"n": 65_536, "realizations": max(pairs // 4, 1)}]

    def noise_and_walk(**size):
        parts = gaussian_pair(0.5, seed + 10, **size), gaussian_pair(0.5, seed + 12, **size)
        return [noise + WALK * steps.cumsum("time") for noise, steps in zip(*parts, strict=True)]

    models = {
        "white": lambda **size: gaussian_pair(0.5, seed, **size),
        "H = 0.2": lambda **size: gaussian_pair(0.2, seed + 2, **size),
        "H = 0.8": lambda **size: gaussian_pair(0.8, seed + 4, **size),
        "heavy tails (Student, 4)": lambda **size: student_pair(seed + 6, **size),
        "MSM 1.4": lambda **size: msm_pair(seed + 8, **size),
        "white noise plus a weak walk": noise_and_walk,
    }
    columns = (f"N = {size['n']:,} ({size['realizations']})" for size in sizes)
    heading("Share that claim a bend", "pairs", *columns)
    for name, model in models.items():
        shares, places = zip(*(claims(model(**size)) for size in sizes), strict=True)
        row(name, *shares)
    # At order 2, F**2 is 3 s / 70 for the noise and WALK**2 * s**3 / 2520 for the walk.
    crossing = np.sqrt(3 / 70 * 2520) / WALK
    print(f"\nThe functions of that noise and that walk cross at s = {crossing:.0f}.")
    print("The median s_cross is", " and ".join(f"{float(place):.0f}" for place in places))

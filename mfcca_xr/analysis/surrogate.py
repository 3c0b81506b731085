"""Surrogate series, and the significance of rho against them."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..kernel import draws, formulas
from ..kernel.draws import Stream
from ..kernel.simd import Floats, Integers
from .arguments import choice, count, number
from .derived import rho
from .fluctuation import mfcca
from .graphs import outer_product, rechunked
from .schema import RESULT_DIMS, describe
from .series import SeriesLike, as_pair, as_series, refuse_infinity, without_time

_CHUNK_SAMPLES = 2**22


def surrogates(
    x: SeriesLike, *, kind: str = "shift", n: int = 199, seed: int = 0, dim: str = "time"
) -> xr.DataArray:
    """Rearrangements of a series, along a new and lazy dimension ``surrogate``.

    Parameters
    ----------
    x
        One series or several, each rearranged in its own way. Missing values stay where they are.
    kind
        ``"shift"`` turns the series round a circle, and keeps all of its own structure.
        ``"shuffle"`` keeps only its values. ``"iaaft"`` keeps its values and its spectrum.
    n
        How many.
    seed
        The draws depend on this, the surrogate's number and the series' position in `x` alone.
    """
    x = as_series(x, "x", dim)
    without_time(x, "x", dim, ["surrogate"])  # for its checks: surrogates keep their times
    kind, n = choice("kind", kind, draws.SURROGATES), count("n", n)
    source = x.variable if x.chunks else x.variable.chunk(_batch_chunks(x))
    per_chunk = max(_CHUNK_SAMPLES // max(math.prod(source.data.chunksize), 1), 1)
    positions = np.arange(math.prod(x.shape[:-1])).reshape(x.shape[:-1])
    with outer_product():
        drawn = xr.apply_ufunc(
            _surrogate_block,
            xr.Variable("surrogate", np.arange(n)).chunk(per_chunk),
            xr.Variable(x.dims[:-1], positions).chunk(
                {name: source.chunksizes[name] for name in x.dims[:-1]}
            ),
            source,
            kwargs={"kind": kind, "seed": count("seed", seed, least=0), "name": str(x.name)},
            input_core_dims=[[], [], [dim]],
            output_core_dims=[[dim]],
            output_dtypes=[np.float64],
            dask="parallelized",
        )
    coords = {**x.coords, "surrogate": np.arange(n)}
    return xr.DataArray(drawn, coords, name=x.name, attrs={"kind": kind, "seed": int(seed)})


def _batch_chunks(x: xr.DataArray) -> dict[Any, int]:
    """One series to a chunk, so that a chunk has room for many of its surrogates."""
    return dict.fromkeys(x.dims[:-1], 1)


def _surrogate_block(
    numbers: Integers, positions: Integers, x: NDArray[Any], *, kind: str, seed: int, name: str
) -> Floats:
    block = np.empty((numbers.size, *x.shape))
    block[:] = x
    for index in np.ndindex(x.shape[:-1]):
        refuse_infinity([x[index]], [name])
        known = ~np.isnan(x[index])
        values = x[index][known].astype(np.float64)
        for row, surrogate in enumerate(numbers.flat if len(values) > 1 else []):
            rng = draws.generator(seed, Stream.SURROGATE, positions[index], surrogate)
            block[row][index][known] = draws.SURROGATES[kind](rng, values)
    return block


def significance(
    x: SeriesLike,
    y: SeriesLike,
    *,
    kind: str = "shift",
    n: int = 199,
    seed: int = 0,
    level: float = 0.95,
    dim: str = "time",
    q: ArrayLike | None = None,
    s: ArrayLike | None = None,
    lag: ArrayLike = 0,
    order: int = 2,
    method: str = "signed",
    boxes: str = "forward",
) -> xr.Dataset:
    """Test rho at each (q, s) against that of x with surrogates of y.

    Parameters
    ----------
    kind, n, seed
        As in `surrogates`. The least possible p-value is ``2 / (n + 1)``.
    level
        The share of the surrogates that the band holds: at most ``(n - 1) / (n + 1)``, and
        recorded as that if there are too few surrogates for more.
    x, y, dim, q, s, lag, order, method, boxes
        As in `mfcca`.

    Returns
    -------
    Dataset
        ``rho``, its two-sided ``p_value``, and the band from ``rho_low`` to ``rho_high``, on
        ``(..., pair, lag, q, s)``. Each cell is a test of its own, uncorrected for the others.
    """
    if not 0 < (level := number("level", level)) < 1:
        raise InputError(f"level={level:g} is no share; give one between 0 and 1, such as 0.95.")
    x, y = as_pair(x, y, dim, (*RESULT_DIMS, "surrogate"))
    options: dict[str, Any] = dict(q=q, s=s, lag=lag, order=order, method=method, boxes=boxes)  # noqa: C408
    drawn = surrogates(y, kind=kind, n=n, seed=seed, dim=dim)
    result = mfcca(x, y, dim=dim, **options)
    observed = rho(result)
    null = rechunked(rho(mfcca(x, drawn, dim=dim, **options)).variable, {"surrogate": -1})
    outputs = xr.apply_ufunc(
        formulas.rank_test,
        rechunked(observed.variable, {name: null.chunksizes[name] for name in observed.dims}),
        null,
        kwargs={"level": level},
        input_core_dims=[[], ["surrogate"]],
        output_core_dims=[[], [], []],
        output_dtypes=[np.float64] * 3,
        dask="parallelized",
        keep_attrs=False,
    )
    names = ("p_value", "rho_low", "rho_high")
    tested = xr.Dataset({"rho": observed, **dict(zip(names, outputs, strict=True))})
    level = min(level, (n - 1) / (n + 1))
    tested.variables["p_value"].attrs["level"] = level  # where a merge will keep it
    describe(tested, **result.attrs, kind=kind, n_surrogates=int(n), seed=int(seed), level=level)
    return tested if observed.chunks else tested.compute()

"""Surrogate series: rearrangements that keep some properties of a series and destroy others."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.arguments import choice, count
from ..core.dask_internals import outer_product
from ..core.seeds import Stream, generator
from ..core.series import SeriesLike, as_series, refuse_infinity, without_time
from ..kernel.arrays import Floats, Integers
from . import draws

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
            rng = generator(seed, Stream.SURROGATE, positions[index], surrogate)
            block[row][index][known] = draws.SURROGATES[kind](rng, values)
    return block

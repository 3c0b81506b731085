"""The spanning tree of a matrix of rho."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ..analysis.matrix import to_matrix
from ..core.labels import select_down_to, text
from ..errors import InputError
from ..kernel.arrays import Floats


def as_square(matrix: xr.DataArray | pd.DataFrame, caller: str) -> tuple[Floats, NDArray[Any]]:
    """The values of one matrix, and the names along both of its sides."""
    if isinstance(matrix, xr.DataArray):
        if "pair" in matrix.dims:
            matrix = to_matrix(matrix)
        sides = ("series_x", "series_y")
        if set(sides) <= set(matrix.dims):
            matrix = select_down_to(matrix, sides, caller).transpose(*sides)
        if matrix.ndim == 2:
            rows, columns = map(matrix.get_index, matrix.dims)
            matrix = pd.DataFrame(matrix.values, rows, columns)
    if not isinstance(matrix, pd.DataFrame) or set(matrix.index) != set(matrix.columns):
        raise InputError(
            f"{caller} needs a square matrix with the same labels on both sides, such as "
            "to_matrix(rho(result).sel(lag=0, q=2, s=16))."
        )
    return matrix[matrix.index].to_numpy(dtype=np.float64), text(matrix.index)


def spanning_tree(matrix: xr.DataArray | pd.DataFrame) -> pd.DataFrame:
    """The minimum spanning tree of a matrix of rho, under the distance ``sqrt(2 * (1 - rho))``.

    Returns
    -------
    DataFrame
        The edges, shortest first: ``series_x``, ``series_y`` and ``distance``. A NaN pair is never
        an edge, so a series with nothing but NaN is left out, and groups with nothing but NaN
        between them are separate trees.

    References
    ----------
    Kwapień, Oświęcimka, Forczek and Drożdż, Phys. Rev. E 95, 052313 (2017).
    """
    from scipy.sparse.csgraph import minimum_spanning_tree  # slow to import

    rho, names = as_square(matrix, "spanning_tree")
    if (beyond := rho[abs(rho) > 1 + 1e-9]).size:
        raise InputError(f"matrix holds {beyond[0]:g}, which is no correlation; pass one of rho.")
    if (abs(rho - rho.T) > 1e-9).any():
        raise InputError("matrix is not symmetric, so it gives no distance; select lag=0.")
    distance = np.sqrt(2 * (1 - np.fmax(rho, rho.T).clip(max=1)))
    # SciPy reads a weight of zero as no edge. Adding 1 to all of them leaves the tree as it is.
    tree = minimum_spanning_tree(np.triu(np.nan_to_num(distance + 1), 1))
    x, y = np.sort(tree.nonzero(), axis=0)
    edges = pd.DataFrame({"series_x": names[x], "series_y": names[y], "distance": distance[x, y]})
    return edges.sort_values("distance", kind="stable", ignore_index=True)

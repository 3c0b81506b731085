import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfcca_xr as mx
from tests.helpers import panel

SMALL = {"q": [-2, 0, 2], "s": [10, 140]}


def test_the_matrix_knows_that_swapping_reverses_the_lag():
    series = panel(4, 600)
    result = mx.all_pairs(series.chunk(), lag=[-1, 0, 1, 2], **SMALL)
    matrix = mx.to_matrix(mx.rho(result)).compute()
    assert matrix.dims == ("series_x", "series_y", "lag", "q", "s")
    assert list(matrix.series_x) == list(matrix.series_y) == list(series.series)
    swapped = mx.rho(mx.mfcca(series[3], series[1], lag=[-1, 0, 1], **SMALL))[0]
    assert_allclose(matrix[3, 1].sel(lag=[-1, 0, 1]), swapped, rtol=1e-14)
    assert matrix[3, 1].sel(lag=2).isnull().all()
    assert matrix[1, 3].sel(lag=2).notnull().all()
    assert (matrix[2, 2].sel(lag=0) == 1).all()
    assert matrix[2, 2].sel(lag=1).isnull().all()
    assert mx.to_matrix(mx.rho(result).sel(lag=1))[3, 1].isnull().all()
    assert mx.to_matrix(result.Fxx)[3, 1].isnull().all()


def test_the_matrix_does_not_guess_at_a_quantity_with_a_direction():
    rho = mx.rho(mx.all_pairs(panel(3, 600), lag=[-1, 0, 1], q=2, s=10)).squeeze()
    with pytest.raises(mx.InputError, match="symmetric=True or symmetric=False"):
        mx.to_matrix(rho.idxmax("lag"))
    assert mx.to_matrix(rho.idxmax("lag"), symmetric=False)[1, 0].isnull()
    distance = mx.to_matrix(np.sqrt(2 - 2 * rho.sel(lag=0)), diagonal=0).values
    assert_array_equal(distance, distance.T * (1 - np.eye(3)))


def test_only_rho_itself_has_ones_on_its_diagonal(tmp_path):
    rho = mx.rho(mx.all_pairs(panel(3, 600).chunk(), q=[2, 4], s=10)).squeeze()
    mx.save(rho, tmp_path / "rho.zarr")
    for values in (rho, rho.compute(), mx.open_result(tmp_path / "rho.zarr").rho):
        assert (np.diag(mx.to_matrix(values.sel(q=2))) == 1).all()
        for made in (values.sel(q=4) - values.sel(q=2), 1 - values.sel(q=2), values.std("q")):
            assert np.isnan(np.diag(mx.to_matrix(made))).all()

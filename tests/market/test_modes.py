"""Eigenmodes, partial coefficients and the metrics of trees."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csgraph

import mfcca_xr as mx
from tests.helpers import nothing_computed, panel

FUNCTIONS = [mx.eigenmodes, mx.partial_rho, mx.multiple_rho, mx.tree_metrics]


def test_equal_correlations_have_their_closed_form():
    matrix = pd.DataFrame(0.3 + 0.7 * np.eye(5), list("abcde"), list("abcde"))[list("edcba")]
    modes = mx.eigenmodes(matrix)
    assert_allclose(modes.eigenvalue, [2.2, 0.7, 0.7, 0.7, 0.7])
    assert_allclose(modes.eigenvector.sel(mode=0), 5**-0.5)
    assert_allclose(modes.participation[0], 5)
    assert_allclose(mx.partial_rho(matrix), np.where(np.eye(5), 1, 0.3 / 1.9))
    assert_allclose(mx.multiple_rho(matrix), 4 * 0.3**2 / 1.9)


def test_eigenvectors_rebuild_the_matrix():
    matrix = mx.rho_matrix(panel(7, 900), s=20).squeeze()
    modes = mx.eigenmodes(matrix)
    v = modes.eigenvector.values
    assert_allclose(v * modes.eigenvalue.values @ v.T, matrix, atol=1e-13)
    assert (v.sum(axis=0) > 0).all()
    assert (modes.eigenvalue.diff("mode") < 0).all()


def test_the_multiple_coefficient_is_the_peers():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((3, 2000))
    series = [noise[0] + noise[2], noise[1] + noise[2], noise[2] + 0.3 * rng.standard_normal(2000)]
    matrix = mx.rho_matrix(series, s=[17, 51, 201], order=1, boxes="sliding")
    # From the package zebende.
    expected = [0.482702, 0.468209, 0.384520]
    assert_allclose(mx.multiple_rho(matrix).isel(series=0).squeeze(), expected, atol=5e-7)
    assert abs(mx.partial_rho(matrix).sel(series_x="0", series_y="1", s=17)) < 0.2


def test_the_metrics_are_those_of_the_spanning_tree():
    matrix = mx.rho_matrix(panel(12, 300), s=20)
    edges, found = mx.spanning_tree(matrix), mx.tree_metrics(matrix).squeeze()
    names = pd.Index(found.series.values)
    links = np.zeros((12, 12))
    links[names.get_indexer(edges.series_x), names.get_indexer(edges.series_y)] = 1
    assert_array_equal(found.degree, (links + links.T).sum(axis=0))
    assert_allclose(found.mean_distance, edges.distance.mean())
    assert_allclose(
        found.mean_path_length, csgraph.shortest_path(links, directed=False).sum() / 132
    )


@pytest.mark.parametrize("function", FUNCTIONS)
def test_each_broadcasts_and_stays_lazy(function):
    options = {"q": [1, 2], "s": [10, 20], "window": 400, "step": 100}
    matrices = mx.rho_matrix(panel(4, 700), **options)
    with nothing_computed():
        lazy = function(matrices.chunk(series_x=3, time=3))
    place = {"time": 599, "q": 1, "s": 20}
    xr.testing.assert_allclose(lazy.compute().sel(place), function(matrices.sel(place)))
    with pytest.raises(mx.InputError, match=r"more than one time.*\.sel\(time=399, q=1.0, s=10\)"):
        mx.spanning_tree(matrices)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_nan_and_lags_are_refused(function):
    series = panel(4, 600)
    with pytest.raises(mx.InputError, match="lag=0"):
        function(mx.rho_matrix(series, s=20, lag=[-1, 0, 1]))
    series[2] = np.nan
    for data in (series, series.chunk()):
        with pytest.raises(mx.InputError, match=r"NaN.*: S2 share no box"):
            function(mx.rho_matrix(data, s=20)).compute()


@pytest.mark.parametrize("function", [mx.eigenmodes, mx.tree_metrics])
def test_series_with_nan_can_be_left_out(function):
    series = panel(5, 600)
    series[2] = np.nan
    expected = function(mx.rho_matrix(series.drop_isel(series=2), s=20))
    found = function(mx.rho_matrix(series, s=20), skipna=True)
    xr.testing.assert_allclose(found.reindex_like(expected), expected)


@pytest.mark.parametrize("function", [mx.partial_rho, mx.multiple_rho])
def test_an_inverse_needs_a_positive_definite_matrix(function):
    with pytest.raises(mx.InputError, match=r"singular.*more series than samples"):
        function(mx.rho_matrix(panel(50, 40), s=20))
    with pytest.raises(mx.InputError, match=r"not positive definite.*late listings"):
        function(xr.DataArray([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]))


def test_removing_modes_is_a_regression_on_them():
    series = (panel(6, 800) * np.arange(1, 7)[:, None] + 5).assign_coords(time=np.arange(800) * 2)
    vectors = mx.eigenmodes(mx.rho_matrix(series, s=20)).eigenvector.sel(mode=[0, 1])
    series[3, :100] = np.nan
    standard = ((series - series.mean("time")) / series.std("time")).fillna(0).values
    design = np.column_stack([np.ones(800), standard.T @ vectors.squeeze().values])
    with nothing_computed():
        lazy = mx.remove_modes(series.T.chunk(series=2), vectors.isel(series=slice(None, None, -1)))
    found = lazy.compute()
    assert (found.dims, set(found.coords)) == (("time", "series"), {"time", "series"})
    for k, times in [(0, slice(None)), (3, slice(100, None))]:
        fitted = design[times] @ np.linalg.lstsq(design[times], standard[k, times])[0]
        assert_allclose(found[times, k], standard[k, times] - fitted, atol=1e-12)
    assert found[:100, 3].isnull().all()


def test_removing_modes_broadcasts_and_refuses_mistakes():
    series = panel(4, 800)
    vectors = mx.eigenmodes(mx.rho_matrix(series, s=[10, 20], window=400)).eigenvector
    found = mx.remove_modes(series, vectors.sel(mode=0))
    assert found.dims == ("window", "s", "series", "time")
    assert_allclose(
        found.sel(window=799, s=10), mx.remove_modes(series, vectors.sel(mode=0, time=799, s=10))
    )
    with pytest.raises(mx.InputError, match="every mode"):
        mx.remove_modes(series, vectors)
    with pytest.raises(mx.InputError, match="'S3' is in only one"):
        mx.remove_modes(series[:3], vectors.sel(mode=0))

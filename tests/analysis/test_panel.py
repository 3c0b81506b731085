import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from dask.core import flatten
from numpy.testing import assert_allclose, assert_array_equal

import mfcca_xr as mx
from mfcca_xr.analysis import graphs
from tests.helpers import assert_same_bits, nothing_computed, panel

SMALL = {"q": [-2, 0, 2], "s": [10, 140]}


def ragged(count, n=600):
    series = panel(count, n)
    for k in range(0, count, 3):
        series[k, : 7 * k % 300] = np.nan
    series[1, 500:], series[2, 100:400] = np.nan, 0
    return series


@pytest.mark.parametrize(
    "options",
    [{}, {"lag": [-3, 0, 2]}, {"order": 4, "boxes": "both"}, {"method": "modulus-pointwise"}],
)
def test_every_pair_is_mfcca_of_those_two(options):
    series, options = ragged(11), options | {"s": [10, 33, 129, 290]}
    result = mx.all_pairs(series, **options)
    assert list(result.pair) == [f"S{a}|S{b}" for a, b in itertools.combinations(range(11), 2)]
    for k, (a, b) in enumerate(itertools.combinations(series, 2)):
        assert_same_bits(result.isel(pair=[k]), mx.mfcca(a, b, **options))


@pytest.mark.parametrize("chunks", [{"series": 7, "time": 250}, {"series": -1}, {"series": 64}])
def test_several_tiles_give_the_same_for_any_chunks(chunks):
    series = ragged(140)
    expected = mx.all_pairs(series, lag=[0, 1], **SMALL)
    assert sorted(expected.pair.values) == sorted(
        map("|".join, itertools.combinations(series.series.values, 2))
    )
    with nothing_computed():
        lazy = mx.all_pairs(series.chunk(chunks), lag=[0, 1], **SMALL)
    assert len(lazy.chunksizes["pair"]) > 2
    assert_same_bits(lazy.compute(), expected)
    assert_same_bits(
        expected.sel(pair=["S63|S139"]), mx.mfcca(series[63], series[139], lag=[0, 1], **SMALL)
    )


def test_chosen_pairs_and_extra_dimensions():
    series = xr.concat([panel(4, 600, seed) for seed in (0, 1, 2)], pd.Index([5, 6, 7], name="run"))
    chosen = [("S3", "S0"), ("S1", "S1"), ("S0", "S3")]
    result = mx.all_pairs(series.T.chunk(run=2), pairs=chosen, lag=1, **SMALL).compute()
    assert result.Fxy.dims == ("run", "pair", "lag", "q", "s")
    for k, (a, b) in enumerate(chosen):
        alone = mx.mfcca(series.sel(series=a), series.sel(series=b), lag=1, **SMALL)
        assert_same_bits(result.isel(pair=[k]), alone)


def test_a_frame_has_a_column_per_series():
    series = panel(3, 600)
    assert_same_bits(
        mx.all_pairs(series.T.to_pandas().rename_axis(index="Date", columns="Ticker")),
        mx.all_pairs(series),
    )


def test_the_graph_grows_with_tiles_and_copies_no_series():
    series = panel(400, 2000).chunk(series=32)
    graph = dict(mx.all_pairs(series).Fxy.data.dask)
    assert len(graph) < 400 * 399 / 2 / 500
    assert len(pickle.dumps(graph)) < 1.1 * series.nbytes


def test_scattered_pairs_do_not_make_a_task_hold_the_whole_panel():
    series = mx.synthetic.msm(1.3, n=200_000, realizations=1200)
    scattered = [(k, (7 * k + 1) % 1200) for k in range(1200)]
    graph = mx.all_pairs(series, series="realization", pairs=scattered).Fxy.data.dask
    (tiles,) = (layer for name, layer in graph.layers.items() if name.startswith("tile-"))
    chunks_held = max(len(task.dependencies) for task in tiles.values())
    assert 0 < chunks_held * series.data.blocks[0].nbytes <= 2**28


def test_a_tile_reads_its_own_series_from_zarr_and_no_others(tmp_path):
    series = panel(200, 600)
    stored = series.chunk(series=8, time=300).to_dataset(name="returns")
    stored.to_zarr(tmp_path, consolidated=False)
    lazy = mx.all_pairs(xr.open_zarr(tmp_path, consolidated=False).returns, **SMALL)
    # No chunk is a task of its own, which the scheduler would keep until its last tile.
    tasks = graphs.ancestry(dict(lazy.Fxy.data.dask), flatten(lazy.Fxy.data.__dask_keys__()))
    assert len(tasks) <= 3 * len(lazy.chunksizes["pair"]) + 1

    for chunk in range(9, 25):
        (tmp_path / f"returns/c/{chunk}/0").write_bytes(b"unreadable")
    first_tile = {"pair": slice(2048)}
    assert_same_bits(
        lazy.isel(first_tile).compute(), mx.all_pairs(series, **SMALL).isel(first_tile)
    )
    with pytest.raises(RuntimeError, match="Zstd"):
        zarr.open_array(tmp_path / "returns")[:]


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


def square(values):
    names = list("abcde")[: len(values)]
    return pd.DataFrame(values, names, names)


def test_the_tree_is_the_shortest_of_all():
    rho = np.corrcoef(np.random.default_rng(0).standard_normal((5, 12)))
    distance, edges = np.sqrt(2 * (1 - rho.clip(max=1))), list(itertools.combinations(range(5), 2))

    def is_tree(chosen):
        incidence = np.array([np.eye(5)[a] - np.eye(5)[b] for a, b in chosen])
        return np.linalg.matrix_rank(incidence) == 4

    trees = filter(is_tree, itertools.combinations(edges, 4))
    shortest = min(sum(distance[edge] for edge in tree) for tree in trees)
    assert mx.spanning_tree(square(rho)).distance.sum() == pytest.approx(shortest)


def test_the_tree_keeps_twins_and_skips_nan():
    series = panel(4, 600)
    series[1], series[3] = series[0], np.nan
    tree = mx.spanning_tree(mx.to_matrix(mx.rho(mx.all_pairs(series, q=2, s=20))))
    assert list(tree) == ["series_x", "series_y", "distance"]
    assert (tree.series_x[0], tree.series_y[0], tree.distance[0]) == ("S0", "S1", 0)
    assert_array_equal(sorted({*tree.series_x, *tree.series_y}), ["S0", "S1", "S2"])
    with pytest.raises(mx.InputError, match="not symmetric"):
        mx.spanning_tree(square([[1, 0.2], [0.5, 1]]))
    with pytest.raises(mx.InputError, match=r"more than one q.*\.sel\(q=-2"):
        mx.spanning_tree(mx.to_matrix(mx.rho(mx.all_pairs(series, q=[-2, 2], s=20))))


def test_the_ragged_market_and_its_tree(real_data):
    file = real_data / "panels/sp500_daily_close_2000_2025.csv.gz"
    returns, options = mx.log_returns(mx.read_table(file)), {"q": [-2, 2], "s": [16, 300]}
    result = mx.all_pairs(returns, **options)
    assert result.sizes["pair"] == 126_253
    for a, b in [("A", "ZTS"), ("ABNB", "GEV"), ("AMCR", "SW"), ("BAC", "JPM")]:
        alone = mx.mfcca(returns.sel(series=a), returns.sel(series=b), **options)
        assert_same_bits(result.sel(pair=alone.pair), alone)
    tree = mx.spanning_tree(mx.to_matrix(mx.rho(result).sel(q=2, s=16)))
    edges = set(tree.series_x + "|" + tree.series_y)
    assert len(edges) == 502
    assert {"BAC|C", "GS|MS", "CVX|XOM", "KO|PEP", "MA|V", "HD|LOW"} <= edges

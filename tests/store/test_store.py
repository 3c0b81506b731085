import datetime
import json
import threading
import uuid
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import mfcca_xr as mx
from mfcca_xr.kernel import engine
from mfcca_xr.report.export import export_table
from mfcca_xr.store import execution
from mfcca_xr.store.blocks import Target
from mfcca_xr.store.location import Location
from tests.helpers import assert_same_bits, correlated, panel, run_python


def job(seed=0, **options):
    x, y = (mx.synthetic.arfima(H, n=400, realizations=6, seed=seed) for H in (0.5, 0.8))
    result = mx.mfcca(x.chunk(realization=1), y, q=[-2, 0, 2], **options)
    return xr.merge([result, mx.fit(result)])


@pytest.fixture(params=["disk", "fsspec"])
def store(request, tmp_path):
    return str(tmp_path / "a [1].zarr") if request.param == "disk" else f"memory://{uuid.uuid4()}/a"


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


BROKEN = set()


def _pass_through(block, block_id):
    if block_id[0] in BROKEN:
        raise ZeroDivisionError
    return block


def fragile(result):
    """The same result, but for an error in the blocks of one variable that `BROKEN` lists."""
    data = result.slope.data.map_blocks(_pass_through, meta=result.slope.data._meta)
    return result.assign(slope=result.slope.copy(data=data))


def interrupt(result, store, block):
    BROKEN.add(block)
    try:
        with dask.config.set(scheduler="sync"), pytest.raises(ZeroDivisionError):
            mx.save(result, store)
    finally:
        BROKEN.clear()


@pytest.fixture
def kernel_runs(monkeypatch):
    """Counts the calls of the real kernel."""
    calls, real = [], engine.fluctuations
    monkeypatch.setattr(engine, "fluctuations", lambda *args: calls.append(1) or real(*args))
    return calls


def test_a_result_comes_back_whole(store, kernel_runs, capsys):
    mx.save(job(), store)
    assert len(kernel_runs) == 6
    assert "6 of 6 blocks" in capsys.readouterr().err
    opened, expected = mx.open_result(store), job().compute()
    assert opened.Fxy.chunks
    assert not opened.series_x.chunks
    assert_same_bits(opened, expected)
    assert opened.attrs.items() >= {**expected.attrs, "mfcca_xr_format": 1}.items()
    assert opened.attrs["mfcca_xr_version"] == mx.__version__
    assert all(opened[name].attrs == expected[name].attrs for name in expected.variables)
    xr.testing.assert_equal(xr.open_zarr(store).Fxy, expected.Fxy)
    xr.testing.assert_equal(xr.merge([opened, mx.rho(opened)]).rho, mx.rho(expected))


def test_a_finished_job_is_left_alone(store, kernel_runs, capsys):
    mx.save(job(), store, progress=False)
    assert capsys.readouterr().err == ""
    mx.save(job(), store)
    assert len(kernel_runs) == 6
    assert "already holds this result" in capsys.readouterr().err


def test_an_unfinished_job_computes_only_what_is_missing(store, kernel_runs, monkeypatch):
    monkeypatch.setattr(execution, "wave_size", lambda threads: 2)
    interrupt(fragile(job()), store, block=4)
    with pytest.raises(mx.StoreError, match=r"unfinished: [45] of 6 blocks"):
        mx.open_result(store)
    partial = mx.open_result(store, partial=True)
    assert partial.Fxy[:4].notnull().any()
    assert partial.Fxy[4].isnull().all()
    assert (partial.n_boxes[4] == -1).all()
    assert (partial.reason[4] == -1).all()

    kernel_runs.clear()
    mx.save(fragile(job()), store)
    assert len(kernel_runs) == 6 - partial.attrs["mfcca_xr_blocks_done"]
    assert_same_bits(mx.open_result(store), job().compute())


def test_a_block_whose_last_write_fails_is_not_done(tmp_path):
    interrupt(fragile(job()), tmp_path, block=5)
    before = mx.open_result(tmp_path, partial=True).attrs["mfcca_xr_blocks_done"]
    (obstacle := tmp_path / "s_max/c/5").parent.mkdir(exist_ok=True)
    obstacle.touch()
    with dask.config.set(scheduler="sync"), pytest.raises(mx.StoreError, match="run the same job"):
        mx.save(fragile(job()), tmp_path)
    partial = mx.open_result(tmp_path, partial=True)
    assert partial.Fxy[5].notnull().any()
    assert before <= partial.attrs["mfcca_xr_blocks_done"] < 6
    obstacle.unlink()
    mx.save(fragile(job()), tmp_path)
    assert_same_bits(mx.open_result(tmp_path), job().compute())


@pytest.mark.parametrize(
    ("other", "difference"),
    [
        (lambda: job(order=3), r"order \(2 there, 3 here\)"),
        (lambda: job(seed=1), "input data, a seed"),
        (lambda: job(lag=[0, 1]), r"lag \(\[0\] there, \[0, 1\] here\)"),
        (lambda: job()[["Fxy"]], "the variables"),
    ],
)
def test_another_job_is_refused_unless_it_overwrites(store, other, difference):
    mx.save(job(), store)
    with pytest.raises(mx.StoreError, match=f"What differs: .*{difference}.*overwrite=True"):
        mx.save(other(), store)
    assert_same_bits(mx.open_result(store), job().compute())
    mx.save(other(), store, overwrite=True)
    assert_same_bits(mx.open_result(store), other().compute())


def test_the_fingerprint_covers_data_in_memory_and_in_files(tmp_path):
    series = panel(3, 300)
    series.chunk(series=1).to_dataset(name="r").to_zarr(tmp_path / "in", consolidated=False)

    def jobs():
        stored = xr.open_zarr(tmp_path / "in", consolidated=False).r
        return [
            mx.all_pairs(series),
            mx.all_pairs(series.chunk()),
            mx.all_pairs(stored),
            mx.mfcca(stored[0], stored[1]),
        ]

    for k, result in enumerate([*jobs(), *jobs()]):
        mx.save(result, tmp_path / str(k % 4))
    series[1, 150] = zarr.open_array(tmp_path / "in/r")[1, 150] = 9.0
    for k, result in enumerate(jobs()):
        with pytest.raises(mx.StoreError, match="input data"):
            mx.save(result, tmp_path / str(k))


def test_another_process_knows_the_same_job(tmp_path):
    code = f"""
import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r}); sys.stderr = sys.stdout
from tests.store.test_store import job, mx, panel
mx.save(job(), {str(tmp_path / "a")!r})
pairs = mx.all_pairs(panel(5, 300).chunk(series=2))
mx.save(mx.to_matrix(mx.rho(pairs)), {str(tmp_path / "b")!r})
mx.save(mx.significance(*panel(2, 300).chunk(), n=9), {str(tmp_path / "c")!r})
"""
    run_python(code, PYTHONHASHSEED="1")
    assert run_python(code, PYTHONHASHSEED="2").count("already holds") == 3


@pytest.mark.parametrize("kind", ["file", "folder", "zarr", "broken"])
def test_what_is_not_ours_is_never_touched(tmp_path, kind):
    path = tmp_path / "theirs"
    if kind == "zarr":
        xr.Dataset({"a": 1}).to_zarr(path, consolidated=False)
    else:
        file = {"file": path, "folder": path / "thesis.partial", "broken": path / "zarr.json"}[kind]
        file.parent.mkdir(exist_ok=True)
        file.write_text("years of work")
    before, entries = files(tmp_path), set(tmp_path.rglob("*"))
    for call in (lambda: mx.save(job(), path, overwrite=True), lambda: mx.open_result(path)):
        with pytest.raises(mx.StoreError, match="not a store of mfcca_xr"):
            call()
    assert (files(tmp_path), set(tmp_path.rglob("*"))) == (before, entries)


def test_a_store_is_not_overwritten_by_what_reads_it(store):
    mx.save(job(), store)
    for opened in (mx.open_result(store), xr.open_zarr(store)):
        with pytest.raises(mx.StoreError, match="would destroy its input"):
            mx.save(mx.rho(opened), store, overwrite=True)
    assert_same_bits(mx.open_result(store), job().compute())


@pytest.mark.parametrize(
    "variables",
    [
        {"odd": ("k", np.array([{}, 1], object))},
        {"when": ("k", pd.date_range("2024", periods=2), {"units": "xarray's own attribute"})},
        *({name: ("k", [1.0])} for name in ("EUR/USD", "a\\b", "..", "", "_mfcca_xr", 7)),
    ],
)
def test_a_result_that_cannot_be_stored_does_not_cost_the_old_one(tmp_path, variables):
    mx.save(job(), tmp_path)
    with pytest.raises(mx.StoreError, match="cannot be stored"):
        mx.save(xr.Dataset(variables), tmp_path, overwrite=True)
    assert_same_bits(mx.open_result(tmp_path), job().compute())


RUNNING, RELEASED = threading.Event(), threading.Event()


def _held(block):
    RUNNING.set()
    RELEASED.wait(60)
    return block


def test_two_jobs_on_one_store_leave_one_whole_result(store):
    RUNNING.clear(), RELEASED.clear()
    slow = job()
    slow["Fxy"] = slow.Fxy.copy(data=slow.Fxy.data.map_blocks(_held, meta=slow.Fxy.data._meta))
    errors = []

    def first():
        try:
            mx.save(slow, store, progress=False)
        except mx.StoreError as error:
            errors.append(str(error))

    (thread := threading.Thread(target=first)).start()
    assert RUNNING.wait(60)
    try:
        if "://" in store:  # nothing locks, so the later job wins and the earlier one stops
            mx.save(winner := job(seed=1), store, overwrite=True)
        else:
            winner = job()
            for second in (slow, job(seed=1)):
                with pytest.raises(mx.StoreError, match="Another job is writing"):
                    mx.save(second, store, overwrite=True)
    finally:
        RELEASED.set()
        thread.join()
    assert ["taken over" in error for error in errors] == [True] * ("://" in store)
    assert_same_bits(mx.open_result(store), winner.compute())


def test_a_twin_that_lays_the_store_out_again_voids_the_first_ones_blocks():
    location = Location.of(url := f"memory://{uuid.uuid4()}/a")
    interrupt(fragile(job()), url, block=2)
    header = location.header()
    first = Target(location, header["mfcca_xr_fingerprint"], header["mfcca_xr_attempt"])
    location.group().attrs["mfcca_xr_state"] = "creating"  # as the twin saw it a moment earlier
    interrupt(fragile(job()), url, block=2)
    location.mark_done(first.attempt, 2)
    with pytest.raises(mx.StoreError, match="taken over"):
        first.confirm()
    mx.save(fragile(job()), url)
    assert_same_bits(mx.open_result(url), job().compute())
    assert "mfcca_xr_attempt" not in mx.open_result(url).attrs


def test_any_result_can_be_saved(tmp_path):
    (x, y), pairs = correlated(2, 300), mx.all_pairs(panel(5, 300).chunk(series=2))
    square = mx.to_matrix(mx.rho(pairs).sel(q=2, lag=0).isel(s=0))
    results = [
        mx.mfcca(x, y).assign_attrs(path=Path("a"), limit=np.nan, more={"k": np.arange(2)}),
        mx.mfcca(x, y * np.nan),
        mx.spectrum(mx.fit(mx.mfdfa(x))),
        mx.significance(x, y, n=9),
        mx.box_covariance(x, y, s=20),
        mx.cross_correlation(x, y, lag=[0, 1]).to_dataset(),
        mx.surrogates(pd.Series(x, pd.date_range("2020", periods=300)), n=2).to_dataset(),
        square.to_dataset(),
        mx.spectrum(mx.fit(mx.mfdfa(mx.synthetic.binomial(0.3, levels=10)))),
        job().isel(realization=0, pair=0, lag=0, q=0, s=0),
        job().chunk(realization=(1, 3, 2)).assign(average=job().slope.mean("realization"), n=5),
        job().assign_coords(run=("realization", list("abcdef"))).isel(q=0),
    ]
    for k, result in enumerate(results):
        mx.save(result, tmp_path / str(k))
        xr.testing.assert_equal(mx.open_result(tmp_path / str(k)), result)
        json.loads(
            (tmp_path / f"{k}/zarr.json").read_text().replace('"NaN"', "0"),
            parse_constant=pytest.fail,
        )
    mx.save(square, tmp_path / "array")
    xr.testing.assert_equal(mx.open_result(tmp_path / "array").rho, square)
    mx.save(tree := mx.spanning_tree(square), tmp_path / "tree")
    assert mx.open_result(tmp_path / "tree").to_dataframe()[list(tree)].equals(tree)


DAYS = pd.date_range("2024-03-30", periods=3)  # summer time begins in Berlin
IN_BERLIN = DAYS.tz_localize("Europe/Berlin")
UNLISTED_ZONE = datetime.timezone(datetime.timedelta(hours=3), "Desk time")


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (IN_BERLIN, IN_BERLIN),
        (DAYS.tz_localize("-05:00"), DAYS.tz_localize("-05:00")),
        (IN_BERLIN.tz_convert(UNLISTED_ZONE), IN_BERLIN.tz_convert("UTC")),
        (DAYS.to_period("D"), DAYS),
        (DAYS.date, DAYS),
        (pd.CategoricalIndex(list("bca")), list("bca")),
        (pd.Index([3, 1, 2], dtype="Int64"), [3, 1, 2]),
    ],
)
def test_labels_keep_their_meaning(tmp_path, labels, expected):
    windows = xr.DataArray(correlated(3, 300), {"window": labels}, ("window", "time"))
    result = mx.mfdfa(windows.chunk(window=2), q=2)
    mx.save(result, tmp_path / "store")
    stored = mx.open_result(tmp_path / "store")
    assert list(map(str, stored.indexes["window"])) == list(map(str, expected))
    assert stored.window.attrs == {}
    assert (stored.F.values == result.F.values).all()

    export_table(stored[["n_boxes"]].isel(s=[0, 1]), tmp_path / "table.csv", overwrite=False)
    exported = pd.read_csv(tmp_path / "table.csv", dtype=str).window
    assert exported.tolist() == pd.Index(expected).repeat(2).astype(str).tolist()


def test_labels_that_no_store_holds_are_refused_before_it_is_made(tmp_path):
    windows = xr.DataArray(correlated(2, 300), {"bin": pd.interval_range(0, 2)}, ("bin", "time"))
    with pytest.raises(mx.StoreError, match=r"bin holds interval values.*astype\(str\)"):
        mx.save(mx.mfdfa(windows), tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_a_kill_while_the_store_is_being_laid_out_is_recovered_from(tmp_path):
    (tmp_path / "_mfcca_xr").mkdir()
    (tmp_path / "zarr.0123.partial").write_text("{")
    interrupt(fragile(job()), tmp_path, block=0)
    zarr.open_group(tmp_path).attrs["mfcca_xr_state"] = "creating"
    (tmp_path / "Fxy/zarr.json").unlink()
    with pytest.raises(mx.StoreError, match="unfinished"):
        mx.open_result(tmp_path, partial=True)
    mx.save(fragile(job()), tmp_path)
    assert_same_bits(mx.open_result(tmp_path), job().compute())


def test_other_formats_and_versions(tmp_path):
    with pytest.raises(mx.StoreError, match="There is no result"):
        mx.open_result(tmp_path / "absent")
    interrupt(fragile(job()), tmp_path, block=3)
    zarr.open_group(tmp_path).attrs["mfcca_xr_version"] = "0.0.1"
    with pytest.raises(mx.StoreError, match=r"the package \(0.0.1 there"):
        mx.save(fragile(job()), tmp_path)
    zarr.open_group(tmp_path).attrs["mfcca_xr_format"] = 2
    with pytest.raises(mx.StoreError, match=r"has format 2.*upgrade"):
        mx.open_result(tmp_path, partial=True)

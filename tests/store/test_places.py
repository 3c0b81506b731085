"""Every way to name a store."""

import shutil
import uuid

import fsspec
import pandas as pd
import pytest
from zarr.storage import FsspecStore, LocalStore, LoggingStore, ZipStore

import mfcca_xr as mx
from tests.helpers import assert_same_bits
from tests.store.jobs import files, fragile, interrupt, job


@pytest.mark.parametrize(
    "place",
    [
        LocalStore,
        lambda path: LoggingStore(LocalStore(path), log_level="ERROR"),
        lambda path: FsspecStore.from_url(f"memory://{uuid.uuid4()}"),
        lambda path: f"file://{path}",
        lambda path: f"simplecache::file://{path}",
        lambda path: f"simplecache::{path}",
        lambda path: f"simplecache::memory://{uuid.uuid4()}/a",
    ],
)
def test_a_job_resumes_and_is_overwritten(place, tmp_path):
    store = place(tmp_path / "a.zarr")
    interrupt(fragile(job()[["Fxy", "slope"]]), store, block=3)
    for seed in range(3):
        mx.save(result := fragile(job(seed)[["Fxy", "slope"]]), store, overwrite=seed > 0)
        assert_same_bits(mx.open_result(store), result.compute())
    mx.verify(store)


def test_a_cache_in_the_url_keeps_the_chunks(tmp_path):
    mx.save(job(), url := f"memory://{uuid.uuid4()}/a")
    options = {"simplecache": {"cache_storage": str(tmp_path)}}
    cached = mx.open_result(f"simplecache::{url}", storage_options=options)
    expected = cached.compute()
    fsspec.filesystem("memory").rm(f"{url}/Fxy", recursive=True)
    assert_same_bits(cached.compute(), expected)
    with pytest.raises(mx.StoreError, match="is missing"):
        mx.verify(f"simplecache::{url}", storage_options=options)


def test_a_zip_file_is_read_but_not_written(tmp_path):
    mx.save(job(), tmp_path / "a")
    archive = shutil.make_archive(str(tmp_path / "a"), "zip", tmp_path / "a")
    assert_same_bits(mx.open_result(f"zip://::{archive}"), job().compute())
    with ZipStore(archive) as store:
        mx.verify(store)
        with pytest.raises(mx.StoreError, match="read-only"):
            mx.save(job(), store)


@pytest.mark.parametrize(
    ("store", "options", "words"),
    [
        (7, None, "is no place"),
        ("", None, "is no place"),
        ("unheard://a", None, "Cannot use unheard://a"),
        ("a.zarr", {"anon": True}, "storage_options are for a URL"),
        ("memory://a", "anon", "must be a dictionary"),
        (LocalStore("a.zarr", read_only=True), None, "read-only"),
    ],
)
def test_what_is_no_place_is_refused(store, options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mx.StoreError, match=words):
        mx.save(job(), store, storage_options=options)
    assert not list(tmp_path.iterdir())


def test_commands_read_and_write_urls(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mx.save(job(), f"{(url := f'memory://{uuid.uuid4()}')}/a.zarr")
    for name, file in [("export", "a.csv"), ("export", "a.parquet"), ("report", "a.html")]:
        assert command(name, f"{url}/a.zarr", "-o", f"{url}/out/{file}")[0] == 0
        status, _, notes = command(name, f"{url}/a.zarr", "-o", f"{url}/out/{file}")
        assert (status, "already exists" in notes) == (2, True)
    assert not list(tmp_path.iterdir())
    assert command("export", f"{url}/a.zarr", "-o", f"file://{tmp_path}/a.csv")[0] == 0
    assert files(tmp_path) == {"a.csv": fsspec.filesystem("memory").cat(f"{url}/out/a.csv")}
    assert len(pd.read_parquet(f"{url}/out/a.parquet")) == 18

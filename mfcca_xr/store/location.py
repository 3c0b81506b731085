"""A store's place, on the local disk or behind an fsspec URL, and the bookkeeping kept there.

The root's attributes say whose store it is and what state it is in. While a job runs, the folder
`_mfcca_xr` holds its lock and an empty file for each finished block: one file each, since writers
that share a file lose each other's updates.
"""

import contextlib
import json
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import filelock
import fsspec
import zarr
from fsspec.implementations.local import LocalFileSystem

from ..errors import StoreError

WORK = "_mfcca_xr"


@dataclass(frozen=True)
class Location:
    """Where a store is. Local paths are absolute, so that workers find the same place."""

    url: str
    is_local: bool

    @classmethod
    def of(cls, store: str | os.PathLike[str]) -> Self:
        if not isinstance(store, str | os.PathLike) or not os.fspath(store):
            raise StoreError(f"store={store!r} is no place; give a path or an fsspec URL.")
        url = os.fspath(store)
        if "://" in url:
            try:
                filesystem, path = fsspec.url_to_fs(url)
            except (ImportError, ValueError) as error:
                raise StoreError(f"Cannot use {url}: {error}") from error
            if not isinstance(filesystem, LocalFileSystem):
                return cls(url.rstrip("/"), is_local=False)
            url = path
        return cls(str(Path(url).expanduser().resolve()), is_local=True)

    def __str__(self) -> str:
        return self.url

    def _resolve(self, *parts: str) -> tuple[Any, str]:
        fs, root = (LocalFileSystem(), self.url) if self.is_local else fsspec.url_to_fs(self.url)
        fs.invalidate_cache()
        return fs, "/".join((root, *parts))

    def _entries(self, *parts: str) -> list[str]:
        fs, path = self._resolve(*parts)
        try:
            return [entry.rstrip("/").rpartition("/")[2] for entry in fs.ls(path, detail=False)]
        except FileNotFoundError:
            return []

    def _remove(self, *parts: str) -> None:
        # Not `fs.rm`, which would read brackets and stars in the path as a pattern.
        fs, path = self._resolve(*parts)
        if self.is_local and Path(path).is_dir() and not Path(path).is_symlink():
            shutil.rmtree(path)
        else:
            for file in [path] if self.is_local else fs.find(path):
                with contextlib.suppress(FileNotFoundError):
                    fs.rm_file(file)

    def zarr_store(self) -> Any:
        """The store as Zarr takes it."""
        return zarr.storage.LocalStore(self.url) if self.is_local else self.url

    def group(self) -> zarr.Group:
        """The root, for writing."""
        return zarr.open_group(self.zarr_store(), mode="r+", use_consolidated=False)

    def header(self) -> dict[str, Any] | None:
        """The root's attributes if this is our store, and None if there is nothing here."""
        fs, path = self._resolve("zarr.json")
        with contextlib.suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            content = fs.cat_file(path)
            with contextlib.suppress(ValueError, KeyError, TypeError):
                attrs: dict[str, Any] = json.loads(content)["attributes"]
                if "mfcca_xr_format" in attrs:
                    return attrs
        # A job killed in its first moment leaves its lock, or half of its first file.
        foreign = [e for e in self._entries() if not re.fullmatch(rf"{WORK}|zarr\..*partial", e)]
        if foreign or fs.isfile(self._resolve()[1]):
            raise StoreError(
                f"{self} exists and is not a store of mfcca_xr, so it is left alone; "
                "check the path."
            )
        return None

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other jobs out. The system drops the lock when its holder dies, however it does."""
        if not self.is_local:
            yield
            return
        lock = filelock.FileLock(Path(self.url, WORK, "lock"), blocking=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise StoreError(
                f"Another job is writing to {self}; wait for it to end, or choose another path."
            ) from None
        try:
            yield
        finally:
            lock.release()

    def claim(self, attrs: dict[str, Any]) -> None:
        """Make an empty place ours."""
        if self.is_local:
            zarr.create_group(self.zarr_store(), zarr_format=3, attributes=attrs)
            return
        fs, path = self._resolve("zarr.json")
        root = {"zarr_format": 3, "node_type": "group", "attributes": attrs}
        try:
            fs.makedirs(self._resolve()[1], exist_ok=True)
            fs.pipe_file(path, json.dumps(root).encode(), mode="create")
        except FileExistsError:
            raise StoreError(f"Another job has just started on {self}; try again.") from None

    def clear(self, attrs: dict[str, Any]) -> None:
        """Hand our store to a new job. The header goes first, so a kill leaves no mixed store."""
        self.group().attrs.put(attrs)
        for entry in set(self._entries()) - {"zarr.json", WORK}:
            self._remove(entry)
        for entry in set(self._entries(WORK)) - {"lock"}:
            self._remove(WORK, entry)

    def done(self, attempt: str) -> set[int]:
        """The blocks of this attempt whose data is all written."""
        return {int(name) for name in self._entries(WORK, attempt) if name.isdigit()}

    def mark_done(self, attempt: str, block: int) -> None:
        fs, folder = self._resolve(WORK, attempt)
        fs.makedirs(folder, exist_ok=True)
        fs.pipe_file(f"{folder}/{block}", b"")

    def tidy(self) -> None:
        """Remove the bookkeeping of a finished job. If some stays, it does no harm."""
        with contextlib.suppress(OSError):
            self._remove(WORK)

"""`save` and `open_result`: results in Zarr, written by the workers, in blocks that resume."""

import contextlib
import json
import os
import uuid
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import dask.threaded
import pandas as pd
import xarray as xr
import zarr
from dask.base import is_dask_collection

from .. import __version__
from ..core.dask_internals import current_scheduler
from ..core.progress import progress_bar, say
from ..core.results import mark_as_computed, portable
from ..core.schema import VARIABLES
from ..errors import StoreError
from . import execution, identity, labels, layout
from .blocks import Plan, Target
from .location import Location

FORMAT = 1
_CREATING, _WRITING, _FINISHED = "creating", "writing", "finished"


def save(
    obj: xr.Dataset | xr.DataArray | pd.DataFrame,
    store: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: bool = True,
) -> None:
    """Compute a result and write it to Zarr, block by block, on the current Dask scheduler.

    If the job is stopped in any way, the same call computes only the blocks that are missing. If
    the job is already finished, it does nothing. Whatever is not a store of ours is never touched.

    Parameters
    ----------
    obj
        Any result, lazy or not. Merge several first, so that they share one run of the kernel.
    store
        A path or an fsspec URL that all the workers can reach.
    overwrite
        Replace another job's result, rather than refuse.
    progress
        Show a progress bar and notes on standard error.
    """
    location, result = Location.of(store), layout.storable(obj)
    is_lazy = is_dask_collection(obj)
    get = current_scheduler() if is_lazy else dask.threaded.get
    with _explained(location):
        found = _header(location)
        job = identity.describe_job(result, get)
        target = Target(location, identity.digest(job), attempt=uuid.uuid4().hex)
        if _is_finished(found, target):
            if progress:
                say(f"{location} already holds this result, finished; there is nothing to do.")
            return
        _refuse_another_job(found, target, job, overwrite)

        with location.locked():
            found = _header(location)  # again, now that no other job can change it
            if not _is_finished(found, target):
                _refuse_another_job(found, target, job, overwrite)
                if found is not None and _can_resume(found, target):
                    target = replace(target, attempt=found["mfcca_xr_attempt"])
                else:
                    _create(result, target, job, found)
                _write_missing(result, target, get, progress)
            location.tidy()


def open_result(store: str | os.PathLike[str], *, partial: bool = False) -> xr.Dataset:
    """Open a saved result lazily, with its labels loaded.

    Parameters
    ----------
    store
        A path or an fsspec URL.
    partial
        Open an unfinished store too. What is not yet written reads as NaN, as -1 in counts and
        ``reason``, and as 0 or False in ``sign`` and ``is_scaling``. The attributes
        ``mfcca_xr_blocks_done`` and ``mfcca_xr_blocks`` say how far it got.
    """
    location = Location.of(store)
    state, done, total = status(location)
    is_finished = state == _FINISHED
    if not is_finished and (not partial or state == _CREATING):
        raise StoreError(
            f"{location} is unfinished: {done} of {total} blocks are done. Run "
            "the same job again to finish it" + (", or open it with partial=True." if done else ".")
        )
    with _quiet_zarr():
        result: xr.Dataset = xr.open_zarr(location.zarr_store(), consolidated=is_finished)
    loaded = {
        name: labels.decoded(variable)
        for name, variable in result.variables.items()
        if name in result.coords or variable.dtype.kind in "MOT"
    }
    coords = {name: loaded.pop(name) for name in result.coords}
    # Zarr lists variables by name; ours go back into the order in which results have them.
    order = dict.fromkeys(name for name in (*VARIABLES, *result) if name in result.data_vars)
    result = result[list(order)].assign(loaded).assign_coords(coords).drop_encoding()
    result.attrs.pop("mfcca_xr_job", None)
    if {"series_files", "data.files"} & set(result.attrs):
        result.attrs = portable(result.attrs)  # the first release wrote flags as truth values
    mark_as_computed(result)
    return result if is_finished else result.assign_attrs(mfcca_xr_blocks_done=done)


class Status(NamedTuple):
    """How far a store's job has got."""

    state: str
    done: int
    total: int

    @property
    def is_finished(self) -> bool:
        return self.state == _FINISHED


def status(location: Location) -> Status:
    """Ask a store how far its job has got."""
    with _explained(location):
        header = _header(location)
        if header is None:
            raise StoreError(f"There is no result at {location}; check the path.")
        state, total = header["mfcca_xr_state"], header["mfcca_xr_blocks"]
        done = total if state == _FINISHED else len(location.done(header["mfcca_xr_attempt"]))
        return Status(state, done, total)


def _header(location: Location) -> dict[str, Any] | None:
    header = location.header()
    if header is not None and header["mfcca_xr_format"] != FORMAT:
        raise StoreError(
            f"{location} has format {header['mfcca_xr_format']}, and mfcca_xr {__version__} knows "
            f"only format {FORMAT}; upgrade the package."
        )
    return header


def _is_same_job(header: dict[str, Any] | None, target: Target) -> bool:
    return header is not None and header.get("mfcca_xr_fingerprint") == target.fingerprint


def _is_finished(header: dict[str, Any] | None, target: Target) -> bool:
    return (
        header is not None
        and _is_same_job(header, target)
        and header["mfcca_xr_state"] == _FINISHED
    )


def _can_resume(header: dict[str, Any], target: Target) -> bool:
    """Blocks from two versions of the package never share a store."""
    state = header["mfcca_xr_state"], header["mfcca_xr_version"]
    return _is_same_job(header, target) and state == (_WRITING, __version__)


def _refuse_another_job(
    header: dict[str, Any] | None, target: Target, job: dict[str, str], overwrite: bool
) -> None:
    if header is None or overwrite:
        return
    if not _is_same_job(header, target):
        difference = identity.differences(json.loads(header.get("mfcca_xr_job", "{}")), job)
    elif header["mfcca_xr_version"] != __version__:
        difference = f"the package ({header['mfcca_xr_version']} there, {__version__} here)"
    else:
        return
    raise StoreError(
        f"{target.location} holds another job's result. What differs: {difference}. Choose another "
        "path, or replace it with overwrite=True (--overwrite on the command line)."
    )


def _create(
    result: xr.Dataset, target: Target, job: dict[str, str], found: dict[str, Any] | None
) -> None:
    location = target.location
    header = {
        "mfcca_xr_format": FORMAT,
        "mfcca_xr_version": __version__,
        "mfcca_xr_fingerprint": target.fingerprint,
        "mfcca_xr_attempt": target.attempt,
        "mfcca_xr_state": _CREATING,
        "mfcca_xr_blocks": layout.block_count(result),
        "mfcca_xr_job": json.dumps(job),
    }
    with _quiet_zarr():
        if found is None:
            location.claim(header)
        else:
            if identity.reads_from(result, location):
                raise StoreError(
                    f"This result is computed from {location} itself, so overwriting would destroy "
                    "its input. Save it to another path, or .load() it first."
                )
            # A rehearsal, so that a result that cannot be stored does not cost the old one.
            try:
                layout.write_template(result, zarr.storage.MemoryStore(), header)
            except (TypeError, ValueError) as error:
                raise StoreError(f"This result cannot be stored: {error}") from error
            location.clear(header)
        layout.write_template(result, location.zarr_store(), header)
    target.confirm()
    location.group().attrs["mfcca_xr_state"] = _WRITING


def _write_missing(
    result: xr.Dataset, target: Target, get: Callable[..., Any], progress: bool
) -> None:
    total, done = layout.block_count(result), target.location.done(target.attempt)
    if done and progress:
        say(f"Resuming {target.location}: {len(done)} of {total} blocks are already done.")
    missing = [block for block in range(total) if block not in done]
    silence = contextlib.nullcontext(lambda: None)
    with progress_bar(len(done), total) if progress else silence as advance:
        execution.run(Plan(result, target), missing, get, advance)
    _finish(target, total)


def _finish(target: Target, total: int) -> None:
    location = target.location
    target.confirm()
    if (done := len(location.done(target.attempt))) < total:
        if _is_finished(location.header(), target):  # by a twin of this job, where nothing locks
            return
        raise StoreError(
            f"The workers wrote {total} blocks, but {location} shows {done}; check that they see "
            "the same store as this process, and run the job again."
        )
    with _quiet_zarr():
        zarr.consolidate_metadata(location.zarr_store())
        root = zarr.open_group(location.zarr_store(), mode="r+", use_consolidated=True)
        kept = {name: value for name, value in root.attrs.items() if name != "mfcca_xr_attempt"}
        root.attrs.put({**kept, "mfcca_xr_state": _FINISHED})


@contextlib.contextmanager
def _quiet_zarr() -> Iterator[None]:
    """Zarr remarks on our bookkeeping folder, and on the consolidation that xarray asks for."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        warnings.filterwarnings("ignore", "Object at .* is not recognized")
        yield


@contextlib.contextmanager
def _explained(location: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"Stopped at {location}: {error}. Mend that (free space, permissions, the connection) "
            "and run the same job again; the blocks that are done are kept."
        ) from error

"""Study files: a TOML description of a sweep, turned into an ordinary lazy result."""

import inspect
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.fluctuation import mfcca
from ..core.arguments import MAX_ORDER, choice, count, default_scales, labels, number
from ..core.progress import say
from ..errors import InputError, suggestion
from ..kernel.verdict import Reason
from ..synthetic import arfima, msm
from .inputs import InputOptions
from .panels import analyse_panel, read_files
from .settings import Settings

DEFAULT_STUDY = Path(__file__).with_name("studies") / "delta_m12.toml"

# Each model's generator, its main parameter, and the key that offsets that parameter for y.
_MODELS: dict[str, tuple[Callable[..., xr.DataArray], str, str]] = {
    "msm": (msm, "m0", "delta_m"),
    "arfima": (arfima, "H", "delta_H"),
}
_SWEPT_SETTINGS = ("order", "method", "boxes")
_TABLES = ("model", "data", "analysis", "y")
_MOST_RUNS = 1000
# For scales that a shorter series does not reach.
_FILL = {"n_boxes": 0, "n_flat": 0, "sign": 0, "is_scaling": False, "reason": Reason.NO_DATA.value}

Values = dict[str, Any]


def load_study(path: Path) -> xr.Dataset:
    """The lazy result of a study, with the study in its attributes."""
    try:
        study = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Cannot read the study {path}: {error.strerror}; check the path."
        ) from None
    except ValueError as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}. Mend that line.") from None
    try:
        _check_keys(study, "the study", ("model", "data", "analysis"))
        if ("model" in study) == ("data" in study):
            raise InputError("a study needs either a [model] table or a [data] table.")
        analysis = study.get("analysis", {})
        _check_keys(analysis, "[analysis]", [field.name for field in fields(Settings)])
        if "model" in study:
            result = _model_study(study["model"], Settings(**analysis))
        else:
            result = _data_study(study["data"], Settings(**analysis), path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return result.assign_attrs(_flattened(study))


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Values:
    flat: Values = {}
    for key, value in table.items():
        is_table = isinstance(value, dict)
        flat |= _flattened(value, f"{prefix}{key}.") if is_table else {prefix + key: value}
    return flat


def _check_keys(table: Any, where: str, known: Collection[str]) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table of keys, not {table!r}.")
    for key, value in table.items():
        if key not in known:
            raise InputError(f"{where} has the unknown key {key!r}.{suggestion(key, known)}")
        items = value if isinstance(value, list) else [value]
        if key not in _TABLES and any(isinstance(item, dict | list) for item in items):
            raise InputError(f"{key}={value!r} in {where} must be one value, or a flat list.")


def _sweep(
    values: Values,
    settings: Settings,
    run: Callable[[Values, Settings], xr.Dataset],
    native: Collection[str] = (),
) -> xr.Dataset:
    """Run every combination of the lists, each of which becomes a dimension.

    Lists named in `native` are left to `run`, which makes dimensions of them more cheaply.
    """
    values = values | {name: getattr(settings, name) for name in _SWEPT_SETTINGS}
    lists = {k: v for k, v in values.items() if isinstance(v, list) and k not in native}
    for name, listed in lists.items():
        if not listed or len(set(map(str, listed))) < len(listed):
            raise InputError(f"{name}={listed} is empty or has a duplicate; give each value once.")
    if (runs := np.prod([len(listed) for listed in lists.values()], dtype=float)) > _MOST_RUNS:
        raise InputError(
            f"the lists {', '.join(lists)} make {runs:,.0f} combinations, and the limit is "
            f"{_MOST_RUNS:,}; split the study."
        )

    def combine(fixed: Values, remaining: list[str]) -> xr.Dataset:
        if not remaining:
            own = {k: v for k, v in fixed.items() if k not in _SWEPT_SETTINGS}
            return run(own, replace(settings, **{k: fixed[k] for k in _SWEPT_SETTINGS}))
        name, *rest = remaining
        return _stacked([combine(fixed | {name: v}, rest) for v in lists[name]], name, lists[name])

    return combine(values, list(lists))


def _stacked(parts: list[xr.Dataset], dim: str, values: list[Any]) -> xr.Dataset:
    if any(not part.indexes["pair"].equals(parts[0].indexes["pair"]) for part in parts):
        raise InputError(f"the values of {dim} give different pairs; make a study for each.")
    dim = "sign_kind" if dim == "sign" else dim  # the fit has a variable called sign
    is_numeric = all(isinstance(value, int | float) for value in values)
    coordinate = np.array(values) if is_numeric else np.array([str(v) for v in values], object)
    return xr.concat(
        parts,
        xr.DataArray(coordinate, dims=dim, name=dim),
        data_vars="all",
        coords=[name for name in parts[0].coords if str(name).startswith("n_")] or "minimal",
        compat="override",
        join="outer",
        fill_value=_FILL,
        combine_attrs="drop_conflicts",
    )


def _model_study(table: Any, settings: Settings) -> xr.Dataset:
    if not isinstance(table, dict) or "name" not in table:
        _check_keys(table, "[model]", {"name", *_keys("msm"), *_keys("arfima")})
        raise InputError('[model] needs a name: name = "msm" or name = "arfima".')
    name = choice("name", table["name"], _MODELS)
    generate, main, delta = _MODELS[name]
    _check_keys(table, "[model]", ["name", *_keys(name)])
    y_table = table.get("y", {})
    _check_keys(y_table, "[model.y]", sorted(set(_keys(name)) - {"y", "n", "realizations", delta}))
    if main not in table:
        raise InputError(f"[model] needs {main}, as one value or a list.")
    if delta in table and main in y_table:
        raise InputError(f"{delta} and [model.y] {main} both set y's {main}; keep one.")

    if delta not in table and not y_table:
        say(f"The study has neither {delta} nor [model.y], so y is the same series as x.")

    values = {k: v for k, v in table.items() if k not in ("name", "y")}
    values |= {f"{key}_y": value for key, value in y_table.items()}
    y_key = delta if delta in table else f"{main}_y" if main in y_table else main
    common_scales = _common_scales(table.get("n"), settings)

    def run(fixed: Values, settings: Settings) -> xr.Dataset:
        shared = {k: v for k, v in fixed.items() if not k.endswith("_y") and k != delta}
        own = {k.removesuffix("_y"): v for k, v in fixed.items() if k.endswith("_y")}
        for parameters in (shared, own):
            if parameters.get("sign") == "none":  # TOML has no null
                parameters["sign"] = None
        if y_key == delta:
            offsets = labels(delta, fixed[delta]).reshape(np.shape(fixed[delta]))
            own[main] = number(main, fixed[main]) + offsets
        x, y = generate(**shared).rename("x"), generate(**shared | own).rename("y")
        if y_key != main and main in y.dims:
            y = y.rename({main: y_key}).assign_coords({y_key: labels(y_key, fixed[y_key])})
        if common_scales:
            reach = default_scales(x.sizes["time"], settings.order)[-1]
            settings = replace(settings, scales=[s for s in common_scales if s <= reach])
        return settings.fitted(mfcca(x, y, **settings.keywords()))

    native = {y_key, "realizations"} | ({main} if y_key != delta else set())
    return _sweep(values, settings, run, native)


def _keys(model: str) -> list[str]:
    generate, _, delta = _MODELS[model]
    return [*inspect.signature(generate).parameters, delta, "y"]


def _common_scales(lengths: Any, settings: Settings) -> list[int] | None:
    """Default scales differ with the length, so series of several lengths share the longest's."""
    if settings.scales is not None or not isinstance(lengths, list) or not lengths:
        return None
    orders = settings.order if isinstance(settings.order, list) else [settings.order]
    order = max((count("order", order, most=MAX_ORDER) for order in orders), default=2)
    return list(default_scales(max(count("n", n) for n in lengths), order))


def _data_study(table: Any, settings: Settings, folder: Path) -> xr.Dataset:
    _check_keys(table, "[data]", ["files", *(field.name for field in fields(InputOptions))])
    values = dict(table)
    files = values.pop("files", None)
    files = [files] if isinstance(files, str) else files
    if not isinstance(files, list) or not files or not all(isinstance(f, str) for f in files):
        raise InputError('[data] needs files, such as files = ["a.csv", "b.csv"].')
    paths = [folder / Path(file).expanduser() for file in files]
    swept = [name for name, value in values.items() if isinstance(value, list)]
    panels: dict[InputOptions, xr.DataArray] = {}

    def run(fixed: Values, settings: Settings) -> xr.Dataset:
        if (options := InputOptions(**fixed)) not in panels:
            panels[options] = read_files(paths, options)
        result = analyse_panel(panels[options], settings)
        # Counts may differ from run to run, as attributes cannot.
        counts = {name: value for name, value in result.attrs.items() if name.startswith("n_")}
        return result.assign_coords(counts) if swept else result

    result = _sweep(values, settings, run)
    notes = [
        "".join(f"{name} = {getattr(options, name)}: " for name in swept) + note
        for options, panel in panels.items()
        for note in panel.attrs["notes"]
    ]
    return result.assign_attrs(notes=notes)

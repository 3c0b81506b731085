"""Put a Dataset together from parts that are known to fit, without xarray's merging and aligning.

Those take several times as long as the analysis of a short pair. This is the package's one use of a
private name of xarray, and tests/core/test_assembly.py holds it to the public constructor.
"""

from collections.abc import Collection, Hashable, Mapping

import xarray as xr

_SHORTCUT = "_construct_direct"


def assembled(
    variables: Mapping[Hashable, xr.Variable],
    labels: xr.Dataset,
    without: Collection[Hashable] = (),
) -> xr.Dataset:
    """These variables with the coordinates of `labels`, less those along some dimensions.

    The coordinates keep their very arrays: `xr.merge` warns of labels that are merely equal.
    """
    own, indexes = labels.variables, labels.xindexes
    names = [name for name in labels.coords if not any(dim in own[name].dims for dim in without)]
    coords = {name: own[name].copy(deep=False) for name in names}
    kept = {name: indexes[name] for name in names if name in indexes}
    if construct := getattr(xr.Dataset, _SHORTCUT, None):
        return construct({**variables, **coords}, set(coords), indexes=kept)  # type: ignore[no-any-return]
    return xr.Dataset(variables, xr.Coordinates(coords, kept))

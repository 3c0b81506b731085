"""The flags that say where a job runs."""

from dataclasses import dataclass
from typing import Annotated

from .flags import Overwrite, Text, flags_in

_flag = flags_in("Running")


@dataclass(frozen=True)
class Running:
    """What every command that writes a store takes."""

    workers: Annotated[
        int | None, _flag("Start this many worker processes here.", min=1, max=1024)
    ] = None
    scheduler: Annotated[Text, _flag("Join the Dask scheduler at this address.")] = None
    wait: Annotated[
        float | None,
        _flag(
            "With --scheduler, wait this long for the first worker: 30 by default, inf for ever.",
            metavar="SECONDS",
        ),
    ] = None
    overwrite: Overwrite = False

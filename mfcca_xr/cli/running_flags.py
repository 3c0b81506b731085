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
    overwrite: Overwrite = False

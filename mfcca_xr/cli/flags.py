"""Declare flags in groups, so that several commands can share them."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated, Any

import typer

Text = str | None
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output.")]


def flags_in(panel: str) -> Callable[..., Any]:
    """A maker of flags that help lists under this heading."""
    return lambda text, *names, **settings: typer.Option(
        *names, help=text, rich_help_panel=panel, **settings
    )


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass as a parameter: each of its fields becomes a flag."""
    own = inspect.signature(command).parameters
    kinds: dict[str, Any] = {k: p.annotation for k, p in own.items() if is_dataclass(p.annotation)}
    members = {name: inspect.signature(kind).parameters for name, kind in kinds.items()}

    @functools.wraps(command)
    def run(**flags: Any) -> None:
        for name, kind in kinds.items():
            flags[name] = kind(**{member: flags.pop(member) for member in members[name]})
        command(**flags)

    flat = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for name in own
        for parameter in (members[name].values() if name in members else [own[name]])
    ]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run

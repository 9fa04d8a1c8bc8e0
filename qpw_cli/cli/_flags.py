"""Flags made from settings, so that a setting is declared once, in its own layer."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_origin

import typer

from qpw_cli import runner
from qpw_cli.experiments import Settings

Command = TypeVar("Command", bound=Callable[..., None])

_SHORT = {"q": "-q", "window": "-m"}
_METAVARS = {
    "columns": "A,B",
    "weights": "COLUMN",
    "group_by": "COLUMN",
    "na": "VALUE",
    "date_column": "COLUMN",
    "asset_column": "COLUMN",
    "value_column": "COLUMN",
    "since": "DATE",
    "until": "DATE",
    "assets": "A,B",
}
_WHOLE = ("datasets", "points", "na")  # a path or a number may hold a comma

DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER", help="Where CSI300.mat is, before QPW_DATA_DIR and your data folder."
    ),
]
Download = Annotated[
    bool,
    typer.Option(
        "--download", help="Download CSI300 if needed. It is for study and research only."
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option("-j", "--jobs", min=1, metavar="N", help="Cores to use, by default all."),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Plugin = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Run this Python file, and take its generators as methods."),
]


def option(name: str, kind: Any, default: Any, *names: str, **details: Any) -> inspect.Parameter:
    annotation = Annotated[kind, typer.Option(*names, **details)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def flags_of(models: Iterable[type[Settings]], axes: bool = False) -> list[inspect.Parameter]:
    """A flag for each field. Values stay text, for the checks that a config's values go through."""
    flags = []
    for name, field in {
        name: f for model in models for name, f in model.model_fields.items()
    }.items():
        long = f"--{name.replace('_', '-')}"
        names = [_SHORT[name], long] if name in _SHORT else [long]
        if field.annotation is bool:
            flags.append(
                option(name, bool | None, None, f"{long}/--no-{long[2:]}", help=field.description)
            )
        else:
            several = axes or get_origin(field.annotation) is tuple
            kind, metavar = (list[str] | None, "VALUES") if several else (str | None, "VALUE")
            metavar = _METAVARS.get(name, metavar)
            flags.append(option(name, kind, None, *names, metavar=metavar, help=field.description))
    return flags


def with_flags(*flags: inspect.Parameter) -> Callable[[Command], Command]:
    """Give a command further flags, which it receives in its ``**`` argument."""

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        command.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in (*own, *flags)}
        return command

    return decorate


def split(values: Iterable[str], settings: bool = False) -> list[str]:
    """The items of a flag that may be repeated, or hold several with commas."""
    # The comma in damped:share=0.3,warm=2 parts two settings, not two values.
    comma = r",(?!\s*\w+=)" if settings else ","
    return [item.strip() for value in values for item in re.split(comma, value)]


def given(flags: Mapping[str, Any]) -> dict[str, str | list[str]]:
    """The flags that the user passed, as text."""
    texts: dict[str, str | list[str]] = {}
    for name, value in flags.items():
        if isinstance(value, list | tuple):
            if value:
                texts[name] = list(value) if name in _WHOLE else split(value, name == "method")
        elif value is not None:
            texts[name] = str(value)
    return texts


def reading_flags(flags: Mapping[str, Any]) -> dict[Any, Any]:
    """The flags as a layer of a config, for the checks that its values go through."""
    return {runner.flag_key(name): text for name, text in given(flags).items()}

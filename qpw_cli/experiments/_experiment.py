"""What an experiment is, and what it is given to present."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from qpw_cli import data
from qpw_cli._text import printable
from qpw_cli.experiments._exhibits import Exhibit, Row

SourceKind = Literal["market", "points", "family"]


class Settings(BaseModel):
    """Each field is a key of a config and a flag. Its description is the flag's help."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True)
class Experiment:
    summary: str  # its command's help
    question: str  # what it asks, for the report
    # The settings of one cell of the grid. Each can be an axis.
    cell: type[Settings]
    # Given a market and cells that differ only in `shared`, yield each cell's metrics.
    # A lone cell may yield several rows. A metric that starts with _ is for `present` alone.
    measure: Callable[[Any, Sequence[Any]], Iterable[Row]]
    present: Callable[[Study], Iterator[Exhibit]]
    # Settings of the whole experiment, which change no row.
    extras: type[Settings] = Settings
    shared: tuple[str, ...] = ()
    # Given the extras and the number of cells, raise an InputError if they cannot go together.
    check: Callable[[Any, int], None] = lambda extras, cells: None
    # Given the axes, the extras and the kinds of source, the settings that change nothing, each
    # with the end of a sentence that starts "It has no effect".
    idle: Callable[[Any, Any, Collection[SourceKind]], dict[str, str]] = lambda *_: {}
    uses_data: bool = True
    # For an experiment that takes point files and families besides markets: given a source's kind
    # and name, the one value of each setting that is no axis for it.
    pinned: Callable[[SourceKind, str], dict[str, Any]] | None = None
    config: str = "paper"  # the one that its own command runs
    # Settings that get no column in the CSV while at their default, since it once had none.
    tacit: tuple[str, ...] = ()
    # Timed cells run alone, on this computer, and are never reused.
    timed: bool = False


def each(measure: Callable[[Any, Any], Row]) -> Callable[[Any, Sequence[Any]], Iterable[Row]]:
    """The `measure` of an experiment whose cells share no work."""
    return lambda market, cells: (measure(market, cell) for cell in cells)


@dataclass(frozen=True)
class Study:
    """An experiment's finished grid."""

    rows: list[Row]  # one a cell; a failed cell has an `error` and no metrics
    axes: Mapping[str, Sequence[Any]]  # every setting's values, `dataset` first
    markets: Mapping[str, data.Reading]
    cell: type[Settings]
    extras: Any

    @property
    def good(self) -> list[Row]:
        return [row for row in self.rows if not row["error"]]

    def varying(self, *but: str) -> list[str]:
        return [axis for axis, values in self.axes.items() if len(values) > 1 and axis not in but]

    def titled(self, label: str, caption: str) -> str:
        """With the paper's label, such as Table 6, only on the paper's data."""
        papers = {"nyse_n", "csi300"} & {*self.axes["dataset"]}
        return f"{label}. {caption}" if papers else caption

    def cell_of(self, row: Row) -> Any:
        return self.cell.model_construct(**{name: row[name] for name in self.cell.model_fields})

    def slice(self, *free: str) -> tuple[list[Row], str]:
        """The good rows with every axis but `free` at its first value, and a sentence saying so."""
        fixed = {axis: self.axes[axis][0] for axis in self.varying(*free)}
        rows = [row for row in self.good if fixed.items() <= row.items()]
        words = ", ".join(label_of(axis, value) for axis, value in fixed.items())
        return rows, f" Shown for {words}." if fixed else ""


def label_of(axis: str, value: Any) -> str:
    """How a value of an axis is named in a heading."""
    if axis == "dataset":
        return data.DATASETS[value].label if value in data.DATASETS else printable(value)
    if isinstance(value, str):
        return printable(value)
    return (
        f"{'m' if axis == 'window' else axis} = {'default' if value is None else f'{value:.12g}'}"
    )


def grouped(rows: Iterable[Row], axes: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    """The rows by their values of `axes`, in order of appearance."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[axis] for axis in axes), []).append(row)
    return groups

"""What an experiment can present: sheets of rows, tables and charts. The report renders them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]


@dataclass(frozen=True)
class Sheet:
    """Rows to save as CSV, beside the experiment's own."""

    name: str
    rows: Iterable[Row]


@dataclass(frozen=True)
class Measure:
    """A column of a table: some metrics of a row, each formatted by `spec`, put in `template`.

    A `spec` that is a function makes the whole entry from the row.
    """

    header: str
    metrics: tuple[str, ...]
    spec: str | Callable[[Row], str]
    template: str = "{}"
    # What is set in bold: the largest value of a metric, or the rows that a function picks.
    best: str | Callable[[Row], bool] | None = None


def mean_and_std(header: str, metric: str, spec: str = ".2f") -> Measure:
    return Measure(header, (f"{metric}_mean", f"{metric}_std"), spec, "{} ± {}")


@dataclass(frozen=True)
class Layout:
    """A table. Axes in `across` become groups of columns if they fit, and the rest become rows."""

    name: str
    caption: str
    rows: Sequence[Row]
    measures: Sequence[Measure]
    across: tuple[str, ...] = ("dataset", "window", "conventions")
    down: tuple[str, ...] = ("q",)
    # Rows for the foot, named in the last `down` column. They need not have every axis.
    baselines: Sequence[Row] = ()
    notes: Sequence[str] = ()
    # Whether it is one of the paper's, to be shown beside the printed numbers.
    in_paper: bool = False


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str
    draw: Callable[[Figure], None]


@dataclass(frozen=True)
class Remark:
    """A line under the verdict. One that is a `caution` keeps the verdict from being green."""

    text: str
    caution: bool = False


@dataclass(frozen=True)
class Fact:
    """A key of what `--json` prints."""

    name: str
    value: Any


Exhibit = Sheet | Layout | Chart | Remark | Fact

"""Which cells differ between two versions of a file of results. Times are never compared."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli._text import listed
from qpw_cli.experiments import EXPERIMENTS
from qpw_cli.runner.check._reread import Cells

# Processors round differently. Some metrics are differences of near numbers, hence the second.
RELATIVE, ABSOLUTE = 1e-6, 1e-14
TOLERANCE = "within 1e-6 of its size or within 1e-14, times aside"
# The columns that say which row it is, besides the settings.
_PLACES = {"dataset", "baseline", "strategy", "asset", "period", "date", "iteration", "p"} | {
    "problem",
    "experiment",
    "metric",
    "row",
}
_TIMES = re.compile(r"(?:seconds_mean|\bTime|µs|\\mu\$s)$")
_NUMBER = re.compile(r"(-?\d+\.\d+(?:e[+-]?\d{1,5})?)")


def _value(text: str) -> float | str:
    try:
        return text if math.isnan(number := float(text)) else number
    except ValueError:
        return text


def near(a: str, b: str) -> bool:
    x, y = _value(a), _value(b)
    if isinstance(x, str) or isinstance(y, str):
        return x == y
    return math.isclose(x, y, rel_tol=RELATIVE, abs_tol=ABSOLUTE)


def _round_to(numbers: Floats, printed: str) -> Any:
    half_a_digit = float(f"5e{min(int(Decimal(printed).as_tuple().exponent) - 1, 300)}")
    return np.isclose(numbers, float(printed), rtol=1e-15, atol=half_a_digit)


def rounded_alike(inexact: Floats, a: str, b: str) -> bool:
    """Whether two entries of a table differ only where they print one of the `inexact` pairs."""
    ours, theirs = _NUMBER.split(a), _NUMBER.split(b)
    first, second = inexact.reshape(-1, 2).T * (100 if "%" in a else 1)
    return ours[::2] == theirs[::2] and all(
        x == y or (_round_to(first, x) & _round_to(second, y)).any()
        for x, y in zip(ours[1::2], theirs[1::2], strict=True)
    )


def _by_place(rows: list[Cells], places: list[str]) -> Iterator[tuple[object, Cells]]:
    seen: Counter[object] = Counter()
    for row in rows:
        seen[place := tuple(_value(row[name]) for name in places)] += 1
        yield (place, seen[place]), row


@dataclass
class Differences:
    """Collects what differs between two sides, which `sides` names."""

    sides: tuple[str, str]
    lines: dict[str, list[str]] = field(default_factory=dict)  # by file
    inexact: list[tuple[str, str]] = field(default_factory=list)  # that agree, but are not equal
    entries: int = 0  # that were compared

    def add(self, file: str, line: str) -> None:
        self.lines.setdefault(file, []).append(line)

    def _shared_columns(self, file: str, a: list[Cells], b: list[Cells]) -> list[str]:
        ours, theirs = (dict.fromkeys(name for row in rows for name in row) for rows in (a, b))
        for own, other, side in ((ours, theirs, self.sides[0]), (theirs, ours, self.sides[1])):
            if other and (lone := [name for name in own if name not in other]):
                self.add(file, f"some columns are only {side}: {listed(lone, 4)}")
        return [name for name in ours if name in theirs and not _TIMES.search(name)]

    def _versus(self, name: str, x: str, y: str) -> str:
        return f"{name} is {x or 'empty'} {self.sides[0]} and {y or 'empty'} {self.sides[1]}"

    def compare(
        self,
        file: str,
        a: list[Cells],
        b: list[Cells],
        agree: Callable[[str, str], bool] = near,
        b_may_grow: bool = False,
    ) -> None:
        """Rows are matched by their settings, so that two grids compare where they overlap."""
        shared, places = self._shared_columns(file, a, b), []
        settings = _PLACES.union(*(each.cell.model_fields for each in EXPERIMENTS.values()))
        for name in [name for name in shared if name in settings]:
            ours, theirs = ({row[name] for row in rows} for rows in (a, b))
            shared.remove(name)
            if len(ours) > 1 or len(theirs) > 1:
                places.append(name)
            elif _value(x := ours.pop()) != _value(y := theirs.pop()):
                self.add(file, f"every row: {self._versus(name, x, y)}")

        def label(row: Cells) -> str:
            named = [n for n in row if n in (*places, "dataset", "q", "row") and row[n]]
            return ", ".join(f"{name} {row[name]}" for name in named) or "a row"

        left, right = (dict(_by_place(rows, places)) for rows in (a, b))
        if (a or b) and not ((shared or places) and left.keys() & right.keys()):
            self.add(file, "no row has a counterpart: it has other settings, or was reformatted")
            return
        for place, row in left.items():
            if (other := right.pop(place, None)) is None:
                self.add(file, f"{label(row)} is only {self.sides[0]}")
                continue
            for name in () if row.get("metric") == "seconds_mean" else shared:
                x, y = row.get(name, ""), other.get(name, "")
                self.entries += 1
                if x == y or (name == "error" and x and y):  # its wording may change
                    continue
                if agree(x, y):
                    self.inexact.append((x, y))
                else:
                    self.add(file, f"{label(row)}: {self._versus(name, x, y)}")
        for row in () if b_may_grow else right.values():
            self.add(file, f"{label(row)} is only {self.sides[1]}")

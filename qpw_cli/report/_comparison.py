"""Our numbers beside the paper's printed ones."""

import csv
import json
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any

from qpw_cli._resources import DATA
from qpw_cli.experiments import Row, Study, label_of

# From the least to the most worrying.
VERDICTS = ("timing", "match", "borderline", "skipped", "mismatch")
# Each output file, the printed numbers it compares with, and the columns that identify a row.
_SOURCES = {
    "comparison_table1": ("paper_table1.csv", ("method",)),
    "comparison": ("paper_tables.csv", ("dataset", "window", "q")),
}
_CSV: dict[str, Any] = {"encoding": "utf-8-sig", "errors": "replace", "newline": ""}


def judge(metric: str, printed: str, value: Any) -> str:
    """In units of the last printed digit: within 0.5 matches, and within 0.51 is borderline."""
    if metric == "seconds_mean":
        return "timing"
    if isinstance(value, str):
        return "match" if value == printed else "mismatch"
    if value is None or not math.isfinite(value):
        return "mismatch"
    number = Decimal(printed)
    digits = abs(Decimal(value) - number).scaleb(-int(number.as_tuple().exponent))
    return "match" if digits <= 0.5 else "borderline" if digits <= 0.51 else "mismatch"


def _key(experiment: str, row: Mapping[str, Any], columns: Iterable[str]) -> tuple[Any, ...]:
    values = (float(row[c]) if c in ("window", "q") else row[c] for c in columns)
    return (experiment, *values)


@dataclass
class Comparison:
    """Collects verdicts as the experiments finish.

    With `everything`, any row on a printed cell is compared, so that a changed setting shows as a
    mismatch. Otherwise only the rows with the paper's own settings are.
    """

    everything: bool
    sheets: dict[str, list[Row]] = field(default_factory=dict)
    _cells: dict[tuple[Any, ...], dict[str, Row]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, (source, columns) in _SOURCES.items():
            with (DATA / source).open(**_CSV) as file:
                cells: list[Row] = [
                    line | {"value": None, "verdict": "skipped"} for line in csv.DictReader(file)
                ]
            self.sheets[name] = cells
            for cell in cells:
                key = _key(cell["experiment"], cell, columns)
                self._cells.setdefault(key, {})[cell["metric"]] = cell

    @cached_property
    def _experiments(self) -> set[str]:
        return {key[0] for key in self._cells}

    def printed(self, experiment: str, study: Study, row: Row) -> dict[str, Row]:
        """The paper's cells that a row answers to, by metric."""
        if experiment not in self._experiments:
            return {}
        columns = _SOURCES["comparison" if "dataset" in row else "comparison_table1"][1]
        if not self.everything and any(
            row[name] != setting.default
            for name, setting in study.cell.model_fields.items()
            if name not in columns
        ):
            return {}
        return self._cells.get(_key(experiment, row, columns), {})

    def add(self, experiment: str, study: Study) -> None:
        for row in study.good:
            for metric, cell in self.printed(experiment, study, row).items():
                verdict = judge(metric, cell["printed"], row[metric])
                # Where several rows answer to one cell, the worst stands.
                before = -1 if cell["verdict"] == "skipped" else VERDICTS.index(cell["verdict"])
                if VERDICTS.index(verdict) > before:
                    cell.update(value=row[metric], verdict=verdict)

    def _counts(self, name: str) -> Counter[str]:
        checked = (cell for cell in self.sheets[name] if cell["metric"] != "seconds_mean")
        return Counter(cell["verdict"] for cell in checked)

    @property
    def differs(self) -> bool:
        return any(self._counts(name)["mismatch"] for name in self.sheets)

    @property
    def complete(self) -> bool:
        return not any(self._counts(name)["skipped"] for name in self.sheets)

    @property
    def touched(self) -> bool:
        """Whether any number of Tables 2 to 6 was compared."""
        return bool(self._counts("comparison").keys() - {"skipped"})

    def rows(self, name: str, earlier: Path, kept: Collection[str]) -> list[Row]:
        """A sheet, in which the experiments that are `kept` have their rows of an `earlier` one."""
        cells, stored = self.sheets[name], {}
        place = itemgetter(*list(cells[0])[:-2])
        with suppress(OSError, KeyError, csv.Error), earlier.open(**_CSV) as file:
            for row in csv.DictReader(file):
                value = row["value"]
                with suppress(TypeError, ValueError):
                    value = json.loads(value)
                if row["experiment"] in kept:
                    stored[place(row)] = {"value": value, "verdict": row["verdict"]}
        return [cell | stored.get(place(cell), {}) for cell in cells]

    def lines(self) -> list[str]:
        """The counts, then the cells that deserve a look."""
        lines = []
        for name, title in (("comparison_table1", "Table 1"), ("comparison", "Tables 2 to 6")):
            counts = self._counts(name)
            parts = [
                f"{counts[verdict]} {verdict}" for verdict in ("match", "borderline", "mismatch")
            ]
            if self.everything and counts["skipped"]:
                parts.append(f"{counts['skipped']} skipped")
            if self.everything or counts.total() > counts["skipped"]:
                lines.append(f"{title}: {', '.join(parts)}")
        cells = [cell for sheet in self.sheets.values() for cell in sheet]
        odd = [
            cell
            for verdict in ("mismatch", "borderline")
            for cell in cells
            if cell["verdict"] == verdict
        ]
        lines += map(_describe, odd[:4])
        return lines + [f"and {len(odd) - 4} more, marked in the tables"] * (len(odd) > 4)


def _describe(cell: Row) -> str:
    place = (
        cell.get("method")
        or f"{label_of('dataset', cell['dataset'])}, m = {cell['window']}, q = {cell['q']}"
    )
    value = f"{cell['value']:.9g}" if isinstance(cell["value"], float) else cell["value"]
    return f"{cell['verdict']}: {cell['metric']} on {place} is {value} ({cell['printed']} printed)"

"""Compare two versions of a CSV file of results, row by row. Timings are never compared."""

import csv
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from qpw_cli import report
from qpw_cli._text import counted, listed
from qpw_cli.experiments import EXPERIMENTS

CsvRow = dict[str, str]

_RELATIVE_TOLERANCE = 1e-6  # processors round differently
_ABSOLUTE_TOLERANCE = 1e-14  # for metrics that are differences of nearly equal numbers
_TIMING = "seconds_mean"  # the name of every timing metric ends with this
# Besides the experiments' settings, these columns say which row it is. The rest hold results.
_KEY_COLUMNS = {"dataset", "experiment", "metric", "problem", "iteration", "p"}
_KEY_COLUMNS |= {"baseline", "strategy", "asset", "period", "date"}  # of the backtests


def _parse(text: str) -> float | str:
    """Return a number as a float. Other text stays text, as does NaN so that it equals itself."""
    try:
        number = float(text)
    except ValueError:
        return text
    return text if math.isnan(number) else number


def _values_agree(column: str, a: str, b: str) -> bool:
    if a == b:
        return True
    if column == "error" and a and b:  # both cells failed, and releases word errors differently
        return True
    x, y = _parse(a), _parse(b)
    if isinstance(x, str) or isinstance(y, str):
        return False
    return math.isclose(x, y, rel_tol=_RELATIVE_TOLERANCE, abs_tol=_ABSOLUTE_TOLERANCE)


def _index_rows(rows: list[CsvRow], key_columns: list[str]) -> dict[object, CsvRow]:
    """Index rows by their values in `key_columns`. Rows with equal values are numbered in order."""
    occurrences: Counter[object] = Counter()
    index: dict[object, CsvRow] = {}
    for row in rows:
        key = tuple(_parse(row[column]) for column in key_columns)
        occurrences[key] += 1
        index[key, occurrences[key]] = row
    return index


def _row_label(row: CsvRow, key_columns: list[str]) -> str:
    """Return the name of a row in a message, such as 'dataset djia, q 1.5'."""
    shown = {*key_columns, "dataset", "q"}
    parts = [f"{column} {value}" for column, value in row.items() if column in shown and value]
    return ", ".join(parts) or "a row"


@dataclass
class Differences:
    """The differences between the CSV files of two folders, A and B, collected file by file."""

    sides: tuple[str, str]  # how messages refer to A and B, such as "in A" and "in B"
    lines: dict[str, list[str]] = field(default_factory=dict)  # the messages about each file
    compared: int = 0  # the number of values

    def agreement(self) -> str:
        """Return the end of a headline, for when no difference was found."""
        return (
            f"compared {counted(self.compared, 'CSV value')}, and each matches within 1e-6 of "
            "its size or within 1e-14. Timings are not compared."
        )

    def compare_file(
        self,
        file: str,
        folders: tuple[Path, Path],
        include: Callable[[CsvRow], bool] = lambda row: True,
        allow_extra_in_b: bool = False,
    ) -> None:
        """Read `file` from both folders, and compare the rows that `include` accepts."""
        versions = []
        for folder, side in zip(folders, self.sides, strict=True):
            try:
                versions.append([row for row in report.read_rows(folder / file) if include(row)])
            except FileNotFoundError:
                self._add(file, f"there is no such file {side}")
                return
            except (OSError, csv.Error) as error:
                self._add(file, f"it cannot be read {side}: {error}")
                return
        self._compare_rows(file, versions[0], versions[1], allow_extra_in_b)

    def _add(self, file: str, line: str) -> None:
        self.lines.setdefault(file, []).append(line)

    def _mismatch(self, column: str, a: str, b: str) -> str:
        return f"{column} is {a or 'empty'} {self.sides[0]} and {b or 'empty'} {self.sides[1]}"

    def _common_columns(self, file: str, a: list[CsvRow], b: list[CsvRow]) -> list[str]:
        """Return the columns that both sides have, except timings. Report those that one lacks."""
        if not a or not b:
            return []
        in_a = dict.fromkeys(column for row in a for column in row)
        in_b = dict.fromkeys(column for row in b for column in row)
        for own, other, side in ((in_a, in_b, self.sides[0]), (in_b, in_a, self.sides[1])):
            extra = [column for column in own if column not in other]
            if extra:
                self._add(file, f"some columns are only {side}: {listed(extra, 4)}")
        return [column for column in in_a if column in in_b and not column.endswith(_TIMING)]

    def _compare_rows(
        self, file: str, a: list[CsvRow], b: list[CsvRow], allow_extra_in_b: bool
    ) -> None:
        """Pair the rows by their settings, so that two grids are compared where they overlap."""
        identifying = _KEY_COLUMNS.union(*(each.cell.model_fields for each in EXPERIMENTS.values()))
        key_columns, result_columns = [], []
        for column in self._common_columns(file, a, b):
            if column not in identifying:
                result_columns.append(column)
            elif len({row[column] for row in a}) > 1 or len({row[column] for row in b}) > 1:
                key_columns.append(column)
            elif _parse(a[0][column]) != _parse(b[0][column]):
                # A setting that is constant on each side is reported once, and the rows still pair.
                self._add(file, f"every row: {self._mismatch(column, a[0][column], b[0][column])}")

        rows_a, rows_b = _index_rows(a, key_columns), _index_rows(b, key_columns)
        can_pair = (key_columns or result_columns) and rows_a.keys() & rows_b.keys()
        if (a or b) and not can_pair:
            self._add(file, "no rows can be paired: the settings or the columns differ")
            return
        for key, row_a in rows_a.items():
            row_b = rows_b.pop(key, None)
            if row_b is None:
                self._add(file, f"{_row_label(row_a, key_columns)} is only {self.sides[0]}")
                continue
            if row_a.get("metric") == _TIMING:  # in comparison.csv, each metric is a row
                continue
            self.compared += len(result_columns)
            for column in result_columns:
                value_a, value_b = row_a.get(column, ""), row_b.get(column, "")
                if not _values_agree(column, value_a, value_b):
                    mismatch = self._mismatch(column, value_a, value_b)
                    self._add(file, f"{_row_label(row_a, key_columns)}: {mismatch}")
        if not allow_extra_in_b:
            for row_b in rows_b.values():
                self._add(file, f"{_row_label(row_b, key_columns)} is only {self.sides[1]}")

"""Lay rows out as a table of text, ready for any format."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from qpw_cli._text import printable
from qpw_cli.experiments import Layout, Measure, Row, Study, grouped, label_of, method_name
from qpw_cli.report._comparison import VERDICTS, judge

_MOST_COLUMNS = 12  # what the page shows without scrolling
_NAMES = {"window": "m", "dataset": "Data set"}
MARKS = {"borderline": "~", "mismatch": "!"}


@dataclass(frozen=True, slots=True)
class Entry:
    text: str
    bold: bool = False
    printed: str = ""  # the paper's entry, where there is one
    verdict: str = ""


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    stubs: list[str]  # the headings of the columns that name a row
    columns: Sequence[tuple[str, ...]]  # each other column's headings, outermost first
    rows: list[tuple[list[str], list[Entry]]]
    notes: Sequence[str] = field(default_factory=tuple)
    in_paper: bool = False

    def spans(self) -> list[list[tuple[str, int]]]:
        """For each level of headings, each heading and the number of columns under it."""
        return [
            [
                (key[-1], len(list(alike)))
                for key, alike in groupby(column[:depth] for column in self.columns)
            ]
            for depth in range(1, len(self.columns[0]) + 1)
        ]

    def parts(self, widths: Sequence[int], room: int) -> Iterator[list[int]]:
        """Runs of columns that fit `room`, with those under one heading together where they can."""

        def fit(columns: list[int]) -> bool:
            return len(columns) == 1 or sum(widths[column] for column in columns) <= room

        def units(columns: list[int], depth: int) -> Iterator[list[int]]:
            if fit(columns):
                yield columns
            elif depth == len(self.columns[0]):
                yield from ([column] for column in columns)
            else:
                for _, alike in groupby(columns, lambda column: self.columns[column][depth]):
                    yield from units(list(alike), depth + 1)

        part: list[int] = []
        for unit in units(list(range(len(widths))), 0):
            if not fit(part + unit):
                yield part
                part = []
            part += unit
        yield part

    def verdicts(self) -> set[str]:
        return {entry.verdict for _, entries in self.rows for entry in entries if entry.verdict}


def _value_text(axis: str, value: Any) -> str:
    if axis == "method":
        return method_name(value)
    if isinstance(value, str):
        return label_of(axis, value) if axis == "dataset" else printable(value)
    return "default" if value is None else f"{value:.12g}"


def _entry(
    measure: Measure, row: Row | None, best: Callable[[Row], bool], paper: dict[str, Row]
) -> Entry:
    if row is None or (row.get("error") and not row.keys() >= set(measure.metrics)):
        return Entry("" if row is None else "failed")
    values = [row[metric] for metric in measure.metrics]
    if values[0] is None:
        text = "n/a"
    elif callable(measure.spec):
        text = measure.spec(row)
    else:
        text = measure.template.format(
            *("n/a" if v is None else format(v, measure.spec) for v in values)
        )
    if not paper.keys() >= set(measure.metrics):
        return Entry(text, best(row))
    printed = [paper[metric]["printed"] for metric in measure.metrics]
    verdict = max(map(judge, measure.metrics, printed, values), key=VERDICTS.index)
    return Entry(text, best(row), measure.template.format(*printed), verdict)


def _best(measure: Measure, rows: list[Row]) -> Callable[[Row], bool]:
    """What tells whether a row of this column is set in bold."""
    if callable(metric := measure.best):
        return metric
    good = [row for row in rows if metric in row]
    top = max(good, key=lambda row: row[metric]) if metric and len(good) > 1 else None
    return lambda row: row is top


def _arrange(layout: Layout, study: Study) -> tuple[list[str], list[str]]:
    """Which axes head the columns, and which name the rows."""
    present = layout.rows[0].keys()
    shown = [
        a
        for a in study.axes
        if a in present and (a in ("dataset", "window") or len(study.axes[a]) > 1)
    ]
    across, width = [], len(layout.measures)
    for axis in layout.across:
        if axis in shown and width * len(study.axes[axis]) <= _MOST_COLUMNS:
            across.append(axis)
            width *= len(study.axes[axis])
    unplaced = [a for a in shown if a not in (*across, *layout.down) and len(study.axes[a]) > 1]
    if "dataset" in shown and "dataset" not in (*across, *layout.down, *unplaced):
        unplaced.insert(0, "dataset")
    return across, [*layout.down[:-1], *unplaced, layout.down[-1]]


def _changed_settings(study: Study, row: Row, placed: list[str]) -> list[str]:
    """A note on the settings that are the same in every row, but not the paper's."""
    changed = [
        f"{name} = {_value_text(name, row[name])}"
        for name, setting in study.cell.model_fields.items()
        if name in row and name not in placed and row[name] != setting.default and name != "q"
    ]
    return [f"With {', '.join(changed)}."] if changed else []


def lay_out(layout: Layout, study: Study, paper: Callable[[Row], dict[str, Row]]) -> Table:
    across, down = _arrange(layout, study)
    groups = grouped(layout.rows, across)
    columns = [(key, measure) for key in groups for measure in layout.measures]
    best = [_best(measure, groups[key]) for key, measure in columns]
    rows = []
    for names, line in grouped(layout.rows, down).items():
        found = {key: alike[0] for key, alike in grouped(line, across).items()}
        printed = {key: paper(row) for key, row in found.items() if layout.in_paper}
        entries = [
            _entry(measure, found.get(key), top, printed.get(key, {}))
            for (key, measure), top in zip(columns, best, strict=True)
        ]
        rows.append((list(map(_value_text, down, names)), entries))

    if layout.baselines:
        own_across, own_down = (
            [a for a in axes if a in layout.baselines[0]] for axes in (across, down)
        )
        for line in grouped(layout.baselines, [*own_down, "baseline"]).values():
            found = {key: alike[0] for key, alike in grouped(line, own_across).items()}
            entries = [
                _entry(
                    measure,
                    found.get(tuple(key[across.index(a)] for a in own_across)),
                    lambda _: False,
                    {},
                )
                for key, measure in columns
            ]
            stubs = [_value_text(a, line[0][a]) if a in own_down else "" for a in down[:-1]]
            rows.append(([*stubs, line[0]["baseline"]], entries))

    headings = [
        (*map(label_of, across, key), *([measure.header] if measure.header or not across else []))
        for key, measure in columns
    ]
    notes = [*_changed_settings(study, layout.rows[0], across + down), *layout.notes]
    stubs = [_NAMES.get(axis, axis) for axis in down]
    return Table(layout.name, layout.caption, stubs, headings, rows, notes, layout.in_paper)

"""Read a market from one file, or from a folder with one file or more for each asset."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qpw_cli._arrays import Floats, Ints
from qpw_cli._errors import warn_of_data
from qpw_cli._text import counted, listed
from qpw_cli.data._market import Choices
from qpw_cli.data.markets._layouts import recognise
from qpw_cli.data.markets._series import Layout, Series
from qpw_cli.data.markets._statistics import logs, mean, median
from qpw_cli.data.tables._files import contents_of, read_table
from qpw_cli.data.tables._limits import check_cells

_SUCCESSORS = 50  # files that start soonest after another ends, among which its sequel is sought
_PERIOD = re.compile(
    r"(?:[ _.-]|to)*(?<!\d)(?:19|20)\d\d(?:\d{4}|[_.-]?[QqHh]?\d\d?(?!\d)){0,2}(?!\d)"
)


def read_layout(path: Path, name: str, choices: Choices) -> Layout:
    """The assets in a file, or in all the tables of a folder or an archive."""
    entries, is_folder, skipped = contents_of(path)
    layouts: list[Layout] = []
    cells = 0
    for entry in entries:
        table = read_table(entry, choices.decimal, choices.sheet)
        cells += len(table.rows) * len(table.columns)
        check_cells(cells, str(path))
        layouts += recognise(table, entry.name, choices, is_folder)
    forms = " / ".join(dict.fromkeys(layout.description for layout in layouts))
    notes = list(dict.fromkeys(note for layout in layouts for note in layout.notes))
    if skipped:
        notes.append(f"Not read in the folder: {listed(skipped)}.")
    series = [series for layout in layouts for series in layout.series]
    if is_folder:
        files = {entry.name for entry in entries}
        joined = _joined([each for each in series if each.asset in files], name, str(path))
        series = [replace(each, asset=joined.get(each.asset, each.asset)) for each in series]
        if joined:
            notes.append(
                "Joined files that continue each other: "
                f"{listed(f'{a} as {b}' for a, b in joined.items())}."
            )
    assets = choices.chosen_assets(dict.fromkeys(each.asset for each in series), str(path))
    kept = {asset: at for at, asset in enumerate(assets)}
    series = sorted(
        (each for each in series if each.asset in kept), key=lambda each: kept[each.asset]
    )
    return Layout(f"folder of {counted(len(entries), 'file')}: " * is_folder + forms, series, notes)


class _Piece(NamedTuple):
    name: str
    days: Ints  # as numbers, rising
    quotes: Floats

    def names_its_year(self) -> bool:
        """Which a ticker like 1928.T does not."""
        years = np.datetime_as_string(self.days[[0, -1]].astype("datetime64[us]"), "Y")
        return any(year in self.name for year in years)

    def ends_before(self, other: "_Piece") -> bool:
        """Whether the two have no dates in common, but for some on which they agree."""
        shared = self.days >= other.days[0]
        same = np.array_equal(self.quotes[shared], other.quotes[: shared.sum()])
        return bool(same and self.days[-1] < other.days[-1] and not shared.all())

    def leads_to(self, other: "_Piece") -> bool:
        """Whether the other takes up within a few periods, and within an ordinary move."""
        if not (
            self.ends_before(other)
            and other.days[0] - self.days[-1] <= 5 * median(np.diff(self.days) * 1.0)
        ):
            return False
        levels = logs(np.array([self.quotes[-1], other.quotes[0]]))
        return bool(
            other.days[0] <= self.days[-1]
            or np.ptp(levels) <= 5 * mean(np.abs(np.diff(logs(self.quotes))))
        )


def _stem(piece: _Piece) -> str:
    """ALFA, of ALFA_2023, 2023-ALFA, ALFA2023Q1, ALFA (1) or ALFA old."""
    stem, found = _PERIOD.subn("", piece.name) if piece.names_its_year() else (piece.name, 0)
    return (stem if found else re.sub(r"[ _-]+[^ _-]+$", "", stem)).strip(" _.-")


def _joined(series: list[Series], folder: str, source: str) -> dict[str, str]:
    """The asset that each file belongs to, where one asset was cut into several."""
    pieces = []
    for each in series:
        if each.dates and (quoted := ~np.isnan(each.quotes)).any():
            days, first = np.unique(
                each.dates.clock[each.rows][quoted].astype(np.int64), return_index=True
            )
            pieces.append(_Piece(each.asset, days, each.quotes[quoted][first]))
    pieces.sort(key=lambda piece: piece.days[0])
    joined: dict[str, str] = {}
    for stem_of in (_stem, lambda piece: re.split(r"[\W\d_]", piece.name)[0] or piece.name):
        stems = defaultdict(list)
        for piece in (piece for piece in pieces if piece.name not in joined):
            stems[stem_of(piece)].append(piece)
        for stem, alike in stems.items():
            # Names may only be alike, so the numbers must agree, unless a year in each speaks too.
            dated = stem and stem_of is _stem and all(piece.names_its_year() for piece in alike)
            if alike[1:] and all(
                a.ends_before(b) if dated else a.leads_to(b) for a, b in pairwise(alike)
            ):
                joined |= {piece.name: stem or folder for piece in alike}
    rest = [piece for piece in pieces if piece.name not in joined]
    starts = np.array([piece.days[0] for piece in rest])
    pairs = [
        f"{a.name} and {b.name}"
        for a in rest
        for b in rest[np.searchsorted(starts, a.days[-2:][0]) :][:_SUCCESSORS]
        if a.leads_to(b)
    ]
    if pairs:
        warn_of_data(
            f"{source}: one file goes on where another ends, so each pair may be one asset: "
            f"{listed(pairs, 4)}. They are read as two. To join them, name them like ALFA_1 and "
            "ALFA_2."
        )
    return joined

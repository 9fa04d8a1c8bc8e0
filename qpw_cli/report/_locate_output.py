"""Format the results of `qpw locate` as JSON, as a table, or as rows for a CSV file."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qpw_cli import data, solver
from qpw_cli._arrays import Floats
from qpw_cli._text import counted, printable
from qpw_cli.experiments import Row
from qpw_cli.report._csv import distinct_names, keep_if_number
from qpw_cli.report.tables._layout import Entry, Table, TableRow

BEST_FOUND = "This is the best solution that the search found. It is not proven to be optimal."
_MAX_COORDINATES = 6  # more would not fit across a terminal
_MAX_NAME_LENGTH = 20
_COORDINATE_FORMAT = ".8g"  # to a metre or better on the globe


@dataclass(frozen=True)
class Placement:
    """The sites for one k, with their coordinates in the order of the file's columns."""

    points: data.Points
    space: solver.Space
    k: int
    found: solver.Facilities

    @property
    def fixed_count(self) -> int:
        return len(self.found.sites) - self.k

    @property
    def weights(self) -> Floats:
        weights = self.points.weights
        return np.ones(len(self.found.labels)) if weights is None else weights

    def with_unit(self, name: str) -> str:
        """Return the name of a column of distances, with their unit if they have one."""
        return f"{name}_{self.space.unit}" if self.space.unit else name

    def totals(self) -> Row:
        """Return k, the cost, and the weighted mean of the points' distances from their sites."""
        mean_distance = float(np.average(self.found.distances, weights=self.weights))
        return {
            "k": self.k,
            "cost": self.found.cost,
            self.with_unit("mean_distance"): mean_distance,
        }

    def sites(self) -> Iterator[Row]:
        """Yield each site, numbered from 1, with its points' count, weight and mean distance."""
        labels, count = self.found.labels, len(self.found.sites)
        sizes = np.bincount(labels, minlength=count).tolist()
        weights = np.bincount(labels, self.weights, count).tolist()
        distances = np.bincount(labels, self.weights * self.found.distances, count).tolist()
        for n, point in enumerate(self.found.sites.tolist()):
            yield {
                "site": n + 1,
                "fixed": n < self.fixed_count,
                "point": point,
                "points": sizes[n],
                "weight": weights[n],
                self.with_unit("mean_distance"): distances[n] / weights[n] if weights[n] else None,
            }


def placements_json(placements: Sequence[Placement], settings: Row) -> str:
    """Return the JSON text that `qpw locate --json` prints."""
    points, space = placements[0].points, placements[0].space
    results = [
        _without_infinities(each.totals()) | {"sites": list(map(_without_infinities, each.sites()))}
        for each in placements
    ]
    head = {"columns": points.columns, "space": space.name, **settings, "note": BEST_FOUND}
    return json.dumps(head | {"results": results}, indent=2)


def _without_infinities(row: Row) -> Row:
    """Replace a number that has overflowed by None, since JSON has no infinity."""
    return {name: None if value == math.inf else value for name, value in row.items()}


def placement_rows(placements: Sequence[Placement]) -> Iterator[Row]:
    """Yield a row for each site, or for each k if there are several."""
    if len(placements) > 1:
        yield from (each.totals() for each in placements)
        return
    for site in placements[0].sites():
        point = site.pop("point")
        names = distinct_names(placements[0].points.columns, taken=site)
        labels = {"site": site.pop("site"), "fixed": site.pop("fixed")}
        yield labels | dict(zip(names, point, strict=True)) | site


def assignment_rows(placement: Placement, input_rows: data.InputRows) -> Iterator[Row]:
    """Yield each point's row of the file as it was written, with its site and its distance."""
    names, rows = input_rows
    added = ["site", placement.with_unit("distance")]
    columns = [*distinct_names(names, taken=added), *added]
    labels, distances = placement.found.labels.tolist(), placement.found.distances.tolist()
    for cells, label, distance in zip(rows, labels, distances, strict=True):
        yield dict(zip(columns, [*map(keep_if_number, cells), label + 1, distance], strict=True))


def placements_table(placements: Sequence[Placement], q: float) -> Table:
    """Return a table of the sites, or of the cost at each k if there are several."""
    first = placements[0]
    subject = first.space.describe(len(first.found.labels))
    if first.fixed_count:
        subject += f", beside {counted(first.fixed_count, 'fixed site')}"
    distance_heading = f"mean {first.space.unit or 'distance'}"
    if len(placements) > 1:
        caption = f"The cost of k sites for {subject}, at q = {q:.12g}."
        return _costs_table(placements, caption, distance_heading)
    caption = f"{counted(first.k, 'site')} for {subject}, at q = {q:.12g}."
    return _sites_table(first, _nearest_names(first), caption, distance_heading)


def _entry(value: Any, spec: str) -> Entry:
    return Entry("" if value is None else format(value, spec))


def _costs_table(placements: Sequence[Placement], caption: str, distance_heading: str) -> Table:
    rows: list[TableRow] = []
    previous_cost = 0.0
    for placement in placements:
        k, cost, mean_distance = placement.totals().values()
        saving = previous_cost - cost if rows else None
        entries = [_entry(cost, ".10g"), _entry(mean_distance, ".6g"), _entry(saving, ".6g")]
        rows.append(TableRow([str(k)], entries))
        previous_cost = cost
    notes = [
        "A saving is the fall in cost from the row above.",
        "Each row is the best solution that the search found, and is not proven to be optimal.",
    ]
    return Table(
        "locate", caption, ["k"], [("cost",), (distance_heading,), ("saving",)], rows, notes
    )


def _nearest_names(placement: Placement) -> dict[int, str]:
    """Map each site's number to the name of its nearest point, if the file has names."""
    point_names, names = placement.points.names, {}
    if point_names is None:
        return {}
    for i in np.argsort(-placement.found.distances).tolist():  # the nearest comes last, and stays
        names[int(placement.found.labels[i]) + 1] = point_names[i]
    return {site: printable(name)[:_MAX_NAME_LENGTH] for site, name in names.items()}


def _sites_table(
    placement: Placement, names: dict[int, str], caption: str, distance_heading: str
) -> Table:
    columns = placement.points.columns
    rows = []
    for site in placement.sites():
        entries = [_entry(value, _COORDINATE_FORMAT) for value in site["point"][:_MAX_COORDINATES]]
        entries += [_entry(site["points"], "d"), _entry(site["weight"], ".10g")]
        entries.append(_entry(site[placement.with_unit("mean_distance")], ".6g"))
        if names:
            entries.append(Entry(names.get(site["site"], "")))
        label = f"{site['site']} (fixed)" if site["fixed"] else str(site["site"])
        rows.append(TableRow([label], entries))
    headings = [*map(printable, columns[:_MAX_COORDINATES]), "points", "weight", distance_heading]
    if names:
        headings.append("nearest")
    _, cost, mean_distance = placement.totals().values()
    distance = f"{mean_distance:.6g} {placement.space.unit}".rstrip()
    notes = [f"The cost is {cost:.10g}, and the mean distance is {distance}."]
    if len(columns) > _MAX_COORDINATES:
        notes.append(f"Use --csv or --json to see all {len(columns):,} coordinates.")
    notes.append(BEST_FOUND)
    return Table("locate", caption, ["site"], [(heading,) for heading in headings], rows, notes)

"""The tables of a race: the rankings, the user's methods against rivals, and the failures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from qpw_cli.experiments._exhibits import Row, TableColumn, TableSpec
from qpw_cli.experiments._experiment import Study, method_name
from qpw_cli.experiments.race._standings import (
    PROBLEM_AXES,
    Difference,
    Kind,
    Standing,
    contests,
    leads,
    paired_difference,
    pairings,
    problem_set_name,
    results_of,
    standings,
)

_FAILURE_WORDS = {
    "diverged": "diverged",
    "stuck": "stuck",
    "max_iter": "at the limit",
    "stopped": "stopped short",
}


def _ranking_rows(ranked: Sequence[Standing]) -> Iterator[Row]:
    """Yield a row for each method. `star` names the measure, if any, by which it clearly wins."""
    stars = {
        lead.leaders[0].method: lead.by
        for lead in leads(ranked)
        if len(lead.leaders) == 1 and lead.rivals
    }
    for standing in ranked:
        yield {
            "Kind": standing.kind,
            "method": standing.method,
            "standing": standing,
            "work": standing if standing.solved else None,  # None is shown as n/a
            "star": stars.get(standing.method),
        }


def _column(header: str, text_of: Callable[[Standing], str], star: str = "") -> TableColumn:
    """Return a column of the ranking, in which the winner by `star` is starred and bold."""

    def text(row: Row) -> str:
        entry = text_of(row["standing"])
        return f"* {entry}" if row["star"] == star else entry

    metric = "standing" if star == "solved" else "work"
    return TableColumn(header, (metric,), text, best=lambda row: row["star"] == star)


def _passes_text(standing: Standing) -> str:
    mean = f"{standing.mean('passes'):.1f}"
    if not standing.is_exact:
        return f"≥ {mean}"
    if len(standing.solved) == 1:
        return mean
    return f"{mean} ± {np.std(standing.values('passes'), ddof=1):.1f}"


def _hessians_text(standing: Standing) -> str:
    return standing.hessians_text() if standing.is_exact else f"≥ {standing.hessians_text()}"


def _ranking_columns(kinds: dict[str, Kind]) -> list[TableColumn]:
    columns = [
        _column("Solved", lambda each: f"{len(each.solved)}/{each.total}", star="solved"),
        _column("Passes", _passes_text, star="passes"),
    ]
    if Kind.SECOND_ORDER in kinds.values():
        columns.append(_column("Hessians", _hessians_text))
    return columns


def _ranking_notes(kinds: dict[str, Kind], rows: Sequence[Row]) -> list[str]:
    """Return the notes that explain what appears in the rows."""
    notes = ["A pass computes the distances to all points once. ± is the standard deviation."]
    if Kind.SECOND_ORDER in kinds.values():
        notes.append("In d dimensions, a Hessian costs about as much as d passes.")
    if any(row.get("star") for row in rows):
        notes.append(
            "* marks a clear winner among its kind: it solves the most problems, or as many in "
            "fewer passes by a 95% paired interval."
        )
    if any("standing" in row and not row["standing"].is_exact for row in rows):
        notes.append("≥ marks a lower bound, for a method that reads problem.points.")
    return notes


def _difference_column(header: str, measure: str) -> TableColumn:
    def text(row: Row) -> str:
        difference: Difference = row[measure]
        return "{:+.1f} ({:+.1f}, {:+.1f})".format(*difference)

    return TableColumn(header, (measure,), text)


def _paired_rows(ranked: Sequence[Standing], pairs: Sequence[tuple[str, str]]) -> Iterator[Row]:
    by_method: dict[str, Standing] = {standing.method: standing for standing in ranked}
    for own_name, rival_name in pairs:
        if own_name not in by_method or rival_name not in by_method:  # its cell failed
            continue
        own, rival = by_method[own_name], by_method[rival_name]
        yield {
            "method": own.method,
            "Against": method_name(rival.method),
            "both": len(own.solved.keys() & rival.solved.keys()),
            "iterations": paired_difference(own, rival, "iterations"),
            "passes": None if own.kind == Kind.UNRANKED else paired_difference(own, rival),
        }


def _failure_rows(ranked: Sequence[Standing]) -> Iterator[Row]:
    for standing in ranked:
        counts = Counter(result.ending for row in standing.rows for result in results_of(row))
        texts = [f"{counts[key]} {words}" for key, words in _FAILURE_WORDS.items() if counts[key]]
        if texts:
            yield {"method": standing.method, "unsolved": ", ".join(texts)}


def tables(study: Study, kinds: dict[str, Kind], overall: list[Standing]) -> Iterator[TableSpec]:
    """Yield the ranking over all the settings if there are several, then the tables by setting."""
    other_axes = [axis for axis in study.axes if axis not in (*PROBLEM_AXES, "method")]
    varying = [axis for axis in study.varying_axes("q") if axis in other_axes]
    all_contests = contests(study, study.rows)
    pairs = [(own.method, rival.method) for own, rival, _ in pairings(overall)]
    ranking, paired, failures = [], [], []
    for contest in all_contests:
        sample = min(contest, key=lambda row: bool(row["error"]))  # a finished cell, if any
        labels: dict[str, Any] = {axis: sample[axis] for axis in other_axes}
        labels["Problems"] = problem_set_name(study, sample)
        ranked = standings(study, contest, kinds)
        ranking += [labels | row for row in _ranking_rows(ranked)]
        for row in contest:
            if row["error"]:
                ranking.append(
                    labels | {"Kind": "", "method": row["method"], "error": row["error"]}
                )
        paired += [labels | row for row in _paired_rows(ranked, pairs)]
        failures += [labels | row for row in _failure_rows(ranked)]

    names = {row["Problems"] for row in ranking}
    down = ("q", *varying) if len(names) == 1 else ("Problems", "q", *varying)
    where = f" On {ranking[0]['Problems']}." if len(names) == 1 else ""
    ranking_labels = ("Kind", "method") if len(set(kinds.values())) > 1 else ("method",)
    solved, passes, *hessians = _ranking_columns(kinds)

    if len(all_contests) > 1:
        fixed = {axis: ranking[0][axis] for axis in other_axes if axis not in ("q", *varying)}
        rows = [fixed | row for row in _ranking_rows(overall)]
        yield TableSpec(
            "race_overall",
            f"The methods ranked over all {len(all_contests):,} settings together.{where}",
            rows,
            [solved, passes, *hessians],
            across=(),
            down=ranking_labels,
            notes=_ranking_notes(kinds, rows),
        )
    iterations = _column("Iters", lambda each: f"{each.mean('iterations'):.1f}")
    seconds = _column("µs", lambda each: f"{each.rows[0]['seconds_mean'] * 1e6:.0f}")
    yield TableSpec(
        "race",
        f"The methods ranked in each setting, with the mean work per solved problem.{where}",
        ranking,
        [solved, iterations, passes, *hessians],
        across=(),
        down=(*down, *ranking_labels),
        notes=_ranking_notes(kinds, ranking),
    )
    notes = ["Times depend on the computer, and change from run to run."]
    if "certified" in kinds:
        notes.append("certified is compiled, so its time cannot be compared with the others.")
    yield TableSpec(
        "race_time",
        f"The mean processor time per solved problem.{where}",
        ranking,
        [seconds],
        across=(),
        down=(*down, *ranking_labels),
        notes=notes,
        in_terminal=False,
    )
    yield TableSpec(
        "race_paired",
        f"Mean work minus that of a built-in method, with 95% paired intervals.{where}",
        paired,
        [
            TableColumn("n", ("both",), "d"),
            _difference_column("Passes", "passes"),
            _difference_column("Iterations", "iterations"),
        ],
        across=(),
        down=(*down, "method", "Against"),
        notes=["n counts the problems that both solved."],
    )
    yield TableSpec(
        "race_failures",
        f"Why the unsolved problems failed.{where}",
        failures,
        [TableColumn("Unsolved", ("unsolved",), "s")],
        across=(),
        down=(*down, "method"),
    )

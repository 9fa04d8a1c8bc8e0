"""Table 3: qPWAWS finds the same median as qPWA, wherever qPWA does not stick."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from qpw_cli import data, solver
from qpw_cli.experiments._exhibits import Exhibit, Layout, Measure, Row
from qpw_cli.experiments._experiment import Experiment, Study, each
from qpw_cli.experiments._plots import heat_maps
from qpw_cli.experiments._windows import (
    MethodCell,
    count_notes,
    counts,
    ignored_by,
    medians,
    which_methods,
)


def measure(market: data.Market, cell: MethodCell) -> Row:
    ours, plain = medians(market, cell, cell.method), medians(market, cell, "qpwa")
    apart = np.linalg.norm(ours.point - plain.point, axis=1) / np.linalg.norm(plain.point, axis=1)
    apart = apart[plain.status != solver.STUCK]
    largest = float(apart.max()) if apart.size else None
    return {"max_rel_diff": largest} | counts(ours.status, plain.status)


def _decades(row: Row) -> float | None:
    return math.log10(row["max_rel_diff"]) if row["max_rel_diff"] else None


def present(study: Study) -> Iterator[Exhibit]:
    which = which_methods(study)
    caption = f"The largest relative difference between the medians of {which} and qPWA."
    yield Layout(
        "agreement",
        study.titled("Table 3", caption),
        study.rows,
        [Measure("", ("max_rel_diff",), ".4e")],
        notes=count_notes(study.good),
        in_paper=True,
    )
    yield from heat_maps(study, "agreement", "log₁₀ of the largest difference", _decades)


EXPERIMENT = Experiment(
    "Table 3: how closely qPWAWS and qPWA agree.",
    "Does the method find the same median as plain Weiszfeld steps, where those do not stick?",
    MethodCell,
    each(measure),
    present,
    idle=lambda axes, *_: ignored_by([*axes["method"], "qpwa"]),
    tacit=("method",),
)

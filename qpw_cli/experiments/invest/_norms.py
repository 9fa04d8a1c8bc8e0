"""The rules for a grid with p < 2: q may not exceed p, and only the certified method offers it."""

from __future__ import annotations

from bisect import bisect_right

from qpw_cli import solver
from qpw_cli._errors import InputError
from qpw_cli._text import counted
from qpw_cli.experiments._experiment import Axes, Study


def sub_grids(axes: Axes, user_chose_method: bool) -> list[Axes]:
    """Return a grid for each p, with the values of q up to it and a method that offers it."""
    if min(axes["q"]) > max(axes["p"]):
        raise InputError(
            f"q is at least {min(axes['q']):.12g} and p is at most {max(axes['p']):.12g}, but only "
            "1 ≤ q ≤ p ≤ 2 is offered. Lower q, or raise p."
        )
    grids = []
    for p in axes["p"]:
        grid = axes | {"p": [p], "q": [q for q in axes["q"] if q <= p]}
        if not grid["q"]:
            continue
        if p < 2 and user_chose_method:
            for method in axes["method"]:
                solver.as_space("plane", p).check_method(method)
        elif p < 2:
            grid["method"] = [solver.as_method("certified")]
        grids.append(grid)
    return grids


def notes(study: Study) -> list[str]:
    """Return sentences on the pairs of q and p that were left out, and on the choice of method."""
    qs = sorted(study.axes["q"])
    left_out = sum(len(qs) - bisect_right(qs, p) for p in study.axes["p"])
    sentences = []
    if left_out:
        sentences.append(f"Left out {counted(left_out, 'pair')} of q and p, in which q > p.")
    if any(row["method"] not in study.axes["method"] for row in study.rows):
        sentences.append("The cells with p < 2 use the certified method.")
    return sentences

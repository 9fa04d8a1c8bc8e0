"""Draw the figures of `qpw locate`: the points by their sites, or the cost against k."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qpw_cli._arrays import Floats
from qpw_cli._text import counted
from qpw_cli.report._canvas import new_canvas
from qpw_cli.report._locate_output import Placement

_PALETTE = colormaps["tab10"](range(10))
_MAX_SPOKES = 300  # with more points, lines to their sites would hide them
_MAX_NUMBERED_SITES = 30
_NEW_MARKER, _FIXED_MARKER = "*", "s"


def draw_placements(placements: Sequence[Placement], q: float, figure: Figure) -> None:
    if len(placements) > 1:
        _draw_costs(placements, q, figure)
    else:
        _draw_sites(placements[0], q, figure)


def _draw_costs(placements: Sequence[Placement], q: float, figure: Figure) -> None:
    figure.set_size_inches(5.5, 3.6)
    panel = figure.add_subplot()
    panel.plot([each.k for each in placements], [each.found.cost for each in placements], "o-")
    panel.set(xlabel="k, the number of new sites", ylabel=f"cost at q = {q:g}")
    panel.set_ylim(bottom=0)
    panel.set_title("The least cost found for each k")
    panel.locator_params(axis="x", integer=True)


def _colours(sites: Floats) -> Floats:
    """Colour the sites so that neighbours differ."""
    chosen = np.zeros(len(sites), np.int64)
    for n, site in enumerate(sites):
        nearest_use = np.full(len(_PALETTE), np.inf)
        np.minimum.at(nearest_use, chosen[:n], np.hypot(*(sites[:n] - site).T))
        chosen[n] = nearest_use.argmax()
    return np.asarray(_PALETTE[chosen])


def _draw_sites(placement: Placement, q: float, figure: Figure) -> None:
    points, found = placement.points, placement.found
    canvas = new_canvas(figure, points, placement.space, found.sites)
    panel, sites = canvas.panel, canvas.xy(found.sites).T
    colours = _colours(sites)
    canvas.scatter(slice(None), colours[found.labels][:: canvas.stride])
    if len(found.labels) <= _MAX_SPOKES:
        spokes = np.stack([canvas.xy(points.coordinates).T, sites[found.labels]], axis=1)
        spokes[np.ptp(spokes[:, :, 0], axis=1) > canvas.width / 2] = np.nan
        lines = LineCollection(list(spokes), colors=colours[found.labels], alpha=0.4, lw=0.6)
        panel.add_collection(lines)

    is_numbered = len(sites) <= _MAX_NUMBERED_SITES
    for n, site in enumerate(sites):
        is_fixed = n < placement.fixed_count
        marker, size = (_FIXED_MARKER, 8) if is_fixed else (_NEW_MARKER, 14)
        size = size if is_numbered else size // 2
        panel.plot(*site, marker, color=colours[n], ms=size, mec="black", mew=0.6)
        if is_numbered:
            panel.annotate(str(n + 1), site, (6, 6), textcoords="offset points", weight="bold")
    if placement.fixed_count:
        handles = [
            Line2D([], [], ls="", marker=marker, ms=9, color="white", mec="black")
            for marker in (_NEW_MARKER, _FIXED_MARKER)
        ]
        figure.legend(handles, ["new site", "fixed site"], loc="outside lower center", ncols=2)
    canvas.set_title(f"The best {counted(placement.k, 'new site')} found at q = {q:g}")

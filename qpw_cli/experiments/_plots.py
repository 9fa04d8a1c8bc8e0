"""Drawing that several experiments share."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qpw_cli import solver
from qpw_cli.experiments._exhibits import Chart, Row
from qpw_cli.experiments._experiment import Study, grouped, label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, YELLOW = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#E69F00",
)
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, YELLOW)
GREY = "#555555"
MARKERS = "osD^vP<>Xph"
_PANELS_A_FIGURE = 12  # three across and four down fill a page
_MOST_FIGURES = 4  # each takes seconds to draw


def colour_of_q(q: float) -> Any:
    from matplotlib import colormaps

    return colormaps["viridis"](0.85 * (q - 1))


# Dashes and markers differ too, so that the lines can be told apart in grey.
_LINES = (
    (BLUE, "-", "o"),
    (GREY, "--", "x"),
    ("black", ":", "*"),
    (ORANGE, "-.", "s"),
    (GREEN, (0, (5, 1)), "D"),
    (PINK, (0, (1, 1)), "^"),
    (YELLOW, (0, (3, 1, 1, 1, 1, 1)), "v"),
    (SKY, (0, (7, 2)), "P"),
    ("#882255", (0, (2, 2)), "<"),
    ("#332288", (0, (6, 1, 2, 1)), ">"),
    ("#CC3311", "-", "X"),
    ("#117733", "--", "p"),
    ("#AA4499", "-.", "h"),
    ("#999933", ":", "d"),
)


def style_of_method(method: str, among: Sequence[str]) -> dict[str, Any]:
    """One of ours looks the same in every figure. Others follow in the order of `among`."""
    place = list(dict.fromkeys([*solver.METHODS, *among])).index(method)
    colour, dashes, _ = _LINES[place % len(_LINES)]
    marker = _LINES[(place + place // len(_LINES)) % len(_LINES)][2]
    return {"color": colour, "linestyle": dashes, "marker": marker}


def title_of(axes: Sequence[str], values: Sequence[Any]) -> str:
    title = ", ".join(label_of(axis, value) for axis, value in zip(axes, values, strict=True))
    return textwrap.fill(title, 40, max_lines=3, placeholder="…")


def shared_legend(figure: Figure) -> None:
    """One legend under the panels that have none of their own."""
    entries: dict[str, Any] = {}
    for panel in (panel for panel in figure.axes if not panel.get_legend()):
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        most = int(figure.get_figwidth() / (0.6 + 0.065 * max(map(len, entries))))
        lines = -(-len(entries) // max(most, 1))
        figure.legend(
            [*entries.values()],
            [*entries],
            loc="outside lower center",
            ncols=-(-len(entries) // lines),
        )


def _draw_panels(
    panels: Sequence[tuple[str, list[Row]]],
    draw: Callable[[Axes, list[Row]], None],
    remark: str,
    figure: Figure,
) -> None:
    columns = {1: 1, 2: 2, 4: 2, 8: 2}.get(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure.set_size_inches(max(3.8 * columns, 5.5), 2.7 * rows + 0.8)
    for number, (title, members) in enumerate(panels, start=1):
        panel = figure.add_subplot(rows, columns, number)
        panel.set_title(title, y=1.0)
        draw(panel, members)
    if remark:  # a figure travels without its caption
        figure.suptitle(textwrap.fill(remark.strip(), 40 + 30 * columns), fontsize=9, color=GREY)
    shared_legend(figure)


def panel_charts(
    name: str,
    caption: str,
    rows: Sequence[Row],
    by: Sequence[str],
    draw: Callable[[Axes, list[Row]], None],
    remark: str = "",
) -> Iterator[Chart]:
    """A panel for each combination of the axes `by`, over as many figures as stay legible."""
    panels = [(title_of(by, key), members) for key, members in grouped(rows, by).items()]
    most = _PANELS_A_FIGURE * _MOST_FIGURES
    if len(panels) > most:
        remark += f" Only the first {most} of {len(panels):,} panels are drawn."
    for page, first in enumerate(range(0, min(len(panels), most), _PANELS_A_FIGURE), start=1):
        page_panels = panels[first : first + _PANELS_A_FIGURE]
        yield Chart(
            name if page == 1 else f"{name}_{page}",
            caption + remark,
            partial(_draw_panels, page_panels, draw, remark),
        )


def column(rows: Sequence[Row], name: str) -> list[Any]:
    return [row[name] for row in rows]


def whole_ticks(panel: Axes) -> None:
    panel.locator_params(axis="x", integer=True, nbins=8)


def decade_axis(panel: Axes) -> None:
    """Label a y axis that holds base-10 logarithms, which serve where the values overflow."""
    from matplotlib.ticker import MaxNLocator

    low, high = panel.get_ylim()
    if high - low > 2.5 or max(high, -low) > 300:
        panel.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    else:
        round_values = np.asarray(MaxNLocator(5).tick_values(10**low, 10**high))
        if high - low > 0.8:
            round_values = np.outer(10.0 ** np.arange(int(low) - 1, high + 1), [1, 2, 5]).ravel()
        ticks = np.log10(round_values[round_values > 0])
        panel.set_yticks(ticks[(low <= ticks) & (ticks <= high)])
    panel.yaxis.set_major_formatter(lambda decades, _: power_of_ten(decades))


def power_of_ten(decades: float) -> str:
    if abs(decades) < 4:
        return f"{10**decades:.5g}"
    whole = int(np.floor(decades + 1e-9))
    raised = str(whole).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{10 ** (decades - whole):.3g}×10{raised}".removeprefix("1×")


def heat_maps(
    study: Study,
    name: str,
    label: str,
    value: Callable[[Row], float | None],
    apart: Sequence[str] = (),
) -> Iterator[Chart]:
    """A metric over q and the window, if the grid has enough of both.

    The panels share a colour scale, unless they differ in an axis that sets them `apart`.
    """
    qs, windows = sorted(study.axes["q"]), sorted(study.axes["window"])
    if len(qs) < 2 or len(windows) < 3:
        return
    scales = {
        key: [each for each in map(value, rows) if each is not None]
        for key, rows in grouped(study.good, apart).items()
    }

    def draw(panel: Axes, rows: list[Row]) -> None:
        found = {(row["window"], row["q"]): value(row) for row in rows}
        grid = np.array([[found.get((m, q)) for q in qs] for m in windows], dtype=float)
        image = panel.imshow(grid, origin="lower", aspect="auto", interpolation="nearest")
        if scale := scales[tuple(rows[0][axis] for axis in apart)]:
            image.set_clim(min(scale), max(scale))
        panel.figure.colorbar(image, ax=panel, label=label)
        for axis, values, most in ((panel.xaxis, qs, 6), (panel.yaxis, windows, 10)):
            places = range(0, len(values), -(-len(values) // most))
            axis.set_ticks(list(places), [f"{values[place]:.4g}" for place in places])
        panel.set(xlabel="q", ylabel="window m")
        panel.grid(False)

    by = ["dataset", *study.varying("dataset", "q", "window")]
    caption = f"{label[0].upper()}{label[1:]} over q and the window."
    remark = " Each data set has its own scale." * (len(scales) > 1)
    yield from panel_charts(f"{name}_heatmap", caption, study.good, by, draw, remark)

"""Render charts to files, in one style."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from qpw_cli.report._fonts import FONT, fit_fonts

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a name is no mathematics
    "font.family": FONT,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "figure.dpi": 170,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
_SAVING: dict[str, dict[str, Any]] = {
    ".pdf": {"metadata": {"CreationDate": None}},  # the same rows give the same bytes
    ".png": {"pil_kwargs": {"compress_level": 3}},
}


@cache
def _style() -> dict[Any, Any]:
    # A user's matplotlibrc must not change a reproduction's figures.
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    return defaults | _STYLE


@contextmanager
def new_figure() -> Iterator[Figure]:
    with mpl.rc_context(_style()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # one warning names them all
        figure = Figure(layout="constrained")
        FigureCanvasAgg(figure)
        yield figure


def save_figure(draw: Callable[[Figure], None], paths: Sequence[Path]) -> None:
    """Draw once, and save in the format that each path's suffix names."""
    with new_figure() as figure:
        draw(figure)
        fit_fonts(figure)
        # Laying out is most of the work, so do it once for all the formats.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        for path in paths:
            figure.savefig(path, **_SAVING.get(path.suffix, {}))

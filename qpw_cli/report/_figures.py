"""Save figures in one style, with fonts that have the characters of users' names."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_FONT = "DejaVu Sans"
_FONT_ERRORS = (OSError, RuntimeError, ValueError)  # what a damaged font file can raise
_MAX_CHARACTERS_LISTED = 10  # enough to recognise the script
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a name does not start a formula
    "font.family": _FONT,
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
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    ".pdf": {"metadata": {"CreationDate": None}},  # the same rows give the same bytes
    ".png": {"pil_kwargs": {"compress_level": 3}},  # faster than the default of 6
}


@cache
def _style() -> dict[Any, Any]:
    # A user's matplotlibrc must not change a reproduction's figures.
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    return defaults | _STYLE


@contextmanager
def _new_figure() -> Iterator[Figure]:
    """Yield an empty figure. The style applies until the `with` block ends."""
    with mpl.rc_context(_style()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # _find_fonts warns once for all
        figure = Figure(layout="constrained")
        FigureCanvasAgg(figure)
        yield figure


def save_figure(draw: Callable[[Figure], None], paths: Sequence[Path]) -> None:
    """Draw once, and save in the format that each path's suffix names."""
    with _new_figure() as figure:
        draw(figure)
        _add_fallback_fonts(figure)
        # Laying out is most of the work, so do it once for all the formats.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        for path in paths:
            figure.savefig(path, **_SAVE_OPTIONS.get(path.suffix, {}))


def _add_fallback_fonts(figure: Figure) -> None:
    """Add fonts to the figure's texts, if they have characters that `_FONT` lacks."""
    texts = figure.findobj(Text)
    used = set("".join(text.get_text() for text in texts))
    missing = frozenset(filter(str.isprintable, used)) - _characters(font_manager.findfont(_FONT))
    if missing:
        for text in texts:
            text.set_fontfamily([_FONT, *_find_fonts(missing)])


@cache
def _find_fonts(characters: frozenset[str]) -> list[str]:
    """Return installed font families that cover the characters, and warn of any not covered."""
    families, missing = [], set(characters)
    # matplotlib's cached list lacks the fonts that were installed after its first use.
    for path in sorted(font_manager.findSystemFonts(), key=_regular_sans_first):
        if not missing:
            break
        if found := missing & _characters(path):
            with suppress(*_FONT_ERRORS):
                font_manager.fontManager.addfont(path)
                families.append(font_manager.fontManager.ttflist[-1].name)
                missing -= found
    if missing:
        examples = "".join(sorted(missing)[:_MAX_CHARACTERS_LISTED])
        warnings.warn(
            f"No installed font can draw '{examples}', so figures show boxes instead. "
            "Install a font that can, such as Noto Sans CJK for Chinese, Japanese or Korean.",
            stacklevel=1,
        )
    return families


def _regular_sans_first(path: str) -> tuple[bool, bool, str]:
    is_bold, is_sans = "bold" in path.lower(), "sans" in path.lower()
    return is_bold, not is_sans, path


@cache
def _characters(font_path: str) -> frozenset[str]:
    """Return the characters that a font can draw, which are none if it is unusable."""
    with suppress(*_FONT_ERRORS):
        font = FT2Font(font_path)
        # The Last Resort font claims every character, but draws only placeholders.
        if font.scalable and "last" not in font.family_name.lower():
            return frozenset(map(chr, font.get_charmap()))
    return frozenset()

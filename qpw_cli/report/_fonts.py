"""Fonts for users' names, which may need glyphs that matplotlib's own font lacks."""

import warnings
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

FONT = "DejaVu Sans"


@cache
def _glyphs(path: str) -> frozenset[str]:
    with suppress(OSError, RuntimeError, ValueError):
        if (font := FT2Font(path)).scalable and "last" not in font.family_name.lower():  # Resort
            return frozenset(map(chr, font.get_charmap()))
    return frozenset()


@cache
def _fonts_for(wanted: frozenset[str]) -> list[str]:
    """Installed fonts that have the characters, with a warning of those that none has."""
    families, lacking = [], set(wanted)
    # matplotlib's own list misses the fonts that were installed after its first use.
    paths = font_manager.findSystemFonts()
    for path in sorted(paths, key=lambda p: ("bold" in p.lower(), "sans" not in p.lower(), p)):
        if lacking and (found := lacking & _glyphs(path)):
            with suppress(OSError, RuntimeError, ValueError):
                font_manager.fontManager.addfont(path)
                families.append(font_manager.fontManager.ttflist[-1].name)
                lacking -= found
    if lacking:
        warnings.warn(
            f"No installed font has the characters {''.join(sorted(lacking)[:10])}, so figures "
            "show boxes in their place. Install one that does, such as Noto Sans CJK.",
            stacklevel=1,
        )
    return families


def fit_fonts(figure: Figure) -> None:
    own, texts = _glyphs(font_manager.findfont(FONT)), figure.findobj(Text)
    if wanted := {sign for text in texts for sign in text.get_text() if sign.isprintable()} - own:
        for text in texts:
            text.set_fontfamily([FONT, *_fonts_for(frozenset(wanted))])

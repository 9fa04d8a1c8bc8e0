"""Typeset the texts of a table: escapes, symbols, powers of ten, and aligned decimal points."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from qpw_cli.report.tables._layout import Entry

_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    # Straight after the \\ that ends a row, these would be read as its options.
    | {sign: f"{{{sign}}}" for sign in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "≥": r"$\geq$",
        "×": r"$\times$",
        "−": "$-$",
        "µ": r"$\mu$",
    }
)
_POWER = r"(?P<mantissa>[+-]?\d(?:\.\d+)?)e(?P<exponent>[+-]\d+)"
_SYMBOL = r"(?P<symbol>[qmpr](?: [=<] \d+(?:\.\d+)?)?)"
# Each stands alone, and is no part of a name such as rmr:q=1.3.
_MATHEMATICS = re.compile(rf"(?<![^\s(])(?:{_POWER}|{_SYMBOL})(?=$|[\s)%*]|[,.:;](?!\S)|'s)")
_MINUS = re.compile(r"(?<![^\s(])-(?=\d)")
# An entry up to the last whole digit of its first number, and the rest.
_NUMBER = re.compile(r"(?P<head>[*≥(+\- ]*\d[\d,]*)(?P<tail>.*)")
_EXPONENT = re.compile(r"e([+-]\d+)")
_TIMES_TEN, _SMALL_MINUS, _SMALL_0 = r"${}\times10^{}$", r"$\scriptstyle-$", r"$\scriptstyle0$"
# In digits, for the glyphs that are much wider or narrower than one.
_WIDTHS = {_TIMES_TEN: 4.6, "$-$": 1.6, "+": 1.6, r"$\pm$": 1.6, r"\%": 1.7, ".": 0.6, ",": 0.6}


def escaped(text: str) -> str:
    # LaTeX would join two hyphens into a dash.
    return re.sub("-(?=-)", "-{}", text.translate(_ESCAPES))


def typeset(text: str, *, bold: bool = False) -> str:
    """Escape the text, and set its symbols and powers of ten as mathematics."""
    parts, end = [], 0
    for match in _MATHEMATICS.finditer(text):
        formula = match["symbol"]
        if not formula:
            mantissa = rf"\mathbf{{{match['mantissa']}}}" if bold else match["mantissa"]
            formula = rf"{mantissa}\times10^{{{int(match['exponent'])}}}"
        parts += [escaped(text[end : match.start()]), f"${formula}$"]
        end = match.end()
    return "".join([*parts, escaped(text[end:])])


def _glyphs_of(text: str) -> Counter[str]:
    """Count what takes up room in a part of a number. A digit or a letter counts as a 0."""
    glyphs: Counter[str] = Counter()
    for exponent in _EXPONENT.findall(text):
        glyphs[_TIMES_TEN] += 1
        glyphs.update(_SMALL_MINUS if sign == "-" else _SMALL_0 for sign in str(int(exponent)))
    for sign in re.sub(r"[^\W_]", "0", _MINUS.sub("−", _EXPONENT.sub("", text))):
        glyphs["~" if sign == " " else escaped(sign)] += 1
    return glyphs


def _tails_of(entries: Sequence[Entry]) -> tuple[list[Counter[str] | None], Counter[str]]:
    """Return each number's glyphs from its decimal point on, and the room that holds any."""
    numbers = [_NUMBER.fullmatch(entry.text) for entry in entries]
    tails = [_glyphs_of(number["tail"]) if number else None for number in numbers]
    room: Counter[str] = Counter()
    for tail in filter(None, tails):
        room |= tail
    return tails, room


def aligned_column(entries: Sequence[Entry]) -> list[str]:
    """Return the entries of a right-aligned column, padded so that their decimal points line up."""
    tails, room = _tails_of(entries)
    cells = []
    for entry, tail in zip(entries, tails, strict=True):
        cell, padding = typeset(entry.text, bold=entry.bold), ""
        if tail is not None:
            cell, padding = _MINUS.sub("$-$", cell), "".join((room - tail).elements())
        if entry.bold:
            cell = rf"\textbf{{{cell}}}"
        cells.append(rf"{cell}\hphantom{{{padding}}}" if padding else cell)
    return cells


def aligned_width(entries: Sequence[Entry]) -> int:
    """Return about how many digits wide `aligned_column` sets the entries."""
    _, room = _tails_of(entries)
    widths = []
    for entry in entries:
        number = _NUMBER.fullmatch(entry.text)
        glyphs = _glyphs_of(number["head"]) + room if number else _glyphs_of(entry.text)
        widths.append(sum(_WIDTHS.get(glyph, 1) * count for glyph, count in glyphs.items()))
    return math.ceil(max(widths))

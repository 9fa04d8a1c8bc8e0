"""Turn columns of text into numbers, exactly."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from qpw_cli._arrays import Bools, Floats
from qpw_cli._errors import InputError
from qpw_cli.data.tables._cells import SWAP_MARKS, to_number
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._table import JOINT, Column, Table

# Spellings that only one decimal mark explains: 1.5, 0.125, 1234.567, 1,234.567 and 1,234,567.
_PROOF = (
    r"{0}(?:\d\d?(?!\d)|\d{{4}}|\d{{3}}[eE]|(?<![1-9]{0})(?<!\d\d{0})\d|(?<=\d{{4}}{0})\d"
    r"|(?<=[{1}'’ \xa0\u202f]\d{{3}}{0})\d)|{1}\d{{3}}{1}\d"
)
_PROVES = {".": re.compile(_PROOF.format(r"\.", ",")), ",": re.compile(_PROOF.format(",", r"\."))}
_MARK_NAMES = {".": "point", ",": "comma"}


def decimal_mark(table: Table, columns: Sequence[Column], stated: str | None) -> str:
    """The decimal mark of some columns. Where 1,234 could be either number, the user must say."""
    if stated is not None:
        return stated
    commas = any(column.holds(",") for column in columns)
    if not commas and table.delimiter != ";":
        return "."
    blocks = [block for column in columns for block in column.blocks]
    proven = [mark for mark, proof in _PROVES.items() if any(map(proof.search, blocks))]
    if proven:
        return max(proven, key=lambda mark: sum(block.count(mark) for block in blocks))
    for column in columns:
        for index, cell in enumerate(column):
            if re.search(r"\d[.,]\d{3}", cell):
                raise InputError(
                    f"{table.where(column, index)}: {quoted(cell)} may have a decimal mark or a "
                    "thousands mark. Name the decimal mark with --decimal . or --decimal ,"
                )
    return "."


def to_numbers(table: Table, column: Column, mark: str, skipped: Bools | None = None) -> Floats:
    """A column's numbers, with NaN for each gap. Other text is an error, but in skipped rows."""
    numbers = column.plain
    if numbers is None or (mark == "," and column.holds(".")):
        numbers = _parse(table, column, mark, skipped)
    if column.has_percent_signs:
        bare = np.fromiter(("%" not in cell for cell in column), np.bool_) & (np.abs(numbers) > 0)
        problem = "has no percent sign, unlike others in its column. Give all or none of them one."
        refuse(table, column, bare if skipped is None else bare & ~skipped, problem)
    return numbers


def _parse(table: Table, column: Column, mark: str, skipped: Bools | None) -> Floats:
    parts, strays = [], []
    for block in column.blocks:
        cells = (block.translate(SWAP_MARKS) if mark == "," else block).split(JOINT)
        numbers = list(map(to_number, cells))
        parts.append(np.array(numbers, np.float64))
        strays.append(np.array([number is None for number in numbers]))
    faulty = np.concatenate(strays)
    marked = f" with a decimal {_MARK_NAMES[mark]}" * (mark == "," or column.holds(","))
    problem = f"is not a number{marked}. Correct the cell."
    refuse(table, column, faulty if skipped is None else faulty & ~skipped, problem)
    return np.concatenate(parts)


def matching(column: Column, marks: Collection[str]) -> Bools:
    """Which cells are one of the marks: -999 matches -999.00 too."""
    texts = {mark.strip() for mark in marks}
    numbers = {number for text in texts if (number := _plain(text)) is not None}
    if column.plain is not None:
        found = np.isin(column.plain, list(numbers))
        # A binary file has only NaN for an empty cell.
        gaps = any(text.lower() in ("nan", *[""] * (column.array is not None)) for text in texts)
        return found | np.isnan(column.plain) if gaps else found
    cells, codes = column.distinct()
    return np.array([cell in texts or _plain(cell) in numbers for cell in cells])[codes]


def _plain(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def refuse(table: Table, column: Column, faulty: Bools, problem: str) -> None:
    """Raise an error that names the first faulty cell of a column, if there is one."""
    if faulty.any():
        index = int(faulty.argmax())
        cell = quoted(text) if (text := column.cell(index)) else "the empty cell"
        raise InputError(f"{table.where(column, index)}: {cell} {problem}")

"""Turn columns of text into numbers, exactly."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpw_cli._arrays import Bools, Floats
from qpw_cli.data.tables._cells import SWAP_MARKS, to_number
from qpw_cli.data.tables._table import TEXT, Column, Table, to_floats

# Spellings that only one decimal mark explains: 1.5, 0.125, 1234.567, 1,234.567 and 1,234,567.
_PROOF = (
    r"{0}(?:\d\d?(?:\D|$)|\d{{4}}|\d{{3}}[eE])"
    r"|(?:(?:^|\D)0?|\d{{4}}|[{1}'’ \x{{a0}}\x{{202f}}]\d{{3}}){0}\d|{1}\d{{3}}{1}\d"
)
_PROVES = {".": _PROOF.format(r"\.", ","), ",": _PROOF.format(",", r"\.")}
_MARK_NAMES = {".": "point", ",": "comma"}


def decimal_mark(table: Table, columns: Sequence[Column], stated: str | None) -> str:
    """The decimal mark of some columns. Where 1,234 could be either number, the user must say."""
    texts = [column for column in columns if column.cells.type == TEXT]
    if stated or (table.delimiter != ";" and not any(column.holds(",") for column in texts)):
        return stated or "."
    for rows in (200, None):  # the first rows nearly always tell
        heads = [Column(c.number, c.name, c.cells[:rows]) for c in texts]
        proofs = {mark: sum(c.where(proof).sum() for c in heads) for mark, proof in _PROVES.items()}
        if any(proofs.values()):
            return max(proofs, key=proofs.__getitem__)
    for column in texts:
        problem = "may have a decimal mark or a thousands mark. Name the decimal mark with"
        table.refuse(column, column.where(r"\d[.,]\d{3}"), f"{problem} --decimal . or --decimal ,")
    return "."


def read_numbers(column: Column, mark: str) -> tuple[Floats, Bools]:
    """A column's numbers, with NaN for each gap and for other text, and where that text is."""
    numbers = column.plain
    if mark == "," and column.cells.type == TEXT:
        pointed = pc.any(pc.match_substring(column.cells, ".")).as_py()
        numbers = None if pointed else to_floats(pc.replace_substring(column.cells, ",", "."))
    if numbers is not None:
        return numbers, np.zeros(len(numbers), np.bool_)
    cells, codes = column.distinct
    found = [to_number(cell.translate(SWAP_MARKS) if mark == "," else cell) for cell in cells]
    return np.array(found, np.float64)[codes], np.array([x is None for x in found])[codes]


def to_numbers(table: Table, column: Column, mark: str, skipped: Bools | None = None) -> Floats:
    """A column's numbers, with NaN for each gap. Other text is an error, but in skipped rows."""
    numbers, strays = read_numbers(column, mark)
    counts = np.True_ if skipped is None else ~skipped
    if strays.any():
        marked = f" with a decimal {_MARK_NAMES[mark]}" * (mark == "," or column.holds(","))
        table.refuse(column, strays & counts, f"is not a number{marked}. Correct the cell.")
    if column.has_percent_signs:
        problem = "has no percent sign, unlike others in its column. Give all or none of them one."
        table.refuse(column, ~column.where("%") & (np.abs(numbers) > 0) & counts, problem)
    return numbers


def matching(column: Column, marks: Collection[str]) -> Bools:
    """Which cells are one of the marks: -999 matches -999.00 too."""
    texts = {mark.strip() for mark in marks}
    # NaN has several spellings, and is all that a binary file has for an empty cell.
    if any(text.lower() == "nan" or (not text and column.cells.type != TEXT) for text in texts):
        texts |= {"nan", "NaN", "NAN"}
    found = np.asarray(pc.is_in(column.text, pa.array(texts, TEXT)))
    numbers = [to_number(text.replace(",", ".")) for text in texts]
    if wanted := [number for number in numbers if number is not None and not np.isnan(number)]:
        found = found | np.isin(read_numbers(column, "," if column.holds(",") else ".")[0], wanted)
    return found

"""Read delimited text: find its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

from qpw_cli._errors import InputError
from qpw_cli.data.tables._cells import Kind, kind_of
from qpw_cli.data.tables._rows import Rows, find_table
from qpw_cli.data.tables._table import Table

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
# Western text has lone accents inside words, Chinese has runs of two-byte characters.
_CHINESE = re.compile(rb"[\x80-\xff]{4,}|(?<![A-Za-z\x80-\xff])[\xb0-\xf7][\xa1-\xfe](?![A-Za-z])")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_SAMPLE_BYTES = 2**16
_SAMPLE_LINES = 200
_SPACES = " "
_ONE_COLUMN = "\x1f"
_FORMS = {"\t": "TSV, {}", _SPACES: "text, {}, spaces", _ONE_COLUMN: "text, {}"}


def read_text(content: bytes, source: str, decimal: str | None) -> Table:
    """The first table in a text file."""
    encoding = _encoding(content, source)
    lines = _lines(content, encoding)
    head = _head(lines)
    _refuse_other_text("".join(head)[:_SAMPLE_BYTES], source)
    if head and (declared := re.fullmatch(r'"?sep=([^"\r\n])"?\s*', head[0])):
        delimiter, head[0] = declared[1], "\n"
    else:
        delimiter = _delimiter(head, decimal)
    form = _FORMS.get(delimiter, "CSV, {}, {!r}").format(encoding, delimiter)
    table = find_table(_rows(chain(head, lines), delimiter, source), source, form)
    table.delimiter = delimiter
    if delimiter == "," and decimal is None:
        _refuse_split_decimals(table)
    return table


def _encoding(content: bytes, source: str) -> str:
    start = content[:_SAMPLE_BYTES]
    if marked := [name for mark, name in _MARKS if start.startswith(mark)]:
        candidates = marked[:1]
    elif start.count(0) > len(start) / 4:
        candidates = ["UTF-16-LE" if start[1::2].count(0) > start[::2].count(0) else "UTF-16-BE"]
    else:
        chinese = sum(map(len, _CHINESE.findall(start))) > sum(byte > 127 for byte in start) / 2
        candidates = ["UTF-8", *["GBK"] * chinese, "Windows-1252"]
    for encoding in candidates:
        try:
            if "\0" not in content.decode(encoding):
                return encoding
        except UnicodeError:
            continue
    raise _not_text(source)


def _not_text(source: str) -> InputError:
    return InputError(
        f"{source} is neither text in a known encoding nor an Excel, NumPy, MAT or Parquet file. "
        "Save it as CSV in UTF-8."
    )


def _lines(content: bytes, encoding: str) -> Iterator[str]:
    codec = "utf-8-sig" if encoding == "UTF-8" else encoding
    return io.TextIOWrapper(io.BytesIO(content), codec, newline=None)


def _head(lines: Iterator[str]) -> list[str]:
    head: list[str] = []
    size = 0
    for line in lines:
        head.append(line)
        size += len(line)
        if len(head) >= _SAMPLE_LINES or (size > _SAMPLE_BYTES and len(head) > 5):
            break
    return head


def _refuse_other_text(start: str, source: str) -> None:
    if _CONTROL.search(start):
        raise _not_text(source)
    if re.match(r"\s*<(?:[!?]|html|head|body|table|div|meta|script)", start, re.IGNORECASE):
        raise InputError(
            f"{source} is a web page (html or xml), not a table, as a failed download leaves. "
            "Download it again, or save it as CSV."
        )
    if re.match(r'\s*(?:\{\s*"|\[\s*[\[{])', start):
        raise InputError(f"{source} is JSON, not a table. Save it as CSV.")


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == _SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(head: list[str], decimal: str | None) -> str:
    """The separator that leaves the least text outside numbers and dates, in the evenest rows."""
    lines = [line for line in head if re.search(r"\d", line) and not line.startswith("#")][-50:]
    # A few lines of prose would speak for spaces.
    figures = [line for line in lines if 2 * sum(map(str.isalpha, line[:200])) < len(line[:200])]
    lines = figures if 2 * len(figures) > len(lines) else lines
    misfits = {}
    for delimiter in ("\t", ";", "|", *[_ONE_COLUMN] * (decimal == ","), ",", _SPACES):
        try:
            rows = list(_split(lines, delimiter))
        except csv.Error:
            continue
        if delimiter != _ONE_COLUMN and 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            continue
        words = (cell for row in rows for cell in row if kind_of(cell) is Kind.WORD)
        uneven = len(rows) - max(Counter(map(len, rows)).values(), default=0)
        misfits[delimiter] = sum(len("".join(word.split())) for word in words) + uneven / 2
    return min(misfits, key=misfits.__getitem__, default=",")


def _rows(lines: Iterable[str], delimiter: str, source: str) -> Rows:
    # An open quote swallows all that follows it, and so this last, empty line too.
    reader = _split(chain(lines, ["\n"]), delimiter)
    number, cells = 0, list[str]()
    try:
        for number, cells in enumerate(reader, start=1):
            yield number, cells
    except csv.Error:
        number += 1
    else:
        if not cells:
            return
    raise InputError(
        f"{source}, row {number} has a quote that is never closed, or a cell of more than "
        f"{csv.field_size_limit():,} characters. Correct the row."
    )


def _refuse_split_decimals(table: Table) -> None:
    """One name above rows like 1,5 may head one column with decimal commas, or be a title."""
    halves = len(table.columns) == 2 and all(column.whole is not None for column in table.columns)
    if halves and not table.headers and table.rows[0] == 2 and table.notes:
        first, second = (column.cell(0) for column in table.columns)
        raise InputError(
            f"{table.source}, row 2: '{first},{second}' may be one number or two, since row 1 has "
            "one cell. Pass --decimal , for one, or --decimal . for two."
        )

"""Read delimited text: find its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyarrow import csv as arrow_csv

from qpw_cli._errors import InputError
from qpw_cli.data.tables._cells import Kind, kind_of
from qpw_cli.data.tables._rows import Parsed, find_table
from qpw_cli.data.tables._table import TEXT, Table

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
    encoding, content = _as_utf8(content, source)
    _refuse_other_text(content[:_SAMPLE_BYTES].decode(errors="ignore"), source)
    content = _node_coordinates(content)
    if declared := re.match(rb'"?sep=([^"\n\x80-\xff])"?[ \t]*$', content, re.MULTILINE):
        delimiter, content = declared[1].decode(), content[declared.end() :]
    else:
        delimiter = _delimiter(_head(content), decimal)
    form = _FORMS.get(delimiter, "CSV, {}, {!r}").format(encoding, delimiter)
    content, starts = _without_padding(content, delimiter), [0]

    def rows() -> Iterator[list[str]]:
        stream = io.BytesIO(content)
        try:
            for cells in _split(map(bytes.decode, stream), delimiter):
                starts.append(stream.tell())
                yield cells
        except csv.Error:
            raise _open_quote(source, len(starts)) from None

    def parse(first: int, width: int) -> Parsed:
        return _parse(content, starts[first - 1], delimiter, width, source, first)

    table = find_table(rows(), parse, source, form)
    table.delimiter = delimiter
    if delimiter == "," and decimal is None:
        _refuse_split_decimals(table)
    return table


def _as_utf8(content: bytes, source: str) -> tuple[str, bytes]:
    """The encoding's name, and the text in UTF-8 with one kind of line end."""
    start = content[:_SAMPLE_BYTES]
    if marked := [name for mark, name in _MARKS if start.startswith(mark)]:
        candidates = marked[:1]
    elif start.count(0) > len(start) / 4:
        candidates = ["UTF-16-LE" if start[1::2].count(0) > start[::2].count(0) else "UTF-16-BE"]
    else:
        high = len(start) - len(start.decode("ascii", "ignore"))
        chinese = high and sum(map(len, _CHINESE.findall(start))) > high / 2
        candidates = ["UTF-8", *["GBK"] * chinese, "Windows-1252"]
    for encoding in candidates:
        with suppress(UnicodeError):
            text = (
                content
                if encoding == "UTF-8" and content.isascii()
                else content.decode(encoding).encode()
            )
            if b"\0" not in text:
                if b"\r" in text:
                    text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                return encoding, text.removeprefix(codecs.BOM_UTF8)
    raise _not_text(source)


def _not_text(source: str) -> InputError:
    return InputError(
        f"{source} is neither text in a known encoding nor an Excel, NumPy, MAT or Parquet file. "
        "Save it as CSV in UTF-8."
    )


def _head(content: bytes) -> list[str]:
    lines = content[: 4 * _SAMPLE_BYTES].decode(errors="ignore").split("\n", _SAMPLE_LINES)
    return lines[:_SAMPLE_LINES] if len(content) <= 4 * _SAMPLE_BYTES else lines[:-1] or lines


def _node_coordinates(content: bytes) -> bytes:
    """Of a TSPLIB file, the section of coordinates under a header, on the same lines as before."""
    found = re.search(rb"^ *NODE_COORD_SECTION[ \t:]*$", content[:_SAMPLE_BYTES], re.MULTILINE)
    if not found:
        return content
    above, body = (
        content[: found.start()],
        re.split(rb"\n *[A-Z]", content[found.end() :], maxsplit=1)[0],
    )
    axes = [b"lat", b"lon"] if re.search(rb"TYPE\s*:\s*GEO", above) else [b"x", b"y", b"z"]
    width = len(body.strip().partition(b"\n")[0].split())
    return (
        b"\n" * above.count(b"\n") + b" ".join([b"id", *axes][:width]) + body.replace(b"\t", b" ")
    )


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
    if lines and all(kind_of(line.strip('" ')) is Kind.PLACE for line in lines):
        return _ONE_COLUMN
    lines = lines[-max(_SAMPLE_BYTES // 8 // max(map(len, lines), default=1), 3) :]
    misfits, spaced = {}, True
    for delimiter in ("\t", ";", "|", *[_ONE_COLUMN] * (decimal == ","), ",", _SPACES):
        try:
            rows = list(_split(lines, delimiter)) if spaced or delimiter != _SPACES else []
        except csv.Error:
            continue
        if delimiter != _ONE_COLUMN and 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            continue
        numbered = sum(len(row) > 1 and Kind.NUMBER in map(kind_of, row) for row in rows)
        if delimiter in "\t;|" and numbered > 0.9 * len(rows):
            spaced = False  # the spaces are inside labels, such as "Mill Lane 4"
        words = (cell for row in rows for cell in row if kind_of(cell) is Kind.WORD)
        uneven = len(rows) - max(Counter(map(len, rows)).values(), default=0)
        misfits[delimiter] = sum(len("".join(word.split())) for word in words) + uneven / 2
    return min(misfits, key=misfits.__getitem__, default=",")


def _without_padding(content: bytes, delimiter: str) -> bytes:
    """Without the spaces that the parser would take for cells, or for text before a quote."""
    if delimiter == _SPACES:
        content = content.replace(b"\t", b" ")
        while b"  " in content:
            content = content.replace(b"  ", b" ")
        return content.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")
    if b'"' in content and b' "' in content:
        return re.sub(b"(?m)(^|" + re.escape(delimiter.encode()) + b') +"', rb'\1"', content)
    return content


def _open_quote(source: str, row: int) -> InputError:
    return InputError(
        f"{source}, row {row} has a quote that is never closed, or a cell of enormous "
        "length. Correct the row."
    )


def _parse(body: bytes, start: int, delimiter: str, width: int, source: str, first: int) -> Parsed:
    names, ragged = list(map(str, range(width))), dict[int, str]()
    # An open quote swallows all that follows it, and so this last row too.
    end = ["end"] * width if (quotes := body.find(b'"', start) >= 0) else []
    body += b"\n" * (quotes and not body.endswith(b"\n")) + delimiter.join(end).encode()

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    def read(handler: Any, block: int, **reading: Any) -> Any:
        return arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)[start:]),
            arrow_csv.ReadOptions(column_names=names, block_size=min(block, 2**31 - 1), **reading),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=quotes,
                ignore_empty_lines=False,
                invalid_row_handler=handler,
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, TEXT),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )

    try:
        # Each column of each block has a fixed cost, so a wide table takes larger blocks.
        table = read(None, 2**20 + 2**14 * width)
    except pa.ArrowInvalid:  # only on one thread are rows numbered, and a row must fit in a block
        table = read(set_aside, len(body) + 1, use_threads=False)
    if end:
        last = table.num_rows + len(ragged) - 1
        if last in ragged or [column[-1].as_py() for column in table.columns] != end:
            raise _open_quote(source, first + last)
        table = table.slice(0, table.num_rows - 1)
    try:
        rows = {at: next(_split([text], delimiter), [""]) for at, text in ragged.items()}
    except csv.Error:
        raise _open_quote(source, first + max(ragged, key=lambda at: len(ragged[at]))) from None
    return Parsed(table.columns, rows)


def _refuse_split_decimals(table: Table) -> None:
    """One name above rows like 1,5 may head one column with decimal commas, or be a title."""
    halves = len(table.columns) == 2 and all(column.whole is not None for column in table.columns)
    if halves and not table.headers and table.rows[0] == 2 and table.notes:
        first, second = (column.cell(0) for column in table.columns)
        raise InputError(
            f"{table.source}, row 2: '{first},{second}' may be one number or two, since row 1 has "
            "one cell. Pass --decimal , for one, or --decimal . for two."
        )

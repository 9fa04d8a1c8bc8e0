"""Open a user's file and hand it to the reader for its format."""

import gzip
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from qpw_cli._errors import InputError, suggest
from qpw_cli.data.tables import _binary
from qpw_cli.data.tables._limits import check_bytes
from qpw_cli.data.tables._table import Table
from qpw_cli.data.tables._text import read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
_CHUNK = 2**24


@contextmanager
def opening(source: object) -> Iterator[None]:
    """Turn the system's refusal to read something into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read {source}: {error.strerror or error}. Check the path and its permissions."
        ) from error


def existing(source: str | os.PathLike[str], names: tuple[str, ...] = ()) -> Path:
    """The path, or an error that suggests a neighbouring file or one of the data sets' names."""
    text = os.fspath(source)
    path = Path(os.path.expanduser(text))  # noqa: PTH111 - pathlib's raises for an unknown user.
    with opening(text):
        if text and path.exists():
            return path
        neighbours = [*path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggest(path.name, [*names, *(neighbour.name for neighbour in neighbours)])
    if not hint.endswith("?"):
        hint = f"The data sets are {', '.join(names)}." if names else "Check the path."
    raise InputError(f"There is no {'data set or ' * bool(names)}file '{text}'. {hint}")


def read_file(path: Path, decimal: str | None, sheet: str | None) -> Table:
    """The first table of a file."""
    with opening(path), path.open("rb") as stream:
        check_bytes(path.stat().st_size, str(path))
        return read_stream(stream, str(path), decimal, sheet)


def read_stream(stream: IO[bytes], source: str, decimal: str | None, sheet: str | None) -> Table:
    """The first table in a stream. Its first bytes tell the format, since extensions mislead."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    content = _read_all(stream, source)
    if content.startswith(b"\x1f\x8b"):
        with _binary.unpacking(source, "gzip"), gzip.open(io.BytesIO(content)) as unpacked:
            content = _read_all(unpacked, source)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _binary.read_workbook(content, source, sheet, decimal)
    if content.startswith(b"\x89HDF") or (content.startswith(b"MATLAB") and 0 in content[:256]):
        return _binary.read_mat(content, source, sheet)
    if sheet is not None:
        raise InputError(f"{source} is no workbook or MAT-file, so it has no sheets. Omit --sheet.")
    if content.startswith(b"\x93NUMPY"):
        return _binary.read_npy(content, source)
    if content.startswith(b"PAR1") and 0 in content:
        return _binary.read_parquet(content, source)
    return read_text(content, source, decimal)


def _read_all(stream: IO[bytes] | gzip.GzipFile, source: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        check_bytes(content.tell(), source)
    return content.getvalue()

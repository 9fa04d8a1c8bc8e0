"""Open a user's file, folder or archive, and hand each table to the reader for its format."""

import gzip
import io
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import IO, NamedTuple

from qpw_cli._errors import InputError, suggest
from qpw_cli.data.tables import _binary
from qpw_cli.data.tables._binary import unpacking
from qpw_cli.data.tables._limits import check_bytes
from qpw_cli.data.tables._table import Table
from qpw_cli.data.tables._text import read_text
from qpw_cli.data.tables._workbook import read_workbook

SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
_PAPERWORK = ("readme", "license", "licence")
_CHUNK = 2**26  # bytes between two checks of the limit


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


def name_of(path: PurePath) -> str:
    """A file's name without its extensions."""
    return PurePath(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


class Entry(NamedTuple):
    name: str  # without extensions
    source: str  # for messages
    read: Callable[[], bytes]


class Contents(NamedTuple):
    """The tables that a path stands for."""

    entries: list[Entry]
    is_folder: bool = False
    skipped: Sequence[str] = ()


def contents_of(path: Path) -> Contents:
    """A file, or the tables of a folder or of a zip archive."""
    with opening(path):
        if not path.is_dir():
            return contents_in(_read_path(path), name_of(path), str(path))
        # A folder without tables may have a folder for each year.
        depth = (
            "*"
            if any(each.suffix.lower() in SUFFIXES for each in path.iterdir())
            else "[12][0-9][0-9][0-9]/*"
        )
        found = {str(each.relative_to(path)): each for each in sorted(path.glob(depth))}
        sizes = {
            name: entry.stat().st_size if entry.is_file() else None for name, entry in found.items()
        }
    return _tables(str(path), sizes, lambda name: _read_path(found[name]))


def contents_in(content: bytes, name: str, source: str) -> Contents:
    """Likewise, for the bytes of a file."""
    if content.startswith(b"PK\x03\x04"):
        with unpacking(source, "a workbook or a zip archive"):
            archive = zipfile.ZipFile(io.BytesIO(content))
        sizes = {each.filename: each.file_size for each in archive.infolist() if not each.is_dir()}
        check_bytes(sum(sizes.values()), source)
        if not any(member.startswith(("xl/", "content.xml")) for member in sizes):

            def unpack(member: str) -> bytes:
                with unpacking(f"{source}/{member}", "part of a zip archive"):
                    return archive.read(member)

            inside = _tables(source, dict(sorted(sizes.items())), unpack)
            return inside._replace(is_folder=len(inside.entries) > 1)
    return Contents([Entry(name, source, lambda: content)])


def _tables(source: str, sizes: Mapping[str, int | None], read: Callable[[str], bytes]) -> Contents:
    entries, skipped, total = [], [], 0
    for name, size in sizes.items():
        path = PurePath(name)
        # Hidden files, and the locks that Excel leaves beside an open workbook.
        if path.name.startswith((".", "~$")):
            continue
        if (
            size is not None
            and path.suffix.lower() in SUFFIXES
            and path.stem.lower() not in _PAPERWORK
        ):
            entries.append(Entry(name_of(path), f"{source}{os.sep}{name}", partial(read, name)))
            total += size
        else:
            skipped.append(name)
    check_bytes(total, source)
    if not entries:
        raise InputError(
            f"{source} holds no table. Put one file for each asset in it ({', '.join(SUFFIXES)}), "
            "unpacked, or name a file."
        )
    return Contents(entries, True, skipped)


def _read_path(path: Path) -> bytes:
    with opening(path), path.open("rb") as stream:
        check_bytes(size := path.stat().st_size, str(path))
        return stream.read() if size else read_all(stream, str(path))  # a pipe has no size


def read_table(entry: Entry, decimal: str | None, sheet: str | None) -> Table:
    """The first table in a file. Its first bytes tell the format, since extensions mislead."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    content, source = entry.read(), entry.source
    if content.startswith(b"\x1f\x8b"):
        with unpacking(source, "gzip"), gzip.open(io.BytesIO(content)) as unpacked:
            content = read_all(unpacked, source)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(content, source, sheet, decimal)
    if content.startswith(b"\x89HDF") or (content.startswith(b"MATLAB") and 0 in content[:256]):
        return _binary.read_mat(content, source, sheet)
    if sheet is not None:
        raise InputError(f"{source} is no workbook or MAT-file, so it has no sheets. Omit --sheet.")
    if content.startswith(b"\x93NUMPY"):
        return _binary.read_npy(content, source)
    if content.startswith(b"PAR1") and 0 in content:
        return _binary.read_parquet(content, source)
    return read_text(content, source, decimal)


def read_all(stream: IO[bytes] | gzip.GzipFile, source: str) -> bytes:
    chunks = []
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk)
        check_bytes(sum(map(len, chunks)), source)
    return b"".join(chunks)

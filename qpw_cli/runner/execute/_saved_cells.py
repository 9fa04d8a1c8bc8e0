"""Save each cell as it finishes, so that an interrupted run can resume."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

from qpw_cli._digest import source_digest
from qpw_cli.experiments import Row

_KEY_LENGTH = 32  # hex digits: 128 bits, so that two cells never collide in practice


def cell_key(experiment: str, inputs: list[str | None], cell: dict[str, Any]) -> str:
    """Return a hash of a cell's settings and of `inputs`, which identify its data and plug-ins."""
    text = json.dumps([experiment, inputs, cell], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_KEY_LENGTH]


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _line(key: str, rows_json: bytes) -> bytes:
    checksum = _short_hash(key.encode() + rows_json)
    return f"{key} {checksum} ".encode() + rows_json + b"\n"


class SavedCells:
    """An append-only file with one line for each cell: its key, a checksum, and its rows as JSON.

    Only the offsets of the lines are held in memory. The last line with a given key counts.
    """

    def __init__(self, file: IO[bytes], fresh: bool) -> None:
        self.file, self.fresh = file, fresh
        self.offsets: dict[str, int] = {}
        self.damaged: set[str] = set()  # keys that were looked up and failed their checksum
        file.seek(0)
        offset, line = 0, b"\n"
        for line in file:
            self.offsets[line[:_KEY_LENGTH].decode("latin-1")] = offset
            offset += len(line)
        if not line.endswith(b"\n"):  # a kill or a full disk cut the last line short
            file.write(b"\n")

    def get(self, key: str) -> list[Row] | None:
        """Return a cell's rows, or None if it has to be computed."""
        return None if self.fresh else self._read(key)

    def put(self, key: str, rows: list[Row]) -> None:
        """Append a cell's rows, unless the same rows are saved already."""
        if rows != self._read(key):
            self.file.write(_line(key, json.dumps(rows).encode()))
            self.file.flush()

    def _read(self, key: str) -> list[Row] | None:
        if key not in self.offsets:
            return None
        self.file.seek(self.offsets[key])
        line = self.file.readline()
        rows_json = line.split(b" ", 2)[-1].removesuffix(b"\n")
        if line != _line(key, rows_json):
            self.damaged.add(key)
            return None
        rows: list[Row] = json.loads(rows_json)
        return rows


@contextmanager
def open_saved_cells(folder: Path, fresh: bool) -> Iterator[SavedCells]:
    """Open the cells saved by these versions of qpw, NumPy and numba, and delete any others."""
    versions = f"{source_digest()} {version('numpy')} {version('numba')}"
    path = folder / f"cells-{_short_hash(versions.encode())}.log"
    for old in folder.glob("cells-*.log"):
        if old != path:
            old.unlink()
    with path.open("a+b") as file:
        yield SavedCells(file, fresh)

"""Finished cells, saved as they finish, so that a run can go on where it stopped."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

from qpw_cli._digest import source_digest
from qpw_cli.experiments import Row


def cell_key(experiment: str, inputs: list[str | None], cell: dict[str, Any]) -> str:
    """`inputs` are the names and digests of whatever else the cell's result depends on."""
    text = json.dumps([experiment, inputs, cell], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _line(key: bytes, rows: bytes) -> bytes:
    return b" ".join([key, hashlib.sha256(key + rows).hexdigest()[:16].encode(), rows]) + b"\n"


class Store:
    """A file with a line a cell: key, checksum, rows. Only the lines' places are held in memory."""

    def __init__(self, file: IO[bytes], fresh: bool) -> None:
        self.file, self.fresh = file, fresh
        self.places: dict[str, int] = {}
        self.damaged: set[str] = set()  # among the cells that were asked for
        file.seek(0)
        place, line = 0, b"\n"
        for line in file:
            self.places[line[:32].decode("latin-1")] = place
            place += len(line)
        if not line.endswith(b"\n"):  # a kill or a full disk tore the last line
            file.write(b"\n")

    def get(self, key: str) -> list[Row] | None:
        return None if self.fresh else self._saved(key)

    def _saved(self, key: str) -> list[Row] | None:
        if key in self.places:
            self.file.seek(self.places[key])
            line = self.file.readline()
            if line == _line(key.encode(), text := line.split(b" ", 2)[-1][:-1]):
                rows: list[Row] = json.loads(text)
                return rows
            self.damaged.add(key)
        return None

    def put(self, key: str, rows: list[Row]) -> None:
        if rows != self._saved(key):
            self.file.write(_line(key.encode(), json.dumps(rows).encode()))
            self.file.flush()


@contextmanager
def open_store(folder: Path, fresh: bool) -> Iterator[Store]:
    """Open the cells saved by this very code, and drop those of any other."""
    code = f"{source_digest()} {version('numpy')} {version('numba')}"
    path = folder / f"cells-{hashlib.sha256(code.encode()).hexdigest()[:16]}.log"
    for old in folder.glob("cells-*.log"):
        if old != path:
            old.unlink()
    with path.open("a+b") as file:
        yield Store(file, fresh)

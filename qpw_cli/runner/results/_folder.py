"""A results folder: one run at a time, all its files or none, and a copy of what they replace."""

import filecmp
import json
import os
import re
import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from qpw_cli import report
from qpw_cli._errors import InputError, RunError
from qpw_cli.experiments import EXPERIMENTS
from qpw_cli.runner.config._config import FORMAT
from qpw_cli.runner.results._manifest import (
    MANIFEST,
    DamagedManifestError,
    Manifest,
    checksum,
    plain_names,
    read_manifest,
)

PAGE = "report.html"
RUN = "run"  # the owner of the files that belong to no one experiment


class Replaced(NamedTuple):
    changed: list[str]
    removed: list[str]
    copy: Path  # of the folder as it was, if a file was changed or removed


def _sync(path: Path) -> None:
    # Some file systems report a full disk only now.
    with path.open("rb+") as file:
        os.fsync(file.fileno())


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.private = path, path / ".qpw"
        self.staging = self.private / "staging"
        # While files move in, these hold the earlier ones and the list of the new.
        self.backup, self.journal = self.private / "backup", self.private / "moving.json"
        self.files: dict[str, str] = {}
        self.manifest: Manifest | None = None
        interrupted = self._undo()
        try:
            self.manifest = read_manifest(path)
            self.earlier = self.manifest.owners | interrupted
        except DamagedManifestError as error:
            self.earlier = self._by_names() | interrupted
            if self.earlier.keys() - interrupted.keys():
                warnings.warn(
                    f"{error} It is written anew, with no record of how the earlier results there "
                    "were made.",
                    stacklevel=1,
                )

    def _by_names(self) -> dict[str, str]:
        """Without a manifest, the files that a run would have written, if one did."""
        page, record = self.path / PAGE, self.path / MANIFEST
        if not (
            (page.is_file() and b"<title>qpw: " in page.read_bytes())
            or (record.is_file() and any(self.private.glob("cells-*.log")))
        ):
            return {}
        ours = re.compile(rf"({'|'.join(EXPERIMENTS)}|comparison)(_.+)?\.(csv|md|tex|png|pdf)")
        found = filter(None, map(ours.fullmatch, sorted(p.name for p in self.path.iterdir())))
        owners = {each[0]: each[1] if each[1] in EXPERIMENTS else RUN for each in found}
        return owners | {PAGE: RUN, MANIFEST: RUN}

    def _undo(self) -> dict[str, str]:
        """Take back a move that did not end. Return its files, if that is no longer possible."""
        try:
            moved = plain_names(json.loads(self.journal.read_bytes())["files"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}
        if not self.backup.is_dir():
            return moved
        for name in moved:
            old, new = self.backup / name, self.path / name
            if not old.is_file():
                new.unlink(missing_ok=True)
            elif not (new.is_file() and filecmp.cmp(old, new, shallow=False)):
                Path(shutil.copy2(old, self.private / "restored")).replace(new)
        self.journal.unlink()
        return {}

    def has(self, name: str) -> bool:
        """Whether an earlier run wrote it, and it is still there."""
        return name in self.earlier and (self.path / name).is_file()

    def is_altered(self, name: str) -> bool:
        """Whether an earlier file fails its checksum, or is the manifest and damaged."""
        if not (self.has(name) and self.manifest):
            return self.has(name) and name == MANIFEST
        return self.manifest.checksums.get(name) not in (None, checksum(self.path / name))

    def has_results(self, experiment: str) -> bool:
        """Whether an earlier run left a cell of it that did not fail."""
        name = f"{experiment}.csv"
        rows = report.read_rows(self.path / name) if self.has(name) else []
        return any(not row.get("error") for row in rows)

    def require_free(self, names: Iterable[str]) -> None:
        for name in names:
            if not self.has(name) and os.path.lexists(self.path / name):
                raise InputError(
                    f"{self.path / name} exists, and no earlier run wrote it. Move it away, or "
                    "choose another folder with -o."
                )

    def stage(self, name: str, experiment: str = RUN) -> Path:
        """Where to write a file that `publish` will move into the folder."""
        self.files[name] = experiment
        return self.staging / name

    def set_aside(self, name: str) -> Path:
        """Keep a staged file out of the results."""
        del self.files[name]
        return (self.staging / name).replace(self.private / f"failed_{name}")

    def kept(self) -> dict[str, str]:
        """The earlier files that stay, since their experiment is not part of this run."""
        redone = {RUN, *self.files.values()}
        return {
            n: owner for n, owner in self.earlier.items() if owner not in redone and self.has(n)
        }

    def _move_in(self, stale: list[str]) -> None:
        journal = self.staging / self.journal.name
        moving = {name: self.earlier[name] for name in stale} | self.files
        journal.write_text(json.dumps({"format": FORMAT, "files": moving}))
        for path in self.staging.iterdir():
            _sync(path)
        journal.replace(self.journal)
        try:
            for name in sorted(moving, key=lambda name: name == MANIFEST):
                if name in self.files:
                    (self.staging / name).replace(self.path / name)
                else:
                    (self.path / name).unlink()
        except BaseException as error:
            state = "The folder is as it was."
            try:
                self._undo()
            except OSError:
                state = f"The folder is mixed until then. Its earlier files are in {self.backup}."
            if not isinstance(error, OSError):
                raise
            raise RunError(
                f"Cannot replace {self.path / name}: {error.strerror or error}. Close any program "
                f"that has it open, and run the command again. {state}"
            ) from error
        self.journal.unlink()

    def publish(self) -> Replaced:
        """Move the staged files in, and remove those that this run made obsolete."""
        self.require_free(self.files)
        present = list(filter(self.has, self.earlier))
        shutil.rmtree(self.backup, ignore_errors=True)
        self.backup.mkdir()
        for name in present:
            shutil.copy2(self.path / name, self.backup)
        stale = sorted({*present} - {*self.files, *self.kept()})
        changed = [
            name
            for name in sorted({*present} & {*self.files} - {PAGE, MANIFEST})
            if not filecmp.cmp(self.staging / name, self.path / name, shallow=False)
        ]
        changed += filter(self.is_altered, (PAGE, MANIFEST))  # which every run changes
        self._move_in(stale)
        stamp = self.private / "replaced" / f"{datetime.now():%Y-%m-%d_%H%M%S}"
        names = (Path(f"{stamp}_{n}") if n > 1 else stamp for n in count(1))
        copy = next(name for name in names if not name.exists())
        if changed or stale:
            copy.parent.mkdir(exist_ok=True)
            self.backup.rename(copy)
        return Replaced(changed, stale, copy)


@contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    private = path / ".qpw"
    try:
        private.mkdir(parents=True, exist_ok=True)
        lock = FileLock(private / "lock", timeout=0)
        lock.acquire()
    except Timeout:
        raise RunError(
            f"Another run is writing to {path}. Wait for it, or pass another -o."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write to {path}: {error.strerror}. Choose another folder with -o."
        ) from None
    try:
        folder = Folder(path)
        shutil.rmtree(folder.staging, ignore_errors=True)
        folder.staging.mkdir()
        yield folder
    except OSError as error:
        raise RunError(
            f"Cannot write to {error.filename2 or error.filename or path}: "
            f"{error.strerror or error}. Make room, or close the file, and run the command again."
        ) from error
    finally:
        shutil.rmtree(private / "staging", ignore_errors=True)
        if not (private / "moving.json").exists():
            shutil.rmtree(private / "backup", ignore_errors=True)
        lock.release()

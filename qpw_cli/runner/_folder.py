"""A results folder: one run at a time, and no file touched until all the new ones are written."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from qpw_cli._errors import InputError, RunError
from qpw_cli.runner._config import FORMAT

MANIFEST = "manifest.json"
_RUN = "run"  # the owner of the files that belong to no one experiment


def _read_owners(path: Path) -> dict[str, str]:
    """The files that a manifest lists, with the experiment that wrote each."""
    try:
        manifest = json.loads(path.read_bytes())
        found, files = manifest["format"], manifest["files"] | manifest.get("earlier_files", {})
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    if found != FORMAT:
        raise InputError(
            f"{path} has format {found}, from another qpw. Upgrade, or pass another -o."
        )
    return {name: owner for name, owner in files.items() if Path(name).name == name}


def _sync(path: Path) -> None:
    # Some file systems report a full disk only now.
    with path.open("rb+") as file:
        os.fsync(file.fileno())


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.private = path / ".qpw"
        self.staging = self.private / "staging"
        # Lists the files of a run that was killed while it moved them into place.
        self.journal = self.private / "moving.json"
        self.earlier = _read_owners(path / MANIFEST) | _read_owners(self.journal)
        self.files: dict[str, str] = {}

    def require_free(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.earlier and os.path.lexists(self.path / name):
                raise InputError(
                    f"{self.path / name} exists, and no earlier run wrote it. Move it away, or "
                    "choose another folder with -o."
                )

    def stage(self, name: str, experiment: str = _RUN) -> Path:
        """Where to write a file that `publish` will move into the folder."""
        self.files[name] = experiment
        return self.staging / name

    def kept(self) -> dict[str, str]:
        """The earlier files that stay, since their experiment is not part of this run."""
        redone = {_RUN, *self.files.values()}
        return {
            name: owner
            for name, owner in self.earlier.items()
            if owner not in redone and (self.path / name).is_file()
        }

    def publish(self) -> list[str]:
        """Move the staged files in. Return the earlier ones that this run made obsolete."""
        self.require_free(self.files)
        obsolete = self.earlier.keys() - self.files.keys() - self.kept().keys()
        stale = sorted(name for name in obsolete if (self.path / name).is_file())
        journal = self.staging / self.journal.name
        journal.write_text(json.dumps({"format": FORMAT, "files": self.earlier | self.files}))
        for path in self.staging.iterdir():
            _sync(path)
        journal.replace(self.journal)
        for name in sorted(self.files, key=lambda name: name == MANIFEST):
            (self.staging / name).replace(self.path / name)
        for name in stale:
            (self.path / name).unlink()
        self.journal.unlink()
        return stale


@contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    try:
        (path / ".qpw").mkdir(parents=True, exist_ok=True)
        lock = FileLock(path / ".qpw" / "lock", timeout=0)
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
            f"Cannot write to {path}: {error.strerror or error}. Earlier results there are whole. "
            "Make room, and run the command again."
        ) from error
    finally:
        shutil.rmtree(path / ".qpw" / "staging", ignore_errors=True)
        lock.release()

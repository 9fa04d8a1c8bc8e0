"""The files that a command is told to write: check them before the work, and write them after."""

import errno
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from qpw_cli import data
from qpw_cli._errors import InputError

STANDARD = "-"  # in place of a file, names standard input or output
_STDIN, _STDOUT = 0, 1
_SHAPEFILE_SUFFIXES = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_ANY_WRITER = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


class Target(NamedTuple):
    """An output file, a link to one, a pipe, a device, or standard output."""

    flag: str
    name: str

    @property
    def path(self) -> Path:
        return Path(os.path.expanduser(self.name))  # noqa: PTH111 - as for an input

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def is_stdout(self) -> bool:
        return self.name == STANDARD or _is_open_as(self.path, _STDOUT)

    @property
    def is_stream(self) -> bool:
        """Return whether it only takes bytes, so that there is no file to replace."""
        return self.is_stdout or (self.path.exists() and not self.path.is_file())

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:  # The reader has gone, which is no fault of the path.
            raise
        except OSError as error:
            raise InputError(
                f"{self.flag}: cannot write {self.name}: {error.strerror}. Choose another path."
            ) from None

    def require_writable(self) -> None:
        """Raise an InputError if writing would fail. Nothing is made or opened."""
        if self.is_stdout:
            return
        with self._naming_errors():
            if self.name.endswith(("/", os.sep)):
                raise OSError(errno.EISDIR, "it is a folder")
            try:
                mode = self.path.stat().st_mode
            except FileNotFoundError:
                folder = next(each for each in self.path.resolve().parents if each.exists())
                tempfile.TemporaryFile(dir=folder).close()
                return
            if stat.S_ISDIR(mode):
                raise OSError(errno.EISDIR, "it is a folder")
            if not (mode & _ANY_WRITER and os.access(self.path, os.W_OK)):
                raise OSError(errno.EACCES, "it is read-only")

    @contextmanager
    def staged(self, default_suffix: str = "") -> Iterator[Path]:
        """Yield a temporary path, whose content goes to the target when the `with` block ends.

        A file is replaced in one step if it can be, so that a failure leaves the old one whole.
        """
        with self._naming_errors():
            real = self.path.resolve()
            can_replace = not self.is_stream and _can_replace(real)
            if can_replace:
                real.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=real.parent if can_replace else None) as folder:
                staged = Path(folder, self.path.name + ("" if self.suffix else default_suffix))
                yield staged
                if not can_replace:
                    self._copy_from(staged)
                    return
                if real.exists():
                    shutil.copymode(real, staged)
                staged.replace(real)

    def _copy_from(self, staged: Path) -> None:
        with staged.open("rb") as content:
            if self.is_stdout:
                sys.stdout.flush()
                shutil.copyfileobj(content, sys.stdout.buffer)
            else:
                with self.path.open("wb") as target:
                    shutil.copyfileobj(content, target)


def _can_replace(path: Path) -> bool:
    """Return whether a new file may take the path's place, with no other link or owner lost."""
    if not path.exists():
        return True
    found = path.stat()
    owners = found.st_uid, found.st_gid
    is_ours = not hasattr(os, "geteuid") or owners == (os.geteuid(), os.getegid())
    return is_ours and found.st_nlink == 1 and os.access(path.parent, os.W_OK)


def _is_open_as(path: Path, descriptor: int) -> bool:
    with suppress(OSError):
        found = path.stat()
        is_null = os.path.samestat(found, Path(os.devnull).stat())
        return not is_null and os.path.samestat(found, os.fstat(descriptor))
    return False


def _is_same_file(a: Path, b: Path) -> bool:
    return a.samefile(b) if a.exists() and b.exists() else a.resolve() == b.resolve()


def _path_of(source: str) -> Path:
    return Path(os.path.expanduser(data.split_name(source)[0]))  # noqa: PTH111


def is_same_source(a: str | None, b: str) -> bool:
    """Return whether two arguments name one file, and the same sheet or layer of it."""
    if a is None or STANDARD in (a, b):
        return a == b
    with suppress(OSError):
        return data.split_name(a)[1] == data.split_name(b)[1] and _path_of(a).samefile(_path_of(b))
    return False


def _files_of(source: str) -> list[Path]:
    """Return the existing files that an input stands for."""
    path = _path_of(source)
    with suppress(OSError):
        if path.is_dir():
            return list(path.iterdir())
        if path.suffix.lower() == ".shp":
            beside = (each for each in path.parent.iterdir() if each.stem == path.stem)
            return [each for each in beside if each.suffix.lower() in _SHAPEFILE_SUFFIXES]
        if path.exists():
            return [path]
    return []


def _require_no_input(target: Target, source: str) -> None:
    if target.is_stream:
        return
    if source == STANDARD:
        source, is_input = "the input", _is_open_as(target.path, _STDIN)
    else:
        is_input = any(_is_same_file(target.path, path) for path in _files_of(source))
    if is_input:
        raise InputError(f"{target.flag} would overwrite {source}. Name another file.")


def check_targets(targets: Sequence[Target], inputs: Iterable[str | Path | None]) -> None:
    """Raise an InputError if a target cannot be written, or is an input or another target."""
    for target in targets:
        target.require_writable()
    for a, b in combinations(targets, 2):
        if a.is_stdout and b.is_stdout:
            raise InputError(f"{a.flag} and {b.flag} both go to standard output. Choose one.")
        if not (a.is_stream or b.is_stream) and _is_same_file(a.path, b.path):
            raise InputError(f"{b.flag} and {a.flag} both name {b.name}. Give each its own file.")
    for source in filter(None, inputs):
        for target in targets:
            _require_no_input(target, str(source))

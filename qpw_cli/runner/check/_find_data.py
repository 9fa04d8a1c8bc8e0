"""Find the data of a stored run again, wherever its project now is, and check them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from qpw_cli import data
from qpw_cli._errors import InputError
from qpw_cli._resources import CONFIGS
from qpw_cli.runner._plan import Input, data_checksum, load_source
from qpw_cli.runner.config._sources import Source
from qpw_cli.runner.results._manifest import Run

_LEVELS = 5  # from a results folder up to its project, even from the copy of a replaced run


def _guesses(written: Path, recorded: str | None, folder: Path) -> Iterator[Path]:
    """The likeliest first. The first release kept a path only as it was typed."""
    if recorded:
        yield folder / recorded
    parts = str(written).replace("\\", "/").strip("/").split("/")
    above = [*folder.resolve().parents[:_LEVELS], folder]
    for first in range(len(parts)):
        yield from (place.joinpath(*parts[first:]) for place in above)
        if not first and not written.is_absolute():
            yield written
    yield from (written, CONFIGS / parts[-1])


def find_data(
    source: Source, run: Run, folder: Path, hints: Sequence[str], data_dir: Path | None
) -> Input:
    """Raise an `InputError` unless it is found unchanged. A hint is PATH or NAME=PATH."""
    if source.name not in run.data:
        raise InputError(f"The manifest has no checksum of {source.name}.")
    record, candidates = run.data[source.name], [source]
    if source.path:
        prefix = f"{source.name}="
        paths = [Path(h.removeprefix(prefix)).expanduser() for h in hints if h.startswith(prefix)]
        if not paths:
            given = [Path(hint).expanduser() for hint in hints] + [data_dir] * bool(data_dir)
            paths = [p for each in given if each for p in (each / source.path.name, each)]
            paths = [*filter(Path.exists, _guesses(source.path, record.path, folder))][:1] + paths
        candidates = [replace(source, path=path) for path in paths if path.exists()]
    faults = []
    for candidate in candidates:
        try:
            found = load_source(candidate, data_dir, lambda note: None)
        except InputError as error:
            state = (
                "is missing" if isinstance(error, data.DatasetMissingError) else "cannot be read"
            )
            faults.append(f"{source.name}, of checksum {record.sha256[:12]}, {state}. {error}")
            continue
        if (now := data_checksum(found)) == record.sha256:
            return found
        where = candidate.path or source.name
        with suppress(ValueError):
            where = Path(where).resolve().relative_to(Path.cwd())
        faults.append(
            f"{source.name} has changed: the checksum of {where} is {now[:12]}, and that of the "
            f"run's data {record.sha256[:12]}."
        )
    missing = f"{source.name} is missing: it was {source.path}, with checksum {record.sha256[:12]}."
    remedy = f" Say where the file is with --data '{source.name}=PATH'." if source.path else ""
    raise InputError([*faults, missing][0] + remedy)

"""Find the data sets of a recorded run, even if its project has moved, and check them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import get_args

from qpw_cli import data
from qpw_cli._errors import InputError
from qpw_cli._resources import CONFIGS
from qpw_cli.runner._plan import Input, data_checksum, load_source
from qpw_cli.runner.check._diff import abbreviated
from qpw_cli.runner.config._passed import as_reading
from qpw_cli.runner.config._sources import Source
from qpw_cli.runner.results._manifest import DataRecord, Run

# Enough to reach a project from its results/<name>/.qpw/replaced/<time>.
_PARENTS_SEARCHED = 5


def _likely_paths(typed: Path, relative: str | None, folder: Path) -> Iterator[Path]:
    """Yield the places where a data file may be now, the likeliest first.

    `typed` is its path as the user gave it. `relative` is its path from the results folder, which
    the first release did not record. Ever shorter tails of `typed` are tried in the folders above.
    """
    if relative:
        yield folder / relative
    parts = str(typed).replace("\\", "/").strip("/").split("/")
    bases = [*folder.resolve().parents[:_PARENTS_SEARCHED], folder]
    for start in range(len(parts)):
        for base in bases:
            yield base.joinpath(*parts[start:])
        if start == 0 and not typed.is_absolute():
            yield typed
    yield typed
    yield CONFIGS / parts[-1]


def _candidates(
    source: Source, relative: str | None, folder: Path, hints: Sequence[str], data_dir: Path | None
) -> list[Source]:
    """Return a copy of `source` for each existing path that may hold its data."""
    if source.path is None:  # a named data set
        return [source]
    prefix = f"{source.name}="
    paths = [Path(h.removeprefix(prefix)).expanduser() for h in hints if h.startswith(prefix)]
    if not paths:
        for path in _likely_paths(source.path, relative, folder):
            if path.exists():
                paths.append(path)
                break
        places = [Path(hint).expanduser() for hint in hints]
        if data_dir:
            places.append(data_dir)
        for place in places:  # each may be the folder that holds the data, or the data itself
            paths += [place / source.path.name, place]
    return [replace(source, path=path) for path in paths if path.exists()]


def _find_market(
    name: str, candidates: list[Source], periods_per_year: float | None, sha256: str
) -> data.Reading:
    """Return a market that was passed to `run_experiment`, from a file that gives its checksum."""
    for candidate, values in product(candidates, get_args(data.Values)):
        with suppress(InputError):
            relatives = data.read_market(candidate.path or name, values).relatives
            market = as_reading(data.Market(name, relatives, periods_per_year), name)
            if data_checksum(market) == sha256:
                return market
    tried = f" {candidates[0].path} holds other numbers." if candidates else ""
    raise InputError(
        f"{name} was passed to run_experiment as a Market, and the folder holds only its checksum "
        f"({abbreviated(sha256)}).{tried} Save it with market.relatives.to_csv(PATH), and pass "
        f"--data '{name}=PATH'."
    )


def _try_to_load(
    source: Source, record: DataRecord, data_dir: Path | None
) -> tuple[Input | None, str]:
    """Return the data set if it gives the run's numbers. Otherwise say whose fault that is."""
    expected = abbreviated(record.sha256)
    try:
        loaded = load_source(source, data_dir)
        if data_checksum(loaded) == record.sha256:
            return loaded, ""
        actual = abbreviated(data_checksum(loaded))
        outcome = f"Its numbers have the checksum {actual}, but the run's had {expected}."
    except data.DatasetMissingError as error:
        return None, f"{source.name} (checksum {expected}) is missing. {error}"
    except InputError as error:
        outcome = f"It cannot be read. {error}"
    if source.path is None:
        return None, f"{source.name} has changed. {outcome}"

    where = source.path
    with suppress(ValueError):
        where = where.resolve().relative_to(Path.cwd())
    if record.file_sha256 and data.file_checksum(source.path) != record.file_sha256:
        return (
            None,
            f"{source.name} has changed: {where} is not the file that the run read. {outcome} "
            f"{_ask_for_original(source)}",
        )
    if record.options:  # A guess may have changed since, so state what was guessed then.
        with suppress(InputError, TypeError):
            settings = data.FileSettings.from_keywords(record.options)
            loaded = load_source(replace(source, read_settings=settings), data_dir)
            if data_checksum(loaded) == record.sha256:
                return loaded, ""
    if record.file_sha256:
        cause = (
            f"{where} is the same file as in the run, but this version of qpw reads it differently."
        )
    else:
        cause = (
            f"Either {source.name} has changed since the run, or this version of qpw reads it "
            f"differently. The folder has no checksum of {where} to tell which."
        )
    configured = (
        source.read_settings.model_dump(exclude_defaults=True) if source.read_settings else {}
    )
    flags = data.as_flags(record.options or configured) or "no options"
    problem = f"{cause} {outcome} The run read it with {flags}."
    return None, problem if record.file_sha256 else f"{problem} {_ask_for_original(source)}"


def _ask_for_original(source: Source) -> str:
    return f"Say where the original file is with --data '{source.name}=PATH'."


def find_data(
    source: Source, run: Run, folder: Path, hints: Sequence[str], data_dir: Path | None
) -> Input:
    """Return a data set of `run`, loaded. Raise an InputError if it is missing or has changed.

    `hints` are the values of --data, each PATH or NAME=PATH.
    """
    if source.name not in run.data:
        raise InputError(f"The manifest has no checksum of {source.name}.")
    record = run.data[source.name]
    expected = abbreviated(record.sha256)
    problems = []
    candidates = _candidates(source, record.path, folder, hints, data_dir)
    if record.was_passed and source.kind != "points":
        return _find_market(source.name, candidates, record.periods_per_year, record.sha256)
    for candidate in candidates:
        loaded, problem = _try_to_load(candidate, record, data_dir)
        if loaded is not None:
            return loaded
        problems.append(problem)
    if record.was_passed:
        raise InputError(
            f"{source.name} was passed to run_experiment, and the folder holds only its checksum "
            f"({expected}). Save the coordinates as CSV, with any weights in a last column that is "
            f"named weight, and pass --data '{source.name}=PATH'."
        )
    if problems:
        raise InputError(problems[0])
    raise InputError(
        f"{source.name} is missing: the run read {source.path} (checksum {expected}). "
        f"{_ask_for_original(source)}"
    )

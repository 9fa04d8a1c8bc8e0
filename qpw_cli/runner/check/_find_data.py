"""Find the data sets of a recorded run, even if its project has moved, and check them."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import get_args

from qpw_cli import data
from qpw_cli._errors import DataWarning, InputError
from qpw_cli._resources import CONFIGS
from qpw_cli.runner._plan import Input, data_checksum, load_source
from qpw_cli.runner.check._diff import abbreviated
from qpw_cli.runner.config._passed import PASSED_MARKET, PASSED_POINTS, as_reading
from qpw_cli.runner.config._sources import Source
from qpw_cli.runner.results._manifest import Run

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
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=DataWarning):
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
    if record.read.get("layout") == PASSED_MARKET:
        return _find_market(source.name, candidates, record.periods_per_year, record.sha256)
    for candidate in candidates:
        try:
            loaded = load_source(candidate, data_dir, say=lambda note: None)
        except InputError as error:
            is_missing = isinstance(error, data.DatasetMissingError)
            state = "is missing" if is_missing else "cannot be read"
            problems.append(f"{source.name} (checksum {expected}) {state}. {error}")
            continue
        actual = data_checksum(loaded)
        if actual == record.sha256:
            return loaded
        where = candidate.path or source.name
        with suppress(ValueError):
            where = Path(where).resolve().relative_to(Path.cwd())
        problems.append(
            f"{source.name} has changed: {where} has the checksum {abbreviated(actual)}, but the "
            f"run's data had {expected}."
        )
    if problems:
        message = problems[0]
    else:
        message = f"{source.name} is missing: the run read {source.path} (checksum {expected})."
    if record.read.get("layout") == PASSED_POINTS:
        message = (
            f"{source.name} was passed to run_experiment, and the folder holds only its checksum "
            f"({expected}). Save the coordinates as CSV, with any weights in a last column that is "
            f"named weight, and pass --data '{source.name}=PATH'."
        )
    elif source.path:
        message += f" Say where the original file is with --data '{source.name}=PATH'."
    raise InputError(message)

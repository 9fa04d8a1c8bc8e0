"""Load a config's data and check it against them, before any work."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qpw_cli import data
from qpw_cli._errors import InputError
from qpw_cli.runner.config._config import Config
from qpw_cli.runner.config._sources import Source

Input = data.Reading | data.Points


@dataclass(frozen=True)
class Plan:
    config: Config  # without the data sets that are skipped
    inputs: dict[str, Input]
    checksums: dict[str, str]
    skipped: list[data.Dataset]

    @property
    def markets(self) -> dict[str, data.Reading]:
        return {name: each for name, each in self.inputs.items() if isinstance(each, data.Reading)}


def data_checksum(source: Input) -> str:
    """Of all that a result can depend on."""
    facts: list[Any]
    if isinstance(source, data.Reading):
        facts, arrays = (
            [source.relatives.shape, source.periods_per_year],
            [source.relatives.to_numpy()],
        )
    else:
        facts = [
            source.coordinates.shape,
            {k: v.tolist() for k, v in (source.groups or {}).items()},
        ]
        arrays = [each for each in (source.coordinates, source.weights) if each is not None]
    digest = hashlib.sha256(json.dumps(facts).encode())
    for array in arrays:
        digest.update(array.astype("<f8", copy=False).tobytes(order="C"))
    return digest.hexdigest()


def load_source(
    source: Source, data_dir: Path | None, say: Callable[[str], None], raced: bool = False
) -> Input:
    settings = source.reading.model_dump() if source.reading else {}
    found: Input
    if source.path and source.kind == "points":
        found = data.read_points(source.path, **settings)
    else:
        where = source.path or source.dataset or source.name
        reading = data.read_market(where, **settings, data_dir=data_dir, may_be_points=raced)
        found = replace(reading, name=source.name)
    for note in filter(None, (getattr(found, "assumed", None), *found.notes)):
        say(f"{source.path}: {note}")
    return found


def make_plan(
    config: Config, data_dir: Path | None, may_skip: bool, say: Callable[[str], None]
) -> Plan:
    """With `may_skip`, an absent named data set is left out, unless an experiment has no other."""
    inputs, absent = {}, {}
    raced = {source for grid in config.grids if grid.experiment.pinned for source in grid.sources}
    for source in (source for source in config.sources if source.kind != "family"):
        try:
            inputs[source.name] = load_source(source, data_dir, say, source in raced)
        except data.DatasetMissingError as error:
            absent[source.name] = error
    grids = []
    for grid in config.grids:
        present = [source for source in grid.sources if source.name not in absent]
        if len(present) < len(grid.sources) and not (may_skip and present):
            raise next(absent[source.name] for source in grid.sources if source.name in absent)
        longest = max(grid.axes.get("window", [0]))
        for market in (inputs.get(source.name) for source in present):
            if isinstance(market, data.Reading) and longest > (periods := len(market.relatives)):
                raise InputError(
                    f"{grid.window_origin} is {longest}, but {market.name} has only {periods} "
                    f"periods. Use a window of at most {periods}."
                )
        grids.append(replace(grid, sources=present))
    checksums = {name: data_checksum(each) for name, each in inputs.items()}
    skipped = [data.DATASETS[s.dataset or s.name] for s in config.sources if s.name in absent]
    return Plan(replace(config, grids=grids), inputs, checksums, skipped)

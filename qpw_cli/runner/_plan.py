"""Load a config's data and check it against them, before any work."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from qpw_cli import data
from qpw_cli._errors import InputError
from qpw_cli.runner._config import Config
from qpw_cli.runner._sources import Source


@dataclass(frozen=True)
class Plan:
    config: Config  # without the data sets that are skipped
    markets: dict[str, data.Market]
    checksums: dict[str, str]
    skipped: list[data.Dataset]


def _checksum(market: data.Market) -> str:
    """Of all that a result can depend on: the relatives, and the periods a year."""
    digest = hashlib.sha256(json.dumps([market.relatives.shape, market.periods_per_year]).encode())
    digest.update(market.relatives.to_numpy(dtype="<f8").tobytes(order="C"))
    return digest.hexdigest()


def _load(source: Source, data_dir: Path | None, say: Callable[[str], None]) -> data.Market:
    if source.path is None or source.reading is None:
        return data.load_market(source.name, data_dir=data_dir)
    reading = data.read_market(source.path, **source.reading.model_dump())
    for note in filter(None, (reading.assumed, *reading.notes)):
        say(f"{source.path}: {note}")
    return replace(reading.market, name=source.name)


def make_plan(
    config: Config, data_dir: Path | None, may_skip: bool, say: Callable[[str], None]
) -> Plan:
    """With `may_skip`, an absent named data set is left out, unless an experiment has no other."""
    markets, absent = {}, {}
    for source in config.sources:
        try:
            markets[source.name] = _load(source, data_dir, say)
        except data.DatasetMissingError as error:
            absent[source.name] = error
    grids = []
    for grid in config.grids:
        present = [source for source in grid.sources if source.name in markets]
        if len(present) < len(grid.sources) and not (may_skip and present):
            raise next(absent[source.name] for source in grid.sources if source.name in absent)
        for source in present:
            longest, periods = (
                max(grid.axes.get("window", [0])),
                len(markets[source.name].relatives),
            )
            if longest > periods:
                raise InputError(
                    f"{grid.window_origin} is {longest}, but {source.name} has only {periods} "
                    f"periods. Use a window of at most {periods}."
                )
        grids.append(replace(grid, sources=present))
    checksums = {name: _checksum(market) for name, market in markets.items()}
    skipped = [data.DATASETS[name] for name in absent]
    return Plan(replace(config, grids=grids), markets, checksums, skipped)

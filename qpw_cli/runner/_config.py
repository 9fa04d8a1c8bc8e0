"""A config and the flags, resolved into one grid for each experiment."""

import json
import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qpw_cli import solver
from qpw_cli._errors import DataWarning, InputError, suggest
from qpw_cli._resources import CONFIGS
from qpw_cli.experiments import EXPERIMENTS, Experiment, Settings
from qpw_cli.runner._plugins import Plugins
from qpw_cli.runner._sources import FileSettings, Source, read_sources
from qpw_cli.runner._values import MAX_CELLS, axis_values, flag_key, one_value, require_known
from qpw_cli.runner._yaml import Key, Tree, read_yaml

FORMAT = 1


@dataclass(frozen=True)
class Grid:
    """One experiment's every combination of data set and settings."""

    name: str
    sources: list[Source]
    axes: dict[str, list[Any]]
    extras: Settings
    window_origin: str  # where the window was set, for the error that needs the data's length

    @property
    def experiment(self) -> Experiment:
        return EXPERIMENTS[self.name]

    @property
    def size(self) -> int:
        datasets = len(self.sources) if self.experiment.uses_data else 1
        return datasets * math.prod(map(len, self.axes.values()))

    def resolved(self) -> dict[str, Any]:
        datasets = (
            {"datasets": [source.resolved() for source in self.sources]} if self.sources else {}
        )
        plain = json.loads(json.dumps(self.axes))  # a method is then only its name
        axes = {name: values if len(values) > 1 else values[0] for name, values in plain.items()}
        return datasets | axes | self.extras.model_dump()


@dataclass(frozen=True)
class Config:
    name: str
    grids: list[Grid]
    plugins: Plugins

    @property
    def sources(self) -> list[Source]:
        return list(dict.fromkeys(source for grid in self.grids for source in grid.sources))

    def resolved(self) -> dict[str, Any]:
        """A config that gives the same run with nothing left to a default."""
        experiments = {grid.name: grid.resolved() for grid in self.grids}
        return {"format": FORMAT, "name": self.name, "experiments": experiments}


def _settings_of(experiment: Experiment) -> list[str]:
    return [
        *experiment.cell.model_fields,
        *experiment.extras.model_fields,
        *["datasets"] * experiment.uses_data,
    ]


def bundled_configs() -> list[str]:
    return sorted(path.stem for path in CONFIGS.glob("*.yaml"))


def _locate(config: str) -> Path:
    path = Path(config).expanduser()
    if config in bundled_configs() and not path.is_file():
        return CONFIGS / f"{config}.yaml"
    if not path.exists():
        choices = [*bundled_configs(), *(file.name for file in Path().glob("*.y*ml"))]
        raise InputError(
            f"'{config}' is neither a file nor a bundled config. {suggest(config, choices)}"
        )
    return path


def _mapping(where: str, tree: Tree, example: str) -> dict[Key, Tree]:
    if not isinstance(tree, dict | None):
        raise InputError(f"{where} must hold keys and values, as in '{example}'.")
    return tree or {}


def _find(name: str, *layers: dict[Key, Tree]) -> tuple[Key, Tree] | None:
    """A key and its value, from the first layer that has it."""
    return next((item for layer in layers for item in layer.items() if item[0] == name), None)


def _settings(
    experiment: Experiment, *layers: dict[Key, Tree]
) -> tuple[dict[str, list[Any]], Settings]:
    axes = {
        name: axis_values(experiment.cell, *found)
        if (found := _find(name, *layers))
        else [field.default]
        for name, field in experiment.cell.model_fields.items()
    }
    extras = {
        name: one_value(experiment.extras, *found)
        for name in experiment.extras.model_fields
        if (found := _find(name, *layers))
    }
    return axes, experiment.extras(**extras)


def _shared(layer: dict[Key, Tree], name: str, others: Collection[str]) -> dict[Key, Tree]:
    """What reaches one experiment, of the keys that it shares with others.

    `agreement` and `rate` gained `method` after format 1. Where it names only methods that `cost`
    or `invest` took then, it still serves those two alone, so that a stored run keeps its meaning.
    """
    found = _find("method", layer)
    if not (found and "method" in EXPERIMENTS[name].tacit and {"cost", "invest"} & set(others)):
        return layer
    if set(axis_values(EXPERIMENTS[name].cell, *found)) <= {"qpwaws", "qpwa", "certified"}:
        return {key: tree for key, tree in layer.items() if key != "method"}
    return layer


def _grid(
    name: str,
    path: Path,
    plugins: Plugins,
    flags: dict[Key, Tree],
    own: dict[Key, Tree],
    top: dict[Key, Tree],
) -> Grid:
    experiment, sources = EXPERIMENTS[name], []
    if experiment.uses_data:
        if not (found := _find("datasets", flags, own, top)):
            raise InputError(
                f"{path}: {name} has no data. Add a line such as 'datasets: [nyse_n]'."
            )
        sources = read_sources(*found, Path() if "datasets" in flags else path.parent, top, flags)
    window = _find("window", flags, own, top)
    origin = window[0].where if window else "The default window"
    axes, extras = _settings(experiment, flags, own, top)
    if "method" in axes and (found := _find("method", flags, own, top)):
        methods = (
            solver.as_method(text, plugins.methods, found[0].where) for text in axes["method"]
        )
        axes["method"] = list(dict.fromkeys(methods))
    grid = Grid(name, sources, axes, extras, origin)
    experiment.check(grid.extras, grid.size)
    return grid


def _listed_experiments(top: dict[Key, Tree]) -> dict[str, dict[Key, Tree]]:
    """Each experiment's own settings. The whole file is checked, whichever part will run."""
    every = [name for experiment in EXPERIMENTS.values() for name in _settings_of(experiment)]
    known = ["format", "name", "experiments", *FileSettings.model_fields, *dict.fromkeys(every)]
    if (found := _find("format", top)) and found[1] != str(FORMAT):
        raise InputError(
            f"{found[0].where} is {found[1]}, but this qpw reads format {FORMAT}. Upgrade qpw."
        )
    if found := _find("plugin", top) or _find("plugins", top):
        raise InputError(
            f"{found[0].where}: a config never loads code. Pass --plugin FILE instead."
        )
    require_known(top, known, "a key of a config")
    for experiment in EXPERIMENTS.values():
        _settings(experiment, top)
    if not (found := _find("experiments", top)):
        return {}
    key, tree = found
    if isinstance(tree, list) and all(isinstance(name, str) for name in tree):
        tree = {Key.at(str(name), f"{key.where}: '{name}'"): None for name in tree}
    listed = _mapping(key.where, tree, "invest: {}")
    require_known(listed, list(EXPERIMENTS), "an experiment")
    own = {str(name): _mapping(name.where, tree, "q: 1.5") for name, tree in listed.items()}
    for name, settings in own.items():
        require_known(settings, _settings_of(EXPERIMENTS[name]), f"a setting of {name}")
        _settings(EXPERIMENTS[name], settings)
    return own


def _flag_tree(flags: Mapping[str, str | Sequence[str]], names: list[str]) -> dict[Key, Tree]:
    tree: dict[Key, Tree] = {}
    for name, value in flags.items():
        key = Key.at(name, "--dataset") if name == "datasets" else flag_key(name)
        if name not in FileSettings.model_fields and not any(
            name in _settings_of(EXPERIMENTS[n]) for n in names
        ):
            raise InputError(f"{key.where} is no setting of {' or '.join(names)}. Leave it out.")
        tree[key] = value if isinstance(value, str) else list(value)
    return tree


def load_config(
    config: str,
    flags: Mapping[str, str | Sequence[str]],
    only: str | None = None,
    plugins: Plugins | None = None,
) -> Config:
    """Read and check a config, or `only` one experiment of it. A flag beats the config."""
    path = _locate(config)
    top = _mapping(str(path), read_yaml(path), "datasets: [nyse_n]")
    listed = _listed_experiments(top)
    if not (names := [only] if only else list(listed)):
        raise InputError(f"{path} lists no experiment. Add a line such as 'experiments: [invest]'.")
    name = path.stem
    if found := _find("name", top):
        if not found[1] or not isinstance(found[1], str):
            raise InputError(f"{found[0].where} must be a word, which names the results folder.")
        name = found[1]
    flag_tree = _flag_tree(flags, names)
    plugins = plugins or Plugins()
    grids = [
        _grid(
            n,
            path,
            plugins,
            _shared(flag_tree, n, names),
            listed.get(n, {}),
            _shared(top, n, listed),
        )
        for n in names
    ]
    resolved = Config(name, grids, plugins)

    if (size := sum(grid.size for grid in resolved.grids)) > MAX_CELLS:
        raise InputError(
            f"{path}: the grid has {size:,} cells, and the limit is {MAX_CELLS:,}. Shorten an "
            "axis, or split the study into several configs."
        )
    unused = [key.where for key in flag_tree if key in FileSettings.model_fields]
    if unused and not any(source.path for source in resolved.sources):
        warnings.warn(
            f"{unused[0]} is for files, and this run reads none.", DataWarning, stacklevel=2
        )
    taken = [source.name.casefold() for source in resolved.sources]
    for source in resolved.sources:
        if taken.count(source.name.casefold()) > 1:
            raise InputError(
                f"{path}: two data sets are called '{source.name}'. Give each its own 'name'."
            )
    return resolved

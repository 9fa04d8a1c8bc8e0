"""A config and the flags, resolved into one grid for each experiment."""

import json
import math
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qpw_cli import solver
from qpw_cli._errors import DataWarning, InputError, suggest
from qpw_cli._resources import CONFIGS
from qpw_cli._text import file_stem, listed
from qpw_cli.experiments import EXPERIMENTS, Experiment, Settings, label_of
from qpw_cli.runner.config._plugins import Plugins
from qpw_cli.runner.config._sources import READERS, READING, SELECTING, Source, read_sources
from qpw_cli.runner.config._values import MAX_CELLS, axis_values, flag_key, one_value, require_known
from qpw_cli.runner.config._yaml import Key, Tree, as_tree, read_yaml

FORMAT = 1
Flags = Mapping[str, str | Sequence[str]]
_SOURCE_KEYS = {"market": "datasets", "points": "points", "family": "family"}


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
    def compiled(self) -> bool:
        """Whether its cells spend their time in kernels, and so gain from threads."""
        methods = self.axes.get("method", [])
        return not self.experiment.pinned and all(method.compiled for method in methods)

    def blocks(self) -> Iterator[tuple[str | None, dict[str, list[Any]]]]:
        """Each data set's name, and the axes that apply to it."""
        if not self.experiment.uses_data:
            yield None, self.axes
        for source in self.sources:
            pinned = (
                self.experiment.pinned(source.kind, source.name) if self.experiment.pinned else {}
            )
            yield source.name, self.axes | {name: [value] for name, value in pinned.items()}

    @property
    def size(self) -> int:
        return sum(math.prod(map(len, axes.values())) for _, axes in self.blocks())

    def resolved(self) -> dict[str, Any]:
        plain = json.loads(json.dumps(self.axes))  # a method is then only its name
        axes = {name: values if len(values) > 1 else values[0] for name, values in plain.items()}
        sources: dict[str, Any] = {}
        for source in self.sources:
            sources.setdefault(_SOURCE_KEYS[source.kind], []).append(source.resolved())
        return sources | axes | sources | self.extras.model_dump()


@dataclass(frozen=True)
class Config:
    name: str
    folder: str  # of its results, under results/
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
        *["points"] * bool(experiment.pinned),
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


def _called(
    source: Source, path: Path, flags: dict[Key, Tree], own: dict[Key, Tree], top: dict[Key, Tree]
) -> Source | None:
    """The config's own data set, where a flag gives its name in place of a path."""
    key = _SOURCE_KEYS[source.kind]
    if not (source.fault and key in flags):
        return None
    layers = (own, top, *_listed_experiments(top).values())
    declared = (
        each
        for found in filter(None, (_find(key, layer) for layer in layers))
        for each in read_sources(*found, path.parent, top, flags)
    )
    return next((each for each in declared if each.name == str(source.path)), None)


def _sources(
    name: str, path: Path, flags: dict[Key, Tree], own: dict[Key, Tree], top: dict[Key, Tree]
) -> list[Source]:
    """All come from one layer, so that a flag replaces the config's sources of every kind."""
    experiment = EXPERIMENTS[name]
    keys = [key for key in _SOURCE_KEYS.values() if key in _settings_of(experiment)]
    for layer in (flags, own, top):
        sources = []
        for key, tree in filter(None, (_find(key, layer) for key in keys)):
            if key == "family":
                sources += [
                    Source(f, kind="family") for f in axis_values(experiment.cell, key, tree) if f
                ]
            else:
                sources += read_sources(
                    key, tree, Path() if layer is flags else path.parent, top, flags
                )
        if sources:
            return list(dict.fromkeys(_called(s, path, flags, own, top) or s for s in sources))
    raise InputError(f"{path}: {name} has no data. Add a line such as 'datasets: [nyse_n]'.")


def _grid(
    name: str,
    path: Path,
    plugins: Plugins,
    flags: dict[Key, Tree],
    own: dict[Key, Tree],
    top: dict[Key, Tree],
) -> Grid:
    experiment = EXPERIMENTS[name]
    sources = _sources(name, path, flags, own, top) if experiment.uses_data else []
    window = _find("window", flags, own, top)
    origin = window[0].where if window else "The default window"
    axes, extras = _settings(experiment, flags, own, top)
    if "family" in axes:  # each is a source, and pins this setting
        axes["family"] = [None]
    if "method" in axes:
        found, every = _find("method", flags, own, top), [*solver.METHODS, *plugins.methods]
        texts = (each for text in axes["method"] for each in (every if text == "all" else [text]))
        where = found[0].where if found else "A method"
        axes["method"] = list(
            dict.fromkeys(solver.as_method(text, plugins.methods, where) for text in texts)
        )
    grid = Grid(name, sources, axes, extras, origin)
    experiment.check(grid.extras, grid.size)
    return grid


def _listed_experiments(top: dict[Key, Tree]) -> dict[str, dict[Key, Tree]]:
    """Each experiment's own settings. The whole file is checked, whichever part will run."""
    every = [name for experiment in EXPERIMENTS.values() for name in _settings_of(experiment)]
    known = ["format", "name", "experiments", *sorted(READING), *dict.fromkeys(every)]
    if (found := _find("format", top)) and found[1] != str(FORMAT):
        raise InputError(
            f"{found[0].where} is {found[1]}, but this qpw reads format {FORMAT}. Upgrade qpw."
        )
    if found := _find("plugin", top) or _find("plugins", top):
        raise InputError(
            f"{found[0].where}: a config never loads code. Pass --plugin FILE instead."
        )
    require_known(top, known, "a key of a config")
    for key, tree in top.items():  # by the experiment that admits the most: an axis, if any has one
        cells = [e.cell for e in EXPERIMENTS.values() if key in e.cell.model_fields]
        extras = [e.extras for e in EXPERIMENTS.values() if key in e.extras.model_fields]
        if cells:
            axis_values(cells[0], key, tree)
        elif extras:
            one_value(extras[0], key, tree)
    if not (found := _find("experiments", top)):
        return {}
    key, tree = found
    if isinstance(tree, list) and all(isinstance(name, str) for name in tree):
        tree = {Key.at(str(name), f"{key.where}: '{name}'"): None for name in tree}
    named = _mapping(key.where, tree, "invest: {}")
    require_known(named, list(EXPERIMENTS), "an experiment")
    own = {str(name): _mapping(name.where, tree, "q: 1.5") for name, tree in named.items()}
    for name, settings in own.items():
        require_known(settings, _settings_of(EXPERIMENTS[name]), f"a setting of {name}")
        _settings(EXPERIMENTS[name], settings)
    return own


def _flag_tree(flags: Flags, names: list[str]) -> dict[Key, Tree]:
    tree: dict[Key, Tree] = {}
    for name, value in flags.items():
        key = Key.at(name, "--dataset") if name == "datasets" else flag_key(name)
        if name not in READING and not any(name in _settings_of(EXPERIMENTS[n]) for n in names):
            raise InputError(f"{key.where} is no setting of {' or '.join(names)}. Leave it out.")
        tree[key] = value if isinstance(value, str) else list(value)
    return tree


def _idle_flags(config: Config, flags: Mapping[str, object]) -> Iterator[str]:
    """A sentence for each flag that changes nothing in this run."""
    used = {
        name
        for s in config.sources
        if s.reading
        for name in (type(s.reading).model_fields if s.path else SELECTING)
    }
    kinds = {source.kind for source in config.sources}
    for name in flags:
        takers = [grid for grid in config.grids if name in _settings_of(grid.experiment)]
        reasons = [grid.experiment.idle(grid.axes, grid.extras, kinds).get(name) for grid in takers]
        if name in READING - used:
            kind = "market" if name in READERS["datasets"].model_fields else "point"
            yield f"{flag_key(name).where} is for {kind} files, and this run reads none."
        elif takers and all(reasons):
            yield f"{flag_key(name).where} has no effect {reasons[0]}."
    methods = [method for grid in config.grids for method in grid.axes.get("method", [])]
    yield from config.plugins.unused(methods)


def _resolve(
    path: Path, top: dict[Key, Tree], flags: Flags, only: str | None, plugins: Plugins
) -> Config:
    own = _listed_experiments(top)
    if not (names := [only] if only else list(own)):
        raise InputError(f"{path} lists no experiment. Add a line such as 'experiments: [invest]'.")
    name = path.stem
    if found := _find("name", top):
        if not found[1] or not isinstance(found[1], str):
            raise InputError(f"{found[0].where} must be a word, which names the results folder.")
        name = found[1]
    flag_tree = _flag_tree(flags, names)
    grids = [
        _grid(n, path, plugins, _shared(flag_tree, n, names), own.get(n, {}), _shared(top, n, own))
        for n in names
    ]
    if (size := sum(grid.size for grid in grids)) > MAX_CELLS:
        raise InputError(
            f"{path}: the grid has {size:,} cells, and the limit is {MAX_CELLS:,}. Shorten an "
            "axis, or split the study into several configs."
        )
    config = Config(name, only or file_stem(name), grids, plugins)
    # On other data, a bundled config is no longer what its name says.
    if path.parent == CONFIGS and flags.keys() & {*_SOURCE_KEYS.values()}:
        sources = listed((label_of("dataset", source.name) for source in config.sources), 3)
        return replace(config, name=f"{listed(names)} on {sources}")
    return config


def stored_config(resolved: dict[str, Any], where: Path, plugins: Plugins) -> Config:
    """The config in a manifest. Its paths are as they were written, and may lead nowhere."""
    top = _mapping(str(where), as_tree(resolved, str(where)), "name: study")
    return _resolve(Path(where.name), top, {}, None, plugins)


def load_config(
    config: str, flags: Flags, only: str | None = None, plugins: Plugins | None = None
) -> Config:
    """Read and check a config, or `only` one experiment of it. A flag beats the config."""
    path = _locate(config)
    top = _mapping(str(path), read_yaml(path), "datasets: [nyse_n]")
    resolved = _resolve(path, top, flags, only, plugins or Plugins())
    taken = [source.name.casefold() for source in resolved.sources]
    for source in resolved.sources:
        if source.fault:
            raise InputError(source.fault)
        if taken.count(source.name.casefold()) > 1:
            raise InputError(
                f"{path}: two data sets are called '{source.name}'. Give each its own 'name'."
            )
    for sentence in _idle_flags(resolved, flags):
        warnings.warn(sentence, DataWarning, stacklevel=2)
    return resolved

"""Check a config file and the flags, and combine them into a `Config`."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qpw_cli import data
from qpw_cli._errors import DataWarning, InputError, suggest
from qpw_cli._resources import CONFIGS
from qpw_cli._text import file_stem, listed
from qpw_cli.experiments import EXPERIMENTS, label_of
from qpw_cli.runner.config._config import FORMAT, Config
from qpw_cli.runner.config._grid import build_grid
from qpw_cli.runner.config._layers import Layers, as_layer, experiment_sections, find, setting_names
from qpw_cli.runner.config._plugins import Plugins
from qpw_cli.runner.config._sources import (
    READ_SETTING_NAMES,
    SOURCE_KEYS,
    SUBSET_SETTINGS,
)
from qpw_cli.runner.config._values import MAX_CELLS, axis_values, flag_key, one_value, require_known
from qpw_cli.runner.config._yaml import Key, Layer, as_tree, read_yaml

Flags = Mapping[str, str | Sequence[str]]

# In the first release only these experiments had a `method`, and these were its only values.
_FIRST_EXPERIMENTS_WITH_METHOD = {"cost", "invest"}
_FIRST_METHODS = {"qpwaws", "qpwa", "certified"}


def load_config(
    config: str, flags: Flags, only: str | None = None, plugins: Plugins | None = None
) -> Config:
    """Read and check a config, given its path or the name of a bundled one.

    `flags` override the file. If `only` names an experiment, it replaces those that the file lists.
    """
    path = _locate(config)
    top = as_layer(read_yaml(path), str(path), "datasets: [nyse_n]")
    loaded = _build_config(path, top, flags, only, plugins or Plugins())
    _check_sources(loaded, path)
    for warning in _unused_flag_warnings(loaded, flags):
        warnings.warn(warning, DataWarning, stacklevel=2)
    return loaded


def config_from_keywords(
    experiment: str,
    keywords: Layer,
    plugins: Plugins,
    passed: Mapping[str, "data.Reading | data.Points"],
) -> Config:
    """Check the keywords of `run_experiment`. Its functions and data are given by name."""
    shared = ["name", *sorted(READ_SETTING_NAMES)]  # these belong at the top of a config
    known = [*setting_names(EXPERIMENTS[experiment]), *shared]
    require_known(keywords, known, f"a setting of {experiment}")
    top = {key: value for key, value in keywords.items() if key in shared}
    own = {key: value for key, value in keywords.items() if key not in shared}
    top[Key.at("experiments", "experiment")] = {Key.at(experiment, experiment): own}
    top.setdefault(Key.at("name", "name"), experiment)
    path = Path("run_experiment")  # of no file. Errors name it, and paths start from its folder
    config = replace(_build_config(path, top, {}, None, plugins), passed=passed)
    _check_sources(config, path)
    return config


def _check_sources(config: Config, path: Path) -> None:
    """Raise an InputError if a data file does not exist, or two data sets have one name."""
    counts = Counter(source.name.casefold() for source in config.sources)
    for source in config.sources:
        if source.path_error and source.name not in config.passed:
            raise InputError(source.path_error)
        if counts[source.name.casefold()] > 1:
            raise InputError(
                f"{path}: two data sets are called '{source.name}'. Give each its own 'name'."
            )


def config_from_manifest(resolved: dict[str, Any], manifest: Path, plugins: Plugins) -> Config:
    """Rebuild the config that a manifest records. Its data files need not exist any more."""
    top = as_layer(as_tree(resolved, str(manifest)), str(manifest), "name: study")
    return _build_config(Path(manifest.name), top, {}, None, plugins)


def _locate(config: str) -> Path:
    """Return the path of a config. A file takes precedence over a bundled config of its name."""
    path = Path(config).expanduser()
    bundled = sorted(file.stem for file in CONFIGS.glob("*.yaml"))
    if config in bundled and not path.is_file():
        return CONFIGS / f"{config}.yaml"
    if not path.exists():
        choices = [*bundled, *(file.name for file in Path().glob("*.y*ml"))]
        raise InputError(
            f"'{config}' is neither a file nor a bundled config. {suggest(config, choices)}"
        )
    return path


def _build_config(
    path: Path, top: Layer, flags: Flags, only: str | None, plugins: Plugins
) -> Config:
    _check_top_level(top)
    sections = experiment_sections(top)
    experiments = [only] if only else list(sections)
    if not experiments:
        raise InputError(f"{path} lists no experiment. Add a line such as 'experiments: [invest]'.")
    name = path.stem
    if entry := find("name", top):
        if not entry.value or not isinstance(entry.value, str):
            raise InputError(f"{entry.key.where} must be a word, which names the results folder.")
        name = entry.value

    flag_layer = _flag_layer(flags, experiments)
    grids = []
    for experiment in experiments:
        layers = Layers(
            flags=_inherited(flag_layer, experiment, shared_by=experiments),
            own=sections.get(experiment, {}),
            top=_inherited(top, experiment, shared_by=sections),
        )
        grids.append(build_grid(experiment, path, layers, plugins))
    config = Config(name, only or file_stem(name), grids, plugins)
    if config.size > MAX_CELLS:
        raise InputError(
            f"{path}: the grid has {config.size:,} cells, and the limit is {MAX_CELLS:,}. Shorten "
            "an axis, or split the study into several configs."
        )
    # A bundled config's name, such as "paper", would mislead once a flag has replaced its data.
    if path.parent == CONFIGS and any(key in flags for key in SOURCE_KEYS.values()):
        sources = listed((label_of("dataset", source.name) for source in config.sources), 3)
        return replace(config, name=f"{listed(experiments)} on {sources}")
    return config


def _check_top_level(top: Layer) -> None:
    """Check the keys at the top of a config, including those that this run will not use."""
    if (entry := find("format", top)) and entry.value != str(FORMAT):
        raise InputError(
            f"{entry.key.where} is {entry.value}, but this qpw reads format {FORMAT}. Upgrade qpw."
        )
    if entry := find("plugin", top) or find("plugins", top):
        raise InputError(
            f"{entry.key.where}: a config never loads code. Pass --plugin FILE instead."
        )
    settings = [name for each in EXPERIMENTS.values() for name in setting_names(each)]
    known = ["format", "name", "experiments", *sorted(READ_SETTING_NAMES), *dict.fromkeys(settings)]
    require_known(top, known, "a key of a config")
    for key, value in top.items():
        # A key such as `seed` may have several values if it is an axis of any experiment.
        cells = [each.cell for each in EXPERIMENTS.values() if key in each.cell.model_fields]
        extras = [each.extras for each in EXPERIMENTS.values() if key in each.extras.model_fields]
        if cells:
            axis_values(cells[0], key, value)
        elif extras:
            one_value(extras[0], key, value)


def _flag_layer(flags: Flags, experiments: list[str]) -> Layer:
    """Return the flags as a layer. Raise an InputError for one that no experiment takes."""
    known = READ_SETTING_NAMES.union(*(setting_names(EXPERIMENTS[name]) for name in experiments))
    layer: Layer = {}
    for name, value in flags.items():
        key = Key.at(name, "--dataset") if name == "datasets" else flag_key(name)
        if name not in known:
            raise InputError(
                f"{key.where} is not a setting of {' or '.join(experiments)}. Leave it out."
            )
        layer[key] = value if isinstance(value, str) else list(value)
    return layer


def _inherited(layer: Layer, experiment: str, shared_by: Collection[str]) -> Layer:
    """Return the keys that one experiment takes from a layer that several experiments share.

    That is all of them, with one exception. `agreement` and `rate` had no `method` in the first
    release. They ignore a shared `method` that was valid then, so that old configs keep their rows.
    """
    method = find("method", layer)
    is_new_setting = "method" in EXPERIMENTS[experiment].omitted_at_default
    if method and is_new_setting and _FIRST_EXPERIMENTS_WITH_METHOD.intersection(shared_by):
        values = axis_values(EXPERIMENTS[experiment].cell, *method)
        if _FIRST_METHODS.issuperset(values):
            return {key: value for key, value in layer.items() if key != "method"}
    return layer


def _unused_flag_warnings(config: Config, flags: Flags) -> Iterator[str]:
    """Yield a warning for each flag that changes nothing in this run."""
    unused_read_settings = set(READ_SETTING_NAMES)
    for source in config.sources:
        if source.read_settings:
            used = type(source.read_settings).model_fields if source.path else SUBSET_SETTINGS
            unused_read_settings.difference_update(used)
    kinds = {source.kind for source in config.sources}
    for name in flags:
        grids = [grid for grid in config.grids if name in setting_names(grid.experiment)]
        reasons = [
            grid.experiment.unused_settings(grid.axes, grid.extras, kinds).get(name)
            for grid in grids
        ]
        if name in unused_read_settings:
            kind = "market" if name in data.FileSettings.model_fields else "point"
            yield f"{flag_key(name).where} is for {kind} files, and this run reads none."
        elif grids and all(reasons):
            yield f"{flag_key(name).where} has no effect {reasons[0]}."
    yield from config.plugins.unused(routine for grid in config.grids for routine in grid.routines)

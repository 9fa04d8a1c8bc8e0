"""Look up an experiment's settings in the layers of a config.

A setting comes from the first of three layers that has it: the flags, the experiment's own keys,
and the keys at the top of the file. If none does, it takes its default.
"""

from typing import Any, NamedTuple

from qpw_cli._errors import InputError
from qpw_cli.experiments import EXPERIMENTS, Experiment, Settings
from qpw_cli.runner.config._values import axis_values, one_value, require_known
from qpw_cli.runner.config._yaml import Key, Layer, Tree


class Layers(NamedTuple):
    """The keys that apply to one experiment, in order of precedence."""

    flags: Layer
    own: Layer
    top: Layer


class Entry(NamedTuple):
    key: Key
    value: Tree


def as_layer(tree: Tree, where: str, example: str) -> Layer:
    if not isinstance(tree, dict | None):
        raise InputError(f"{where} must hold keys and values, as in '{example}'.")
    return tree or {}


def find(name: str, *layers: Layer) -> Entry | None:
    """Return the entry for `name` from the first layer that has one."""
    for layer in layers:
        for key, value in layer.items():
            if key == name:
                return Entry(key, value)
    return None


def setting_names(experiment: Experiment) -> list[str]:
    names = [*experiment.cell.model_fields, *experiment.extras.model_fields]
    if experiment.uses_data:
        names.append("datasets")
    if experiment.takes_points:
        names.append("points")
    return names


def parse_settings(experiment: Experiment, *layers: Layer) -> tuple[dict[str, list[Any]], Settings]:
    """Return the values of each axis, and the settings of the whole experiment."""
    axes, extras = {}, {}
    for name, field in experiment.cell.model_fields.items():
        entry = find(name, *layers)
        axes[name] = axis_values(experiment.cell, *entry) if entry else [field.default]
    for name in experiment.extras.model_fields:
        if entry := find(name, *layers):
            extras[name] = one_value(experiment.extras, *entry)
    return axes, experiment.extras(**extras)


def experiment_sections(top: Layer) -> dict[str, Layer]:
    """Return the own keys of each experiment that the config lists, after checking them."""
    entry = find("experiments", top)
    if entry is None:
        return {}
    key, value = entry
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        value = {Key.at(str(name), f"{key.where}: '{name}'"): None for name in value}
    named = as_layer(value, key.where, "invest: {}")
    require_known(named, list(EXPERIMENTS), "an experiment")
    sections = {str(name): as_layer(own, name.where, "q: 1.5") for name, own in named.items()}
    for name, own in sections.items():
        require_known(own, setting_names(EXPERIMENTS[name]), f"a setting of {name}")
        parse_settings(EXPERIMENTS[name], own)  # only for its errors
    return sections

"""Format a command's help, with its flags in groups and the default of each."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

from typer.core import TyperCommand

from qpw_cli import data, runner
from qpw_cli._errors import InputError
from qpw_cli._text import words
from qpw_cli.cli._locate import LocateSettings
from qpw_cli.cli._solve import SolveSettings
from qpw_cli.experiments import EXPERIMENTS, Settings

_FILE_SETTINGS: list[type[Settings]] = [data.FileSettings, data.PointSettings]
_EXPERIMENT_SETTINGS = [
    model for each in EXPERIMENTS.values() for model in (each.cell, each.extras)
]


def _fields_of(*models: type[Settings]) -> set[str]:
    return {name for model in models for name in model.model_fields}


def _only_in(*names: str) -> set[str]:
    """Return the settings that these experiments have, and no other."""
    own, others = set(), set()
    for name, each in EXPERIMENTS.items():
        if name in names:
            own |= _fields_of(each.cell, each.extras)
        else:
            others |= _fields_of(each.cell, each.extras)
    return own - others


# The parameters under each heading. A flag that is in two groups is shown in the first.
_GROUPS = {
    "Input": set(
        words("config datasets points family data_paths data_dir download fixed candidates")
    ),
    "Settings": set(words("plugin space_name k effort within")) | _fields_of(*_EXPERIMENT_SETTINGS),
    "Reading a file": _fields_of(*_FILE_SETTINGS),
    "Output": set(words("out no_plots quiet print_all as_json as_csv list_all"))
    | set(words("plot_name trace_name sites_name assignments_name")),
    "Running": set(),  # all other flags
}
# A command that can run every experiment has so many flags that it needs more headings.
_BACKTEST_SETTINGS, _RACE_SETTINGS = _only_in("invest", "strategies"), _only_in("race")
_GROUPS_FOR_ALL_EXPERIMENTS = {
    "Most used": set(words("check download out no_plots quiet print_all")),
    "Input": _GROUPS["Input"],
    "Settings": _GROUPS["Settings"] - _BACKTEST_SETTINGS - _RACE_SETTINGS,
    "Settings of invest and strategies": _BACKTEST_SETTINGS,
    "Settings of race": _RACE_SETTINGS,
    "Reading a market": _fields_of(data.FileSettings),
    "Reading points": _fields_of(data.PointSettings),
    "Running": set(),
}
_MAX_DEFAULTS_LISTED = 4  # a longer list is shortened, as in 1,1.1,...,2


class GroupedHelp(TyperCommand):
    """A command whose help lists its flags under the headings of `_GROUPS`."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        defaults = _defaults(self.name or "")
        titles = _GROUPS_FOR_ALL_EXPERIMENTS if self.name in ("reproduce", "run") else _GROUPS
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", *titles)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                flag, text = record
                default = defaults.get(parameter.name or "")
                if default and "[default" not in text:
                    text += f"  [default: {default}]"
                groups[_group_of(parameter, titles)].append((flag, text))
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)


def _group_of(parameter: Any, groups: dict[str, set[str]]) -> str:
    if parameter.param_type_name == "argument":
        return "Arguments"
    return next((title for title, names in groups.items() if parameter.name in names), "Running")


def _defaults(command: str) -> dict[str, str]:
    """Return each setting's default for a command: from its bundled config, or else its field."""
    models: list[type[Settings]] = _EXPERIMENT_SETTINGS
    if command in EXPERIMENTS:
        models = [EXPERIMENTS[command].cell, EXPERIMENTS[command].extras]
    elif command == "solve":
        models = [SolveSettings]
    elif command == "locate":
        models = [LocateSettings]
    # Experiments may differ in their defaults, so a setting has a list of alternatives.
    defaults: dict[str, list[str]] = defaultdict(list)
    for model in (*models, *_FILE_SETTINGS):
        for name, field in model.model_fields.items():
            if field.default not in (None, ()) and field.annotation is not bool:
                defaults[name].append(_format_values([field.default]))
    if config := _bundled_config(command):
        defaults["datasets"] = [_format_values([source.name for source in config.sources])]
        for name in ("window", "q", "method"):
            axes = [grid.axes[name] for grid in config.grids if name in grid.axes]
            defaults[name] = [_format_values(values) for values in axes]
    return {name: " or ".join(dict.fromkeys(texts)) for name, texts in defaults.items()}


def _bundled_config(command: str) -> "runner.Config | None":
    """Return the config that a command runs by default, if it has one that can be loaded."""
    with suppress(InputError):
        if command in EXPERIMENTS:
            return runner.load_config(EXPERIMENTS[command].config, {}, command)
        if command == "reproduce":
            return runner.load_config("paper", {})
    return None


def _format_values(values: list[Any]) -> str:
    texts = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    if len(texts) > _MAX_DEFAULTS_LISTED:
        texts = [*texts[:2], "...", texts[-1]]
    return ",".join(texts)

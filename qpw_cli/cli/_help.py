"""A command's help, with its options in groups and each one's default."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

from typer.core import TyperCommand

from qpw_cli import runner
from qpw_cli._errors import InputError
from qpw_cli.experiments import EXPERIMENTS, MethodCell, Settings

_READERS = (runner.FileSettings, runner.PointSettings)
_SETTINGS = [model for each in EXPERIMENTS.values() for model in (each.cell, each.extras)]
# An option belongs to the first group that has it, and otherwise to the last.
_GROUPS = {
    "Input": {"config", "datasets", "points", "family", "hints", "data_dir", "download"},
    "Settings": {"plugin", *(name for model in _SETTINGS for name in model.model_fields)},
    "Reading a file": {name for model in _READERS for name in model.model_fields},
    "Output": {"out", "no_plots", "quiet", "as_json", "as_csv", "plot", "trace", "every"},
    "Running": set(),
}


def _text(values: list[Any]) -> str:
    texts = [f"{v:g}" if isinstance(v, float) else str(v) for v in values]
    return ",".join(texts if len(texts) < 5 else [*texts[:2], "...", texts[-1]])


def _defaults(command: str) -> dict[str, str]:
    """What holds without a flag: the value in the command's own config, or else the setting's."""
    only = EXPERIMENTS.get(command)
    models: list[type[Settings]] = [only.cell, only.extras] if only else _SETTINGS
    found: dict[str, list[list[Any]]] = defaultdict(list)
    for model in (*([MethodCell] if command == "solve" else models), *_READERS):
        for name, field in model.model_fields.items():
            if field.default not in (None, ()) and field.annotation is not bool:
                found[name].append([field.default])
    if only or command == "reproduce":
        with suppress(InputError):
            config = runner.load_config(
                only.config if only else "paper", {}, command if only else None
            )
            found["datasets"] = [[source.name for source in config.sources]]
            for name in ("window", "q", "method"):
                found[name] = [grid.axes[name] for grid in config.grids if name in grid.axes]
    return {name: " or ".join(dict.fromkeys(map(_text, each))) for name, each in found.items()}


class GroupedHelp(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        defaults = _defaults(self.name or "")
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", *_GROUPS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                (flag, words), name = record, parameter.name or ""
                if defaults.get(name) and "[default" not in words:
                    words += f"  [default: {defaults[name]}]"
                title = next((title for title in _GROUPS if name in _GROUPS[title]), "Running")
                is_argument = parameter.param_type_name == "argument"
                groups["Arguments" if is_argument else title].append((flag, words))
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)

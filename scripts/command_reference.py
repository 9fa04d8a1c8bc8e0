"""Print the text of docs/commands.md, generated from the commands' help."""

from collections.abc import Iterable, Iterator
from typing import Any

import typer

from qpw_cli.cli import app
from qpw_cli.experiments import EXPERIMENTS

INTRODUCTION = """# Commands

`make reference` generates this page. Every command has `-h`, and `qpw --install-completion` sets up
your shell. Results go to standard output, and progress, remarks and warnings to standard error."""


def argument_table(parameters: Iterable[Any]) -> Iterator[str]:
    yield from ("", "| Argument | Does |", "|---|---|")
    for parameter in parameters:
        flags = ", ".join(name for name in parameter.opts if name.startswith("-"))
        usage = f"{flags} {parameter.metavar or ''}".strip()
        yield f"| `{usage}` | {parameter.help} |"


def page_lines() -> Iterator[str]:
    root: Any = typer.main.get_command(app)
    commands = root.commands
    run, reproduce = commands["run"], commands["reproduce"]
    yield INTRODUCTION
    yield f"\n## qpw run\n\n{run.help} {run.epilog}"
    yield from argument_table(run.params)
    yield f"\n## qpw reproduce\n\n{reproduce.help} It has the flags of `run`, and:"
    # The config is an argument of `run` but a flag of `reproduce`, so it is listed for both.
    shared = {parameter.name for parameter in run.params} - {"config"}
    yield from argument_table(each for each in reproduce.params if each.name not in shared)
    yield (
        "\n## One experiment\n\nEach has `-c`, and the flags of `run` that apply to it. "
        "`invest` also has [`--json`](backtest.md#for-programs).\n"
    )
    yield from (f"- `qpw {name}`. {commands[name].help}" for name in EXPERIMENTS)
    others = {name: commands[name] for name in ("solve", "locate", "verify", "diff")}
    others |= {f"data {name}": command for name, command in commands["data"].commands.items()}
    for name, command in others.items():
        yield f"\n## qpw {name}\n\n{command.help}"
        yield from argument_table(command.params)


if __name__ == "__main__":
    print("\n".join(page_lines()))

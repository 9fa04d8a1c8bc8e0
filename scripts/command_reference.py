"""Print docs/commands.md, from the commands themselves."""

from collections.abc import Iterator
from typing import Any

import typer

from qpw_cli.cli import app
from qpw_cli.experiments import EXPERIMENTS

HEAD = """# Commands

`make reference` generates this page. Every command has `-h`, and `qpw --install-completion` sets up
your shell. Results go to standard output, and progress, remarks and warnings to standard error."""


def rows(command: Any, but: frozenset[str] = frozenset()) -> Iterator[str]:
    yield from ("", "| Argument | Does |", "|---|---|")
    for parameter in command.params:
        if parameter.name not in but:
            flags = [name for name in parameter.opts if name.startswith("-")]
            words = " ".join(filter(None, [", ".join(flags), parameter.metavar]))
            yield f"| `{words}` | {parameter.help} |"


def page() -> Iterator[str]:
    root: Any = typer.main.get_command(app)
    commands = root.commands
    yield HEAD
    yield f"\n## qpw run\n\n{commands['run'].help} {commands['run'].epilog}"
    yield from rows(commands["run"])
    yield f"\n## qpw reproduce\n\n{commands['reproduce'].help} It has the flags of `run`, and:"
    yield from rows(
        commands["reproduce"], frozenset(p.name for p in commands["run"].params) - {"config"}
    )
    yield (
        "\n## One experiment\n\nEach has `-c`, and the flags of `run` that apply to it. "
        "`invest` also has [`--json`](backtest.md#for-programs).\n"
    )
    yield from (f"- `qpw {name}`. {commands[name].help}" for name in EXPERIMENTS)
    others = {name: commands[name] for name in ("solve", "verify", "diff")}
    others |= {f"data {name}": command for name, command in commands["data"].commands.items()}
    for name, command in others.items():
        yield f"\n## qpw {name}\n\n{command.help}"
        yield from rows(command)


if __name__ == "__main__":
    print("\n".join(page()))

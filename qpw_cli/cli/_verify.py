"""`qpw verify` and `qpw diff`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

from qpw_cli import data, runner
from qpw_cli._cores import available_cores
from qpw_cli._errors import InputError
from qpw_cli._text import printable
from qpw_cli.cli._flags import DataDir, Download, Jobs, Plugin, Scheduler
from qpw_cli.cli._output import progress, say, stdout

_MOST_LINES = 10  # under one heading, so that every file's first differences fit a screen

Every = Annotated[bool, typer.Option("--all", help=f"List more than {_MOST_LINES} cells a file.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only the verdict, if all is well.")]


def _print(findings: "runner.Findings", every: bool, quiet: bool) -> None:
    console = stdout()
    for heading, lines in {} if quiet and findings.agree else findings.lines.items():
        shown = lines if every else lines[:_MOST_LINES]
        if rest := len(lines) - len(shown):
            shown.append(f"and {rest:,} more, which --all lists")
        if shown:
            console.print(Text(printable(heading), "bold"), soft_wrap=True)
            console.file.write("".join(f"  {printable(line)}\n" for line in shown))
    tone = "bold green" if findings.agree else "bold red"
    console.print(Text(findings.headline, tone), soft_wrap=True)
    raise typer.Exit(0 if findings.agree else 1)


def verify(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="It is only read.")],
    hints: Annotated[
        list[str] | None,
        typer.Option(
            "-d",
            "--data",
            metavar="[NAME=]PATH",
            help="Where a moved data file is now. Repeat it for several.",
        ),
    ] = None,
    data_dir: DataDir = None,
    download: Download = False,
    plugin: Plugin = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    every: Every = False,
    quiet: Quiet = False,
) -> None:
    """Recompute a results folder, and say whether its numbers stand."""
    with runner.open_plugins(plugin) as plugins:
        verification = runner.Verification(folder, plugins)
        sources = [source for config in verification.configs for source in config.sources]
        for hint in hints or ():
            paths = [hint.removeprefix(f"{source.name}=") for source in sources if source.path]
            if not any(Path(path).expanduser().exists() for path in paths):
                raise InputError(
                    f"--data: '{hint}' is no PATH or NAME=PATH of a data file of this folder."
                )
        data.obtain([s.dataset or s.name for s in sources], data_dir, download, say)
        findings = verification.run(
            hints or [],
            data_dir,
            jobs or available_cores(),
            scheduler,
            partial(progress, quiet=quiet),
        )
    _print(findings, every, quiet)


def diff(
    first: Annotated[Path, typer.Argument(metavar="A", help="A results folder.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="Another.")],
    every: Every = False,
    quiet: Quiet = False,
) -> None:
    """Show what differs between two results folders."""
    _print(runner.diff(first, second), every, quiet)

"""`qpw data`: what is available, how a file is read, and downloads."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table
from rich.text import Text

from qpw_cli import data, runner
from qpw_cli._errors import InputError, suggest
from qpw_cli._text import listed, printable
from qpw_cli.cli._flags import DataDir, flags_of, reading_flags, with_flags
from qpw_cli.cli._help import GroupedHelp
from qpw_cli.cli._output import reporting, say, stdout

app = typer.Typer(help="List, inspect and download data sets.", no_args_is_help=True)

_MOST_NAMES = 30


def _on_a_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


def asker() -> Callable[[str], bool] | None:
    """What puts a question of yes or no to the user, if one is there to answer."""
    return partial(typer.confirm, err=True) if _on_a_terminal() else None


@app.command("list")
@reporting
def list_datasets(data_dir: DataDir = None) -> None:
    """Show each named data set's shape, period, source and presence."""
    table = Table(
        "Name",
        "Shape",
        "Period",
        "Source",
        "Status",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        padding=(0, 1, 0, 0),
    )
    hints = []
    for dataset in data.DATASETS.values():
        presence = dataset.presence(data_dir)
        table.add_row(
            dataset.name, "{} × {}".format(*dataset.shape), dataset.period, dataset.source, presence
        )
        if presence in ("absent", "corrupt"):
            hints.append(
                f"`qpw data fetch {dataset.name}` downloads it to {dataset.path(data_dir).parent}."
            )
    stdout().print(table)
    for hint in hints:
        say(hint)


@app.command()
@reporting
def fetch(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The data set: csi300.")],
    data_dir: DataDir = None,
) -> None:
    """Download a data set from its owners, and verify it."""
    if name not in data.DATASETS:
        raise InputError(f"There is no data set '{name}'. {suggest(name, data.DATASETS)}")
    dataset = data.DATASETS[name]
    if dataset.remote is None:
        typer.echo(f"{dataset.label} comes with qpw, so there is nothing to download.")
    elif dataset.presence(data_dir) == "present":
        typer.echo(f"{dataset.label} is already in {dataset.path(data_dir)}.")
    else:
        typer.echo(f"{dataset.label} is now in {data.download(dataset.remote, data_dir, say)}.")


@app.command(cls=GroupedHelp)
@reporting
@with_flags(*flags_of([runner.FileSettings]))
def show(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A data set's name, a file or a folder.")
    ],
    data_dir: DataDir = None,
    **flags: Any,
) -> None:
    """Show how a market file is read."""
    settings = runner.file_settings(runner.FileSettings, reading_flags(flags))
    reading = data.read_market(source, data_dir=data_dir, **settings.model_dump())
    market = reading.market
    periods, assets = market.relatives.shape
    dates = market.relatives.index[[0, -1]].astype(str)
    per_year = market.periods_per_year
    facts = {
        "Layout": [reading.layout],
        "Values": [reading.values, *filter(None, [reading.assumed])],
        "Assets": [f"{assets:,}: {listed(market.relatives.columns, _MOST_NAMES)}"],
        "Periods": [
            f"{periods:,}, " + (f"{per_year:.4g} a year" if per_year else "of unknown length")
        ],
        "Dates": [
            f"{dates[0]} to {dates[1]}, the periods' ends"
            if market.relatives.index.name == "date"
            else "none"
        ],
        "Gaps": [
            listed([f"{asset} {count:,}" for asset, count in reading.gaps.items()], _MOST_NAMES)
            or "none"
        ],
        "Largest moves": [
            f"{relative - 1:+.1%} (× {relative:.4g}) for {asset} at {when}"
            for when, asset, relative in data.largest_moves(market)
        ],
        "Notes": list(reading.notes),
    }
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for name, lines in facts.items():
        if lines:
            grid.add_row(name, Text("\n".join(map(printable, lines))))
    stdout().print(grid)

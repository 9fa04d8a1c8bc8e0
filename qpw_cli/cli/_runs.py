"""`qpw reproduce`, `qpw run`, and a command for each experiment."""

import inspect
import json
import math
import shlex
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.text import Text

from qpw_cli import data, report, runner
from qpw_cli._cores import available_cores
from qpw_cli._text import counted
from qpw_cli.cli._data import asker
from qpw_cli.cli._flags import (
    DataDir,
    Download,
    Jobs,
    Plugin,
    Scheduler,
    flags_of,
    given,
    option,
    with_flags,
)
from qpw_cli.cli._output import progress, say, stdout, warnings_heard
from qpw_cli.experiments import EXPERIMENTS, Experiment

_TONES = {"good": "bold green", "partial": "bold yellow", "bad": "bold red"}
EPILOG = (
    "VALUES is 1.5, 1.1,1.5 or 1.1:1.9:0.1, ends included. Several make an axis of the grid. "
    "A flag beats the config, which beats the default."
)

ConfigFlag = Annotated[
    str,
    typer.Option("-c", "--config", metavar="CONFIG", help="A path, or a bundled config's name."),
]


@dataclass(frozen=True, kw_only=True)
class Controls:
    """The flags that say how to run, not what."""

    plugin: Plugin = None
    out: Annotated[
        Path | None,
        typer.Option(
            "-o", "--out", metavar="FOLDER", help="The results folder, by default under results/."
        ),
    ] = None
    jobs: Jobs = None
    scheduler: Scheduler = None
    fresh: Annotated[bool, typer.Option("--fresh", help="Recompute cells that are saved.")] = False
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check everything, print the grid's size, and stop.")
    ] = False
    data_dir: DataDir = None
    download: Download = False
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Draw no figures.")] = False
    quiet: Annotated[
        bool, typer.Option("--quiet", help="Print only the verdict, warnings and errors.")
    ] = False


def _flags(experiments: Iterable[Experiment]) -> list[inspect.Parameter]:
    experiments = list(experiments)
    flags = flags_of((e.cell for e in experiments), axes=True) + flags_of(
        e.extras for e in experiments
    )
    if any(experiment.uses_data for experiment in experiments):
        words = (
            "A data set's name, yours from the config too, a file or a folder. It can be repeated."
        )
        datasets = option(
            "datasets", list[str] | None, None, "-d", "--dataset", metavar="SOURCE", help=words
        )
        flags = [datasets, *flags, *flags_of([runner.FileSettings])]
    if any(experiment.pinned for experiment in experiments):
        words = "A file of points to race on, one problem a group. Repeat it for several."
        points = option("points", list[str] | None, None, metavar="FILE", help=words)
        flags += [points, *flags_of([runner.PointSettings])]
    flags += inspect.signature(Controls).parameters.values()
    # Of two flags of one name the first stands, which is the axis.
    return [flag for n, flag in enumerate(flags) if flag.name not in (f.name for f in flags[:n])]


def _print_grids(plan: "runner.Plan") -> None:
    for grid in plan.config.grids:
        sizes = {"dataset": len(grid.sources)} | {
            name: len(values) for name, values in grid.axes.items()
        }
        axes = " × ".join(f"{size} {name}" for name, size in sizes.items() if size > 1)
        if math.prod(sizes.values()) != grid.size:
            axes += ", where they apply"
        typer.echo(f"{grid.name}: {counted(grid.size, 'cell')}{f' ({axes})' if axes else ''}")
    typer.echo(f"In all: {counted(sum(grid.size for grid in plan.config.grids), 'cell')}")
    for dataset in plan.skipped:
        say(f"{dataset.label} is not on this computer, and is not counted. --download gets it.")


def _print_outcome(outcome: "runner.Outcome", request: "runner.Request", quiet: bool) -> None:
    console = stdout()
    for section in [] if quiet else outcome.sections:
        for table in section.tables:
            if table.in_paper or not request.reproduction:
                report.show(console, table)
    console.print(Text(outcome.verdict.headline, _TONES[outcome.verdict.tone]))
    for line in outcome.verdict.lines:
        console.print(Text(f"  {line}"), soft_wrap=True)
    if outcome.published and not quiet:
        say(f"Results are in {request.out}. Open {runner.PAGE} there to see them all.")


def _finite(value: Any) -> Any:
    """JSON has no infinity, so that becomes null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _execute(
    source: str,
    flags: dict[str, Any],
    only: str | None = None,
    reproduction: bool = False,
    check: bool = False,
) -> None:
    controls = Controls(**{field.name: flags.pop(field.name) for field in fields(Controls)})
    as_json = flags.pop("as_json", False)
    threads, plots = controls.jobs or available_cores(), not (controls.no_plots or controls.dry_run)
    with (
        report.open_painter(threads) if plots else nullcontext() as paint,
        warnings_heard() as heard,
        runner.open_plugins(controls.plugin) as plugins,
    ):
        config = runner.load_config(source, given(flags), only, plugins)
        if not controls.dry_run:
            names = [source.dataset or source.name for source in config.sources]
            ask = asker() if reproduction and not controls.quiet else None
            data.obtain(names, controls.data_dir, controls.download, say, ask)
        # What was assumed about a file is said even when quiet, since every result rests on it.
        plan = runner.make_plan(config, controls.data_dir, not flags.get("datasets"), say)
        if controls.dry_run:
            _print_grids(plan)
            return
        request = runner.Request(
            out=controls.out or Path("results", config.folder),
            command=shlex.join(["qpw", *sys.argv[1:]]),
            threads=threads,
            scheduler=controls.scheduler,
            fresh=controls.fresh or check,
            paint=paint,
            reproduction=reproduction,
            warnings=heard,
        )
        try:
            with progress(sum(grid.size for grid in plan.config.grids), controls.quiet) as advance:
                outcome = runner.run(plan, request, say, advance)
        except KeyboardInterrupt:
            say("Interrupted. Finished cells are saved, and the same command does what is left.")
            raise typer.Exit(130) from None
    if as_json:
        (section,) = outcome.sections
        cautions = [remark.text for remark in section.remarks if remark.caution]
        typer.echo(json.dumps(_finite(section.facts | {"warnings": heard + cautions}), indent=2))
        for line in (outcome.verdict.headline, *outcome.verdict.lines):
            say(line)
    else:
        _print_outcome(outcome, request, controls.quiet)
    if check and not outcome.reproduced:
        say("The check failed: a cell mismatched or was skipped.", "Error", "bold red")
    if outcome.failed or (check and not outcome.reproduced):
        raise typer.Exit(1)


@with_flags(*_flags(EXPERIMENTS.values()))
def reproduce(
    check: Annotated[
        bool,
        typer.Option(
            "--check", help="Recompute all, and exit 1 if a cell mismatches or is skipped."
        ),
    ] = False,
    config: ConfigFlag = "paper",
    **flags: Any,
) -> None:
    """Regenerate the paper and compare it with the printed numbers."""
    _execute(config, flags, reproduction=True, check=check)


@with_flags(*_flags(EXPERIMENTS.values()))
def run(
    config: Annotated[
        str,
        typer.Argument(
            metavar="CONFIG",
            help="A path, or one of paper, audit, race, race_nyse, q_window and own_data.",
        ),
    ],
    **flags: Any,
) -> None:
    """Run every experiment of a config."""
    _execute(config, flags)


def experiment_command(name: str) -> Callable[..., None]:
    words = "Print the rows, the warnings and, for one cell, the next weights as JSON."
    as_json = [option("as_json", bool, False, "--json", help=words)] * (name == "invest")

    @with_flags(*_flags([EXPERIMENTS[name]]), *as_json)
    def command(config: ConfigFlag = EXPERIMENTS[name].config, **flags: Any) -> None:
        _execute(config, flags, only=name)

    return command

"""`qpw solve`: the median of the points in a file."""

import math
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from qpw_cli import data, report, runner, solver
from qpw_cli._errors import InputError
from qpw_cli._jit import compiling
from qpw_cli._text import counted
from qpw_cli.cli._flags import Plugin, flags_of, reading_flags, split, with_flags
from qpw_cli.cli._output import say, stdout
from qpw_cli.experiments import METHOD_HELP, MethodCell, ignored_by

_CONTROLS = ("tol", "max_iter", "conventions", "rho")
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def _start(text: str | None, d: int) -> list[float] | None:
    if text is None:
        return None
    try:
        start = [float(item) for item in split([text])]
    except ValueError:
        start = []
    if len(start) != d or not all(map(math.isfinite, start)):
        raise InputError(
            f"--start cannot be '{text}'. Give {counted(d, 'number')}, with commas between."
        )
    return start


def _answers(
    points: "data.Points", qs: list[float], start: list[float] | None, trace: bool, **controls: Any
) -> "list[report.Answer]":
    options, sets = solver.Options.checked(**controls), list(points.sets())
    if points.groups and options.method.generator is None and start is None and not trace:
        rows = list(points.groups.values())
        by_q = [
            solver.solve_grouped(points.coordinates, points.weights, rows, q, options) for q in qs
        ]
    else:
        by_q = [
            [
                solver.solve(x, q, weights=xi, start=start, trace=trace, **controls)
                for _, x, xi in sets
            ]
            for q in qs
        ]
    return [
        report.Answer(group, q, solutions[n])
        for n, (group, _, _) in enumerate(sets)
        for q, solutions in zip(qs, by_q, strict=True)
    ]


@contextmanager
def _replacing(flag: str, path: Path) -> Iterator[Path]:
    """A place to write a file, which replaces `path` only once it is whole."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as staging:
            yield Path(staging, path.name)
            Path(staging, path.name).replace(path)
    except OSError as error:
        raise InputError(
            f"{flag}: cannot write {path}: {error.strerror}. Choose another place."
        ) from None


@with_flags(
    *(flag for flag in flags_of([MethodCell]) if flag.name in _CONTROLS),
    *flags_of([runner.PointSettings]),
)
def solve(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="One point a row: CSV, TSV, Excel or .npy. - is standard input."
        ),
    ],
    q: Annotated[
        list[str] | None,
        typer.Option(
            "-q",
            "--q",
            metavar="VALUES",
            help="From 1 (the geometric median) to 2 (the mean), as 1 or 1,1.5 or 1:2:0.25. "
            "[default: 1.5]",
        ),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="X,Y", help="The first iterate.")] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help=METHOD_HELP)] = "certified",
    plugin: Plugin = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, at full precision.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, one line a result.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw two-dimensional points to a PNG, PDF or SVG file."),
    ] = None,
    trace: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write every iterate as CSV. --plot then draws the path."
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Find the q-th power median of your points."""
    qs = runner.axis_values(MethodCell, runner.flag_key("q"), [*split(q or ["1.5"])])
    texts = reading_flags(flags)
    options = {
        str(key): runner.one_value(MethodCell, key, texts[key]) for key in texts if key in _CONTROLS
    }
    reading = runner.file_settings(runner.PointSettings, texts)
    if as_json and as_csv:
        raise InputError("--json and --csv both go to standard output. Choose one.")
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(
            f"--plot cannot be '{plot}'. End its name in one of {', '.join(_PLOT_SUFFIXES)}."
        )
    for flag, path in (("--plot", plot), ("--trace", trace)):
        for source in (Path(file), *(plugin or ())):
            if path and path.exists() and source.exists() and path.samefile(source):
                raise InputError(f"{flag} would overwrite {source}. Name another file.")
    points = data.read_points(file, **reading.model_dump())
    for note in points.notes:
        say(note)
    if plot and len(points.columns) != 2:
        raise InputError(
            f"--plot needs two coordinates, not {len(points.columns)}. Choose two with --columns."
        )

    options |= {"start": _start(start, len(points.columns)), "trace": bool(trace)}
    with runner.open_plugins(plugin) as plugins, compiling("when_slow"):
        chosen = solver.as_method(method, plugins.methods, "--method")
        ignored = ignored_by([chosen]).items()
        idle = [f"--{name} has no effect {why}." for name, why in ignored if name in options]
        for warning in idle + plugins.unused([chosen]):
            say(warning, "Warning", "yellow")
        answers = _answers(points, qs, method=chosen, **options)
    if as_json:
        typer.echo(report.answers_json(points, method, answers))
    elif as_csv:
        report.print_csv(sys.stdout, report.answer_rows(points, answers), line_end="\n")
    elif points.groups:
        report.show_lines(stdout(), report.answers_table(points, reading.group_by, answers))
    else:
        report.show(stdout(), report.answers_table(points, None, answers), most_rows=None)
    if trace:
        with _replacing("--trace", trace) as staged:
            report.write_csv(staged, report.trace_rows(points, answers))
    if plot:
        with _replacing("--plot", plot) as staged:
            report.save_figure(partial(report.draw_points, points, answers), [staged])
    if any(answer.solution.status != solver.Status.CONVERGED for answer in answers):
        raise typer.Exit(1)

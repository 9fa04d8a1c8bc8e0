"""`qpw solve`: find the median of the points in a file."""

import math
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from qpw_cli import data, report, runner, solver
from qpw_cli._errors import InputError
from qpw_cli._jit import compiling
from qpw_cli.cli._flags import Plugin, as_config_layer, flags_for, split_values, with_flags
from qpw_cli.cli._output import say, show_warning, stdout
from qpw_cli.experiments import METHOD_HELP, MethodCell, ignored_by

_SOLVER_SETTINGS = ("tol", "max_iter", "conventions", "rho")
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def _parse_start(text: str | None, dimension: int) -> list[float] | None:
    """Return the coordinates that --start gives, or None if it was not passed."""
    if text is None:
        return None
    with suppress(ValueError):
        start = [float(item) for item in split_values([text])]
        if len(start) == dimension and all(map(math.isfinite, start)):
            return start
    expected = "one number" if dimension == 1 else f"{dimension:,} numbers, separated by commas"
    raise InputError(f"--start cannot be '{text}'. Give {expected}.")


def _check_output_paths(plot: Path | None, trace: Path | None, inputs: list[Path]) -> None:
    """Raise an InputError if the plot's format is unknown, or an output would replace an input."""
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(
            f"--plot cannot be '{plot}'. End its name in one of {', '.join(_PLOT_SUFFIXES)}."
        )
    for flag, path in (("--plot", plot), ("--trace", trace)):
        for source in inputs:
            if path and path.exists() and source.exists() and path.samefile(source):
                raise InputError(f"{flag} would overwrite {source}. Name another file.")


def _solve_all(
    points: "data.Points", qs: list[float], start: list[float] | None, trace: bool, **settings: Any
) -> "list[report.Answer]":
    """Solve each group at each q, and return the answers group by group."""
    options = solver.Options.checked(**settings)
    groups = list(points.sets())
    # Only the certified method can solve all the groups in one call, without a start or a trace.
    is_certified = options.method.generator is None
    in_one_call = is_certified and start is None and not trace
    solutions = {}
    for q in qs:
        if points.groups and in_one_call:
            rows = list(points.groups.values())
            solutions[q] = solver.solve_grouped(
                points.coordinates, points.weights, rows, q, options
            )
        else:
            solutions[q] = [
                solver.solve(coordinates, q, weights=weights, start=start, trace=trace, **settings)
                for _, coordinates, weights in groups
            ]
    labels = [label for label, _, _ in groups]
    return [report.Answer(label, q, solutions[q][n]) for n, label in enumerate(labels) for q in qs]


@contextmanager
def _atomic_write(flag: str, path: Path) -> Iterator[Path]:
    """Yield a temporary path, and move its file to `path` once the `with` block has written it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as staging:
            yield Path(staging, path.name)
            Path(staging, path.name).replace(path)
    except OSError as error:
        raise InputError(
            f"{flag}: cannot write {path}: {error.strerror}. Choose another path."
        ) from None


@with_flags(
    *(flag for flag in flags_for([MethodCell]) if flag.name in _SOLVER_SETTINGS),
    *flags_for([runner.PointSettings]),
)
def solve(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A CSV, TSV, Excel or .npy file with one point a row. Use - for standard input.",
        ),
    ],
    q: Annotated[
        list[str] | None,
        typer.Option(
            "-q",
            "--q",
            metavar="VALUES",
            help="The power, from 1 (the geometric median) to 2 (the mean). Give one value, "
            "a list (1,1.5) or a range (1:2:0.25). [default: 1.5]",
        ),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="X,Y", help="The point to start from.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help=METHOD_HELP)] = "certified",
    plugin: Plugin = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, at full precision.")] = False,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print CSV, with one line for each result.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw two-dimensional points to a PNG, PDF or SVG file."),
    ] = None,
    trace: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write every iterate to a CSV file. --plot then draws their path."
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Find the q-th power median of your points."""
    qs = runner.axis_values(MethodCell, runner.flag_key("q"), [*split_values(q or ["1.5"])])
    layer = as_config_layer(flags)
    options = {
        str(key): runner.one_value(MethodCell, key, text)
        for key, text in layer.items()
        if key in _SOLVER_SETTINGS
    }
    file_settings = runner.file_settings(runner.PointSettings, layer)
    if as_json and as_csv:
        raise InputError("--json and --csv both go to standard output. Choose one.")
    _check_output_paths(plot, trace, inputs=[Path(file), *(plugin or ())])
    points = data.read_points(file, **file_settings.model_dump())
    for note in points.notes:
        say(note)
    if plot and len(points.columns) != 2:
        raise InputError(
            f"--plot needs two coordinates, but the points have {len(points.columns)}. "
            "Choose two with --columns, or leave out --plot."
        )

    options |= {"start": _parse_start(start, len(points.columns)), "trace": bool(trace)}
    # The process ends after this solve, so compiling a kernel pays off only for a large input.
    with runner.open_plugins(plugin) as plugins, compiling("when_slow"):
        chosen = solver.as_method(method, plugins.methods, "--method")
        for name, reason in ignored_by([chosen]).items():
            if name in options:
                show_warning(f"--{name} has no effect {reason}.")
        for warning in plugins.unused([chosen]):
            show_warning(warning)
        answers = _solve_all(points, qs, method=chosen, **options)
    if as_json:
        typer.echo(report.answers_json(points, method, answers))
    elif as_csv:
        report.print_csv(sys.stdout, report.answer_rows(points, answers), line_end="\n")
    elif points.groups:
        report.show_lines(stdout(), report.answers_table(points, file_settings.group_by, answers))
    else:
        report.show(stdout(), report.answers_table(points, None, answers), max_rows=None)
    if trace:
        with _atomic_write("--trace", trace) as staged:
            report.write_csv(staged, report.trace_rows(points, answers))
    if plot:
        with _atomic_write("--plot", plot) as staged:
            report.save_figure(partial(report.draw_points, points, answers), [staged])
    if any(answer.solution.status != solver.Status.CONVERGED for answer in answers):
        raise typer.Exit(1)

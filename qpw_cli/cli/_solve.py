"""`qpw solve`: find the median of the points in a file."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, get_args

import numpy as np
import typer

from qpw_cli import data, report, runner, solver
from qpw_cli._errors import InputError, one_of
from qpw_cli._jit import compiling
from qpw_cli._place_names import Space
from qpw_cli.cli._flags import Plugin, as_config_layer, flags_for, split_values, with_flags
from qpw_cli.cli._output import say, show_warning, stdout
from qpw_cli.cli._point_files import (
    AsJson,
    PointFile,
    atomic_write,
    check_outputs,
    require_two_coordinates,
    save_plot,
)
from qpw_cli.experiments import METHOD_HELP, MethodCell, P, ignored_by

_SOLVER_SETTINGS = ("p", "tol", "max_iter", "conventions", "rho")


class SolveSettings(MethodCell):
    p: P = 2.0


def _parse_start(text: str | None, points: "data.Points") -> Any:
    """Return the point that --start gives, in the solver's order, or None if it was not passed."""
    if text is None:
        return None
    dimension = len(points.answer_columns)
    with suppress(ValueError):
        start = [float(item) for item in split_values([text])]
        if len(start) == dimension and all(map(math.isfinite, start)):
            return points.in_solver_order(np.array(start))
    expected = "one number" if dimension == 1 else f"{dimension:,} numbers, separated by commas"
    raise InputError(f"--start cannot be '{text}'. Give {expected}.")


def _solve_groups(
    points: "data.Points", q: float, start: Any, trace: bool, p: float = 2, **settings: Any
) -> "list[solver.Solution]":
    """Return the solution of each group, in the solver's order of coordinates."""
    options = solver.Options.checked(**settings)
    groups = list(points.sets())
    is_euclidean = points.space == "plane" and p == 2
    if points.groups and is_euclidean and options.method.certified and start is None and not trace:
        rows = list(points.groups.values())  # solving all at once is much faster
        return solver.solve_grouped(points.coordinates, points.weights, rows, q, options)
    settings |= {"start": start, "trace": trace, "space": points.space, "p": p}
    return [
        solver.solve(points.in_solver_order(coordinates), q, weights=weights, **settings)
        for _, coordinates, weights in groups
    ]


def _answers(points: "data.Points", qs: list[float], **settings: Any) -> "Iterator[report.Answer]":
    """Solve each group at each q, and yield the answers group by group."""
    solutions = {q: _solve_groups(points, q, **settings) for q in qs}
    for number, (label, coordinates, weights) in enumerate(points.sets()):
        for q in qs:
            solution = solutions[q][number]
            if points.space == "plane":
                yield report.Answer(label, q, solution)
                continue
            rows = points.in_solver_order(coordinates)
            total_distance = solver.cost(solution.point, rows, 1, weights, space=points.space)
            mean_distance = total_distance / (len(rows) if weights is None else weights.sum())
            if trace := solution.trace:
                trace = replace(trace, points=points.in_file_order(trace.points))
            solution = replace(solution, point=points.in_file_order(solution.point), trace=trace)
            yield report.Answer(label, q, solution, float(mean_distance))


def _check_combination(points: "data.Points", space: str | None, p: float, plot: bool) -> None:
    """Raise an InputError if -p or --plot is not offered for these points."""
    if p < 2 and space is None and points.space != "plane":
        raise InputError(
            "p < 2 is offered only in the plane, but the file holds places on the globe. Leave out "
            "-p, or add --space plane to treat degrees as plane coordinates."
        )
    if plot and points.space == "rotations":
        raise InputError("--plot draws points in the plane or on the globe, but not rotations.")
    if plot:
        require_two_coordinates(len(points.columns))


@with_flags(
    *(flag for flag in flags_for([SolveSettings]) if flag.name in _SOLVER_SETTINGS),
    *flags_for([runner.PointSettings]),
)
def solve(
    file: PointFile,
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
    as_json: AsJson = False,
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
    space_name: Annotated[
        str | None,
        typer.Option(
            "--space",
            metavar="NAME",
            help="Where the points lie: plane, globe or rotations. By default it is the globe if "
            "the file declares latitude and longitude, and otherwise the plane.",
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Find the q-th power median of your points."""
    qs = runner.axis_values(MethodCell, runner.flag_key("q"), [*split_values(q or ["1.5"])])
    layer = as_config_layer(flags)
    options = runner.settings_from(SolveSettings, layer).model_dump(exclude_unset=True)
    p = solver.as_p(options.get("p", 2), max(qs))
    space: Any = None if space_name is None else one_of("--space", space_name, get_args(Space))
    file_settings = runner.settings_from(runner.PointSettings, layer)
    outputs = {"--plot": plot, "--trace": trace}
    check_outputs(as_json, as_csv, outputs, inputs=[Path(file), *(plugin or ())])

    # The process ends after this solve, so compiling a kernel pays off only for a large input.
    with runner.open_plugins(plugin) as plugins, compiling("when_slow"):
        chosen = solver.as_method(method, plugins.methods, "--method")
        points = data.read_points(
            file, **file_settings.model_dump(), space=space, offers_globe=chosen.certified
        )
        for note in points.notes:
            say(note)
        _check_combination(points, space, p, bool(plot))
        for name, reason in ignored_by([chosen]).items():
            if name in options:
                show_warning(f"--{name} has no effect {reason}.")
        for warning in plugins.unused([chosen]):
            show_warning(warning)
        options |= {"method": chosen, "start": _parse_start(start, points), "trace": bool(trace)}
        answers = list(_answers(points, qs, **options))

    if as_json:
        typer.echo(report.answers_json(points, method, p, answers))
    elif as_csv:
        report.print_csv(sys.stdout, report.answer_rows(points, answers), line_end="\n")
    elif points.groups:
        report.show_lines(
            stdout(), report.answers_table(points, file_settings.group_by, p, answers)
        )
    else:
        report.show(stdout(), report.answers_table(points, None, p, answers), max_rows=None)
    if trace:
        with atomic_write("--trace", trace) as staged:
            report.write_csv(staged, report.trace_rows(points, answers))
    if plot:
        save_plot(plot, partial(report.draw_points, points, p, answers))
    if any(answer.solution.status != solver.Status.CONVERGED for answer in answers):
        raise typer.Exit(1)

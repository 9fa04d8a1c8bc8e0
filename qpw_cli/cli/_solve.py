"""`qpw solve`: the median of the points in a file."""

import json
import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from qpw_cli import data, report, runner, solver
from qpw_cli._errors import InputError
from qpw_cli._text import counted, printable
from qpw_cli.cli._flags import flags_of, given, split, with_flags
from qpw_cli.cli._output import say, stdout
from qpw_cli.experiments import MethodCell

_CONTROLS = ("tol", "max_iter", "conventions", "rho")
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_MOST_COLUMNS = 30


class Answer(NamedTuple):
    group: str | None
    q: float
    solution: "solver.Solution"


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


def _answers(points: "data.Points", qs: list[float], **options: Any) -> Iterator[Answer]:
    for group, rows in points.parts():
        weights = None if points.weights is None else points.weights[rows]
        if weights is not None and not weights.any():
            raise InputError(f"Every weight in the group '{group}' is zero. Make one positive.")
        for q in qs:
            yield Answer(
                group, q, solver.solve(points.coordinates[rows], q, weights=weights, **options)
            )


def _as_json(points: "data.Points", method: str, answers: list[Answer]) -> str:
    results = [
        {
            "group": group,
            "q": q,
            "point": solution.point.tolist(),
            "cost": solution.cost if math.isfinite(solution.cost) else None,  # JSON has no infinity
            "gap": solution.gap,
            "iterations": solution.iterations,
            "status": solution.status,
            "unique": solution.unique,
        }
        for group, q, solution in answers
    ]
    return json.dumps({"columns": points.columns, "method": method, "results": results}, indent=2)


def _entries(found: "solver.Solution") -> list["report.Entry"]:
    coordinates = [f"{value:.12g}" for value in found.point[:_MOST_COLUMNS]]
    gap = f"{found.gap:.0e}" if found.gap else "0"
    status = found.status + ", not unique" * (not found.unique)
    return list(
        map(report.Entry, [*coordinates, f"{found.cost:.10g}", gap, str(found.iterations), status])
    )


def _as_table(points: "data.Points", group_by: str | None, answers: list[Answer]) -> "report.Table":
    names, notes = [printable(name) for name in points.columns[:_MOST_COLUMNS]], []
    caption = f"The median of {counted(len(points.coordinates), 'point')}, in the columns "
    caption += ", ".join(names) + ("." if len(names) == len(points.columns) else " …")
    if len(names) < len(points.columns):
        notes.append(f"--json has all {len(points.columns):,} coordinates.")
    if not all(answer.solution.unique for answer in answers):
        notes.append("Not unique: the points lie on a line, and a whole segment costs the same.")
    fields = [*names, "cost", "gap", "iterations", "status"]
    results = [_entries(answer.solution) for answer in answers]
    if len(names) > 2 and not group_by:  # a long point reads better downward
        rows = [
            ([name], [*line]) for name, line in zip(fields, zip(*results, strict=True), strict=True)
        ]
        return report.Table(
            "solve", caption, [""], [(f"q = {a.q:.12g}",) for a in answers], rows, notes
        )
    labels = [[*([printable(group)] if group else []), f"{q:.12g}"] for group, q, _ in answers]
    stubs = [printable(group_by), "q"] if group_by else ["q"]
    rows = list(zip(labels, results, strict=True))
    return report.Table("solve", caption, stubs, [(name,) for name in fields], rows, notes)


def _plot(path: Path, points: "data.Points", answers: list[Answer]) -> None:
    medians = [(group, q, solution.point) for group, q, solution in answers]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as staging:
            report.save_figure(
                partial(report.draw_points, points, medians), [Path(staging, path.name)]
            )
            Path(staging, path.name).replace(path)
    except OSError as error:
        raise InputError(
            f"--plot: cannot write {path}: {error.strerror}. Choose another place."
        ) from None


@with_flags(
    *(flag for flag in flags_of([MethodCell]) if flag.name in _CONTROLS),
    *flags_of([runner.TableSettings]),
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
    weights: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of weights, by name or number.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The coordinates, by default all columns of numbers."),
    ] = None,
    group_by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Find one median for each label in this column."),
    ] = None,
    na: Annotated[
        list[str] | None,
        typer.Option(
            metavar="VALUE", help="Leave out the rows that hold this. Repeat it for several."
        ),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="X,Y", help="The first iterate.")] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="certified, qpwaws or qpwa.")
    ] = "certified",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, at full precision.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw two-dimensional points to a PNG, PDF or SVG file."),
    ] = None,
    **flags: Any,
) -> None:
    """Find the q-th power median of your points."""
    qs = runner.axis_values(MethodCell, runner.flag_key("q"), [*split(q or ["1.5"])])
    texts = given(flags) | {"method": method}
    options, reading = (
        {
            name: runner.one_value(model, runner.flag_key(name), str(text))
            for name, text in texts.items()
            if name in model.model_fields
        }
        for model in (MethodCell, runner.TableSettings)
    )
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(
            f"--plot cannot be '{plot}'. End its name in one of {', '.join(_PLOT_SUFFIXES)}."
        )
    points = data.read_points(
        file,
        columns=split(columns or []),
        weights=weights,
        group_by=group_by,
        na=na or [],
        **reading,
    )
    for note in points.notes:
        say(note)
    if plot and len(points.columns) != 2:
        raise InputError(
            f"--plot needs two coordinates, not {len(points.columns)}. Choose two with --columns."
        )

    answers = list(_answers(points, qs, start=_start(start, len(points.columns)), **options))
    if as_json:
        typer.echo(_as_json(points, method, answers))
    else:
        report.show(stdout(), _as_table(points, group_by, answers), most_rows=None)
    if plot:
        _plot(plot, points, answers)
    if any(answer.solution.status != solver.Status.CONVERGED for answer in answers):
        raise typer.Exit(1)

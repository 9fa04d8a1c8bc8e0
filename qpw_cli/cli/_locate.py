"""`qpw locate`: place several sites among the points in a file."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import Field

from qpw_cli import data, report, runner, solver
from qpw_cli._errors import InputError, one_of
from qpw_cli._text import listed
from qpw_cli.cli._fixed_sites import read_fixed_sites
from qpw_cli.cli._flags import Jobs, as_config_layer, flags_for, split_values, with_flags
from qpw_cli.cli._output import collect_warnings, say, show_warning, stdout
from qpw_cli.cli._point_files import (
    AsJson,
    PointFile,
    atomic_write,
    check_outputs,
    require_drawable,
    save_plot,
)
from qpw_cli.experiments import Settings


class LocateSettings(Settings):
    q: float = Field(
        1.0, ge=1, le=2, description="The power, from 1 (the total distance) to 2 (as in k-means)."
    )
    effort: float = Field(
        1.0, gt=0, description="How long to search. At 2 it takes about twice as long as at 1."
    )
    seed: int = Field(0, ge=0, description="The seed of the search.")


class _Counts(Settings):
    k: int = Field(ge=1)


def _place(
    points: "data.Points", space: "solver.Space", k: int, **settings: Any
) -> "report.Placement":
    rows = points.in_solver_order(points.coordinates)
    found = solver.locate(rows, k, weights=points.weights, space=space.name, **settings)
    found = replace(found, sites=points.in_file_order(found.sites))
    return report.Placement(points, space, k, found)


@with_flags(
    *flags_for([LocateSettings]),
    *(flag for flag in flags_for([runner.PointSettings]) if flag.name != "group_by"),
)
def locate(
    file: PointFile,
    k: Annotated[
        list[str],
        typer.Option(
            "-k",
            "--k",
            metavar="VALUES",
            help="The number of new sites. A list (2,4) or a range (1:10) compares their costs.",
        ),
    ],
    fixed: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A file of sites that exist and stay where they are."),
    ] = None,
    space_name: Annotated[
        str | None,
        typer.Option(
            "--space",
            metavar="NAME",
            help="Where the points lie: plane or globe. By default it is the globe if the file "
            "declares latitude and longitude, and otherwise the plane.",
        ),
    ] = None,
    as_json: AsJson = False,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print CSV, with one line for each site, or for each k.")
    ] = False,
    assignments: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write each row with its site and distance, as CSV."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Draw the points by site, or the cost against k, to a PNG, PDF or SVG file.",
        ),
    ] = None,
    jobs: Jobs = None,
    **flags: Any,
) -> None:
    """Place several sites, such as depots, near your points."""
    ks = sorted(runner.axis_values(_Counts, runner.flag_key("k"), [*split_values(k)]))
    layer = as_config_layer(flags)
    settings = runner.settings_from(LocateSettings, layer).model_dump()
    stated: Any = space_name and one_of("--space", space_name, solver.spaces_with_sites())
    if assignments and len(ks) > 1:
        raise InputError("--assignments needs a single k. Choose one from the table of costs.")
    if assignments and assignments.suffix.lower() not in ("", ".csv", ".txt"):
        raise InputError(f"--assignments writes CSV, so end the name '{assignments}' in .csv.")
    outputs = {"--plot": plot, "--assignments": assignments}
    check_outputs(as_json, as_csv, outputs, inputs=[Path(file), *([fixed] if fixed else [])])

    file_settings = runner.settings_from(runner.PointSettings, layer)
    points = data.read_points(file, **file_settings.model_dump(), space=stated, offers_globe=True)
    space = solver.as_space(points.space)
    for note in points.notes:
        say(note)
    if plot and len(ks) == 1:
        require_drawable(points, space)
    fixed_sites = read_fixed_sites(fixed, points, file_settings, space, stated) if fixed else None

    # The rows are read now, so that a change to the file during a long search loses nothing.
    prints_sites = len(ks) == 1 and not (as_json or as_csv)
    input_rows = points.input_rows() if assignments or prints_sites else ([], [])

    options = settings | {"fixed": fixed_sites, "threads": jobs}
    with collect_warnings() as convergence_warnings:
        # The largest k goes first, so that one that is too large is refused at once.
        placements = [_place(points, space, count, **options) for count in reversed(ks)][::-1]
    if unused := [site["site"] for site in placements[0].sites() if not site["points"]]:
        show_warning(
            f"No point is nearest to fixed site {listed(unused)}. Check its coordinates in "
            f"{fixed}, and their order."
        )

    if as_json:
        typer.echo(report.placements_json(placements, settings))
    elif as_csv:
        report.print_csv(sys.stdout, report.placement_rows(placements), line_end="\n")
        say(report.BEST_FOUND)
    else:
        report.show_lines(stdout(), report.placements_table(placements, settings["q"], input_rows))
    if assignments:
        with atomic_write("--assignments", assignments) as staged:
            report.write_csv(staged, report.assignment_rows(placements[0], input_rows))
    if plot:
        save_plot(plot, partial(report.draw_placements, placements, settings["q"]))
    if convergence_warnings:
        raise typer.Exit(1)

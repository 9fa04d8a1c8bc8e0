"""`qpw locate`: place several sites among the points in a file."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import Field

from qpw_cli import data, location, report, runner, solver
from qpw_cli._errors import ConvergenceWarning, InputError, one_of
from qpw_cli._findings import issue_warnings
from qpw_cli._text import listed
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


def _read(
    file: str, fixed: str | None, settings: "data.PointSettings", space: Any
) -> "tuple[data.Points, data.Points | None]":
    """Return the points, and the fixed sites in their coordinates."""
    sources = {"--fixed": fixed} if fixed else {}
    points, sites = data.read_with_sites(
        file, sources, **settings.model_dump(), space=space, offers_globe=True
    )
    issue_warnings(points.findings)
    for note in points.notes:
        say(note)
    for flag, each in sites.items():
        issue_warnings(each.findings)
        for note in each.notes:
            say(f"{sources[flag]}: {note}")
    fixed_sites = sites.get("--fixed")
    if fixed_sites and fixed_sites.identity and fixed_sites.identity == points.identity:
        raise InputError(
            f"--fixed: {fixed_sites.source} is the points' own table. Name another file, or "
            "another sheet or layer as FILE#NAME."
        )
    return points, fixed_sites


@with_flags(
    *flags_for([LocateSettings]),
    *(flag for flag in flags_for([data.PointSettings]) if flag.name != "group_by"),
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
        str | None,
        typer.Option(metavar="FILE", help="A file of sites that exist and stay where they are."),
    ] = None,
    space_name: Annotated[
        str | None,
        typer.Option(
            "--space",
            metavar="NAME",
            help="Where the points lie: plane or globe. By default it is the globe if the file "
            "has angles, or a projection that distorts distances.",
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
    check_outputs(as_json, as_csv, outputs, inputs=[file, *([fixed] if fixed else [])])

    file_settings = runner.settings_from(data.PointSettings, layer)
    points, fixed_sites = _read(file, fixed, file_settings, stated)
    space = solver.as_space(points.space)
    if plot and len(ks) == 1:
        require_drawable(points, space)
    # The rows are read now, so that a change to the file during a long search loses nothing.
    input_rows = points.input_rows

    placements: list[report.Placement] = []
    with collect_warnings(ConvergenceWarning) as convergence_warnings:
        for count in reversed(ks):  # the largest first, so that one too large is refused at once
            found = location.locate(points, count, fixed=fixed_sites, threads=jobs, **settings)
            placements.insert(0, report.Placement(points, space, count, found))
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
        report.show_lines(stdout(), report.placements_table(placements, settings["q"]))
    if assignments:
        with atomic_write("--assignments", assignments) as staged:
            report.write_csv(staged, report.assignment_rows(placements[0], input_rows))
    if plot:
        save_plot(plot, partial(report.draw_placements, placements, settings["q"]))
    if convergence_warnings:
        raise typer.Exit(1)

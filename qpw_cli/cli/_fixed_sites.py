"""Read the file of `qpw locate --fixed`, whose coordinates must be matched to the points'."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from qpw_cli import data, runner, solver
from qpw_cli._arrays import Floats
from qpw_cli._errors import InputError
from qpw_cli._text import counted, listed
from qpw_cli.cli._output import say

_UNNAMED = re.compile(r"(?:x|column)\d+")  # what the reader calls a column without a header
_AXIS_NAME = re.compile(r"[a-z]\d*")  # such as z or x3
_NUMBER = re.compile(r"[-+.,\d eE]+")


def read_fixed_sites(
    path: Path,
    points: "data.Points",
    settings: "runner.PointSettings",
    space: "solver.Space",
    stated: Any,
) -> Floats:
    """Return the sites with their coordinates in the solver's order. Never guess that order."""
    read = partial(
        data.read_points,
        path,
        decimal=settings.decimal,
        na=settings.na,
        space=points.space if space.is_map else stated,
        offers_globe=True,
    )
    try:
        sites = read(columns=points.columns)
        _refuse_further_coordinates(path, sites, points, settings)
    except data.NoSuchColumnError:
        sites = read()
        for note in sites.notes:
            say(f"{path}: {note}")
    if solver.as_space(sites.space).is_map != space.is_map:
        raise InputError(
            f"--fixed: {path} holds latitudes and longitudes, but the points lie in the plane. "
            "Give both in the same coordinates, and say which with --space."
        )
    if len(sites.columns) != len(points.columns):
        raise _dimension_error(path, len(sites.columns), points)
    if not _has_known_order(sites, points, space):
        raise InputError(
            f"--fixed: it is unclear which of the columns {listed(sites.columns)} in {path} is "
            f"which coordinate. Give it a header with the names {listed(points.columns)}."
        )
    return sites.in_solver_order(sites.coordinates)


def _is_unnamed(points: "data.Points") -> bool:
    return all(map(_UNNAMED.fullmatch, points.columns))


def _has_known_order(sites: "data.Points", points: "data.Points", space: "solver.Space") -> bool:
    if space.is_map:
        # Without a sign to the contrary, the reader takes the latitude first.
        is_assumed = not sites.longitude_first and not sites.names_its_angles
        return not (is_assumed and points.longitude_first)
    site_names, point_names = ([n.casefold() for n in each.columns] for each in (sites, points))
    return site_names == point_names or _is_unnamed(sites) or _is_unnamed(points)


def _refuse_further_coordinates(
    path: Path, sites: "data.Points", points: "data.Points", settings: "runner.PointSettings"
) -> None:
    """Raise an InputError if the sites also have numbers that seem to be a coordinate."""
    names, rows = sites.input_rows()
    accounted_for = {name.casefold() for name in (*sites.columns, settings.weights or "")}
    further = 0
    for name, cell in zip(map(str.casefold, names), rows[0], strict=True):
        # With --columns, the points' own file may have such a column too.
        is_axis = _UNNAMED.fullmatch(name) or (_AXIS_NAME.fullmatch(name) and not settings.columns)
        if is_axis and name not in accounted_for and _NUMBER.fullmatch(cell):
            further += 1
    if further:
        raise _dimension_error(path, len(sites.columns) + further, points)


def _dimension_error(path: Path, dimension: int, points: "data.Points") -> InputError:
    return InputError(
        f"--fixed: the sites in {path} have {counted(dimension, 'coordinate')}, but the points "
        f"have {len(points.columns)}. Give it only the columns {listed(points.columns)}."
    )

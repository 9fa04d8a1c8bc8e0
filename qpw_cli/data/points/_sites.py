"""Read further places, such as fixed sites, and express them in the points' own coordinates."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from qpw_cli._errors import InputError
from qpw_cli._text import counted, listed
from qpw_cli.data._points import Points
from qpw_cli.data.points._load import read_points

_UNNAMED = re.compile(r"x\d+")  # what the reader calls a column without a header


def read_sites(source: Any, points: Points, **settings: Any) -> Points:
    """Read sites as they stand. `crs` holds only if they declare no system and have no angles."""
    are_angles = points.space == "globe" and points.system and points.system.is_geographic
    return read_points(
        source,
        **settings,
        space="globe" if are_angles and not settings.get("crs") else "plane",
        offers_globe=True,
        crs_overrules=False,
        like=points,
    )


def matched_to(points: Points, sites: Points, name: str) -> Points:
    """Return the sites in the points' columns, order and system. Never guess one of those.

    `name` is the flag or the argument that gave the sites.
    """
    if (sites.system is None) != (points.system is None):
        has, lacks = (sites, points) if sites.system else (points, sites)
        assert has.system is not None
        raise InputError(
            f"{name}: {has.source} is in {has.system.name}, but {lacks.source} names no coordinate "
            "system. Name its system with --crs, or pass --space globe if it is in degrees."
        )
    if len(sites.columns) < len(points.columns) or (
        len(sites.columns) > len(points.columns) and sites.system is None
    ):
        raise InputError(
            f"{name}: the sites in {sites.source} have {counted(len(sites.columns), 'coordinate')}, "
            f"but the points have {len(points.columns)}. Give it the columns "
            f"{listed(points.columns)} and no other numbers."
        )
    if not _has_known_order(sites, points):
        raise InputError(
            f"{name}: it is unclear which of the columns {listed(sites.columns)} in {sites.source} "
            f"is which coordinate. Give it a header with the names {listed(points.columns)}."
        )
    return replace(
        sites,
        columns=points.columns,
        coordinates=_converted(sites, points, name),
        space=points.space,
        system=points.system,
        east_and_north=points.east_and_north,
    )


def _has_known_order(sites: Points, points: Points) -> bool:
    if points.system:  # Without a sign, the sites' order was assumed. It must then be the points'.
        return not sites.is_order_assumed or sites.east_and_north == points.east_and_north
    site_names, point_names = ([n.casefold() for n in each.columns] for each in (sites, points))
    is_unnamed = any(all(map(_UNNAMED.fullmatch, names)) for names in (site_names, point_names))
    return site_names == point_names or is_unnamed


def _converted(sites: Points, points: Points, name: str) -> Any:
    if sites.system is None or points.system is None:
        return sites.coordinates
    xy = sites.system.convert(sites.coordinates[:, sites.east_and_north], points.system)
    is_lost = ~np.isfinite(xy).all(axis=1)
    if is_lost.any():
        raise InputError(
            f"{name}: {sites.source}, row {sites.rows[is_lost.argmax()]} cannot be converted from "
            f"{sites.system.name} to {points.system.name}. Check its numbers, and --crs."
        )
    coordinates = np.empty((len(xy), len(points.columns)))
    if len(points.columns) > 2:  # both have a height
        coordinates[:] = np.delete(sites.coordinates, sites.east_and_north, axis=1)
    coordinates[:, points.east_and_north] = xy
    return coordinates

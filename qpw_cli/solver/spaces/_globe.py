"""Convert between places, as latitude and longitude in degrees, and unit vectors."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qpw_cli._arrays import Floats, Ints, read_only
from qpw_cli._errors import InputError
from qpw_cli._jit import portable
from qpw_cli._place_names import angles_named, coordinate_names
from qpw_cli.solver._inputs import as_points, require_finite
from qpw_cli.solver.kernels._threads import for_blocks

EARTH_RADIUS = 6371.0088  # km, the mean radius of the WGS 84 ellipsoid
_BLOCK = 2**15  # places for a thread at a time


@portable(lambda places, *_: places.size)
def _to_vectors(places: Floats, latitude_0: float, longitude_0: float, out: Floats) -> None:
    sin_0, cos_0 = math.sin(math.radians(latitude_0)), math.sin(math.radians(90 - abs(latitude_0)))
    for i in range(len(places)):
        north, east = places[i, 0] - latitude_0, places[i, 1] - longitude_0
        if abs(places[i, 0]) == 90:  # a pole is one place, whatever its longitude
            east = 0.0
        elif abs(east) >= 180:
            east -= 360 * math.floor(east / 360 + 0.5)
        sin_north, cos_north = math.sin(math.radians(north)), math.cos(math.radians(north))
        sin_half, cos_half = math.sin(math.radians(east / 2)), math.cos(math.radians(east / 2))
        cos_latitude = cos_0 * cos_north - sin_0 * sin_north
        drop = 2 * cos_latitude * sin_half * sin_half  # cos(latitude) (1 − cos(east))
        out[i, 0] = cos_north - cos_0 * drop
        out[i, 1] = sin_north + sin_0 * drop
        out[i, 2] = 2 * cos_latitude * sin_half * cos_half


class Globe:
    """The globe, with axes that point up, north and east at one of the places.

    Measured from there, places that are close together keep all the digits of their distances.
    """

    ignores_sign = False
    unit = EARTH_RADIUS  # the distance that an angle of one radian stands for

    def __init__(self, places: Floats) -> None:
        self._latitude, self._longitude = places[0].tolist()

    @staticmethod
    def checked(name: str, values: ArrayLike) -> Floats:
        """Return rows of latitude and longitude, or raise `InputError` with the likely cause."""
        names = coordinate_names(values)
        is_x_and_y = [each.lower() for each in names] == ["x", "y"]
        if is_x_and_y or angles_named(names) == ["longitude", "latitude"]:
            raise InputError(
                f"{name} has the longitude first, but the globe takes the latitude first. Pass "
                f"{name}[{names[::-1]}]."
            )
        places = as_points(name, values)
        if places.shape == (2, 1) and np.ndim(values) == 1:  # a single place
            places = places.T
        if places.shape[1] != 2:
            raise InputError(
                f"{name} must have two columns on the globe, the latitude and the longitude in "
                f"degrees, but has {places.shape[1]}."
            )
        # The quick tests are false for a NaN too.
        if not (places.min() >= -360 and places.max() <= 360 and np.abs(places[:, 0]).max() <= 90):
            require_finite(name, places)
            row = int((np.abs(places) > [90, 360]).any(axis=1).argmax())
            raise InputError(f"{name}: row {row} {describe_bad_place(places, row)}")
        return read_only(np.ascontiguousarray(places))

    def vectors(self, places: Floats, threads: int = 1) -> Floats:
        out = np.empty((len(places), 3))

        def work(block: int, _: Ints) -> None:
            rows = slice(block * _BLOCK, (block + 1) * _BLOCK)
            _to_vectors(read_only(places[rows]), self._latitude, self._longitude, out[rows])

        for_blocks(work, math.ceil(len(places) / _BLOCK), threads)
        return read_only(out)

    def point(self, vector: Floats) -> Floats:
        """Return the place of a unit vector, with a longitude from −180 to 180."""
        up, north, east = vector.tolist()
        sin_0 = math.sin(math.radians(self._latitude))
        cos_0 = math.sin(math.radians(90 - abs(self._latitude)))
        polar, equatorial = up * sin_0 + north * cos_0, up * cos_0 - north * sin_0
        latitude = math.degrees(math.atan2(polar, math.hypot(equatorial, east)))
        longitude = self._longitude + math.degrees(math.atan2(east, equatorial))
        return np.array([latitude, math.remainder(longitude, 360)])

    @staticmethod
    def exact_point(place: Floats) -> Floats:
        """Return a data point as the answer."""
        return place.copy()


def describe_bad_place(places: Floats, row: int) -> str:
    """Say what is out of range in a row of latitude and longitude, and what may be the cause."""
    latitude, longitude = places[row]
    if abs(latitude) > 90:
        fault = f"has the latitude {latitude:.10g}, which is beyond ±90."
    else:
        fault = f"has the longitude {longitude:.10g}, which is beyond ±360."
    largest = np.abs(places).max(axis=0)
    if largest[0] <= 360 and largest[1] <= 90:
        return f"{fault} The latitude and the longitude may be swapped."
    if np.median(np.abs(places).max(axis=1)) > 360:
        return f"{fault} The numbers may be metres on a map, which belong in the plane."
    return f"{fault} It may be a typing error, or a code for a missing value."

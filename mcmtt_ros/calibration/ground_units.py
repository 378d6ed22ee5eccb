"""Turns ground points that are not in metres into metres, and recognises them."""

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Floats

_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # of WGS 84
FARTHEST = 5000.0  # metres from the origin; the plane is then off by a few metres
IN_DEGREES = "give --origin LATITUDE LONGITUDE, of a spot on the site and the same for every camera"
IN_PLAN = "if x and y are pixels of a floor plan, give --plan-scale METRES_PER_PIXEL"


def from_degrees(points: Floats, origin: tuple[float, float]) -> Floats:
    """Metres east and north of the origin. The points are latitude and longitude in either order."""
    if not (abs(origin[0]) < 90 and abs(origin[1]) <= 180):
        raise InputError(
            f"--origin {origin[0]:g} {origin[1]:g}: expected a latitude, then a longitude, in degrees"
        )
    latitude = np.radians(origin[0])
    bulge = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    radii = (
        _EQUATOR_RADIUS / np.sqrt(bulge) * np.array([(1 - _ECCENTRICITY_SQUARED) / bulge, np.cos(latitude)])
    )
    orders = [radii * np.radians((given - origin + 180) % 360 - 180) for given in (points, points[:, ::-1])]
    metres = min(orders, key=lambda metres: float(np.abs(metres).sum()))
    if (farthest := np.abs(metres).max(initial=0)) > FARTHEST:
        raise InputError(f"a point lies {farthest / 1000:.0f} km from --origin; give both in decimal degrees")
    return metres[:, ::-1]


def from_plan(points: Floats, scale: float) -> Floats:
    """An image's y runs down, so it is turned over to keep z up. The origin is the plan's top left corner."""
    if not 0 < scale < np.inf:
        raise InputError(f"--plan-scale: {scale:g} is not a positive number of metres for each pixel")
    return points * (scale, -scale)


def check_metres(points: Floats) -> None:
    if len(points) and 0 < (span := np.ptp(points, axis=0).max()) < 0.05:
        raise InputError(f"x and y span only {span:.2g}, so they seem to be degrees; {IN_DEGREES}")

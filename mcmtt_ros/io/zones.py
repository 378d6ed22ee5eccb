"""The scene keys `zones` and `lines`: named shapes on the ground, at which people are counted."""

import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.documents import as_numbers
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_AREA_CORNERS

MAX_SHAPES = 256  # of each kind
MAX_NAME = 100  # characters
_FARTHEST = 1e8  # metres; map coordinates such as UTM stay below
_SMALLEST = 1e-3  # metres


def read_zones(given: Any) -> dict[str, Floats]:
    """Polygons (n, 2) by name."""
    zones = {}
    for name, points in _shapes("zone", given, "[[x, y], [x, y], [x, y], ...]"):
        corners = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]  # the first may come again
        if len(corners) < 3 or np.linalg.matrix_rank(corners - corners[0], _SMALLEST) < 2:
            raise InputError(f"zone {name!r}: needs three or more corners that enclose some ground")
        if len(corners) > MAX_AREA_CORNERS:
            raise InputError(f"zone {name!r}: more than the limit of {MAX_AREA_CORNERS} corners")
        if _crosses_itself(corners):
            raise InputError(f"zone {name!r}: crosses itself; list the corners in order round its border")
        zones[name] = corners
    return zones


def read_lines(given: Any) -> dict[str, Floats]:
    """The two ends (2, 2) by name."""
    lines = dict(_shapes("line", given, "[[x, y], [x, y]]"))
    for name, ends in lines.items():
        if len(ends) != 2 or np.linalg.norm(ends[1] - ends[0]) < _SMALLEST:
            raise InputError(f"line {name!r}: needs exactly two points, some way apart")
    return lines


def _shapes(kind: str, given: Any, form: str) -> Iterator[tuple[str, Floats]]:
    if not isinstance(given, Mapping) or len(given) > MAX_SHAPES:
        raise InputError(f"{kind}s: expected up to {MAX_SHAPES} entries of 'NAME: {form}'")
    for name, points in given.items():
        if not _is_name(name):
            raise InputError(f"{kind} {name!r:.120}: a name is one line of 1 to {MAX_NAME} characters")
        if not isinstance(points, list) or not all(isinstance(point, list) for point in points):
            raise InputError(f"{kind} {name!r}: expected {form}, in metres")
        shape = np.reshape([as_numbers(f"{kind} {name!r}", point, 2) for point in points], (-1, 2))
        if (np.abs(shape) > _FARTHEST).any():
            raise InputError(f"{kind} {name!r}: lies over {_FARTHEST:g} m from the origin")
        yield name, shape


def _is_name(name: Any) -> bool:
    if not isinstance(name, str) or not name.strip() or len(name) > MAX_NAME:
        return False
    return not any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name)


def _crosses_itself(corners: Floats) -> bool:
    """Whether two edges that are not neighbours have a point in common."""
    starts = corners[:, 0] + 1j * corners[:, 1]
    ends = np.roll(starts, -1)
    # Row i, column j: where the start and end of edge j lie, as seen along edge i.
    start, end = ((points - starts[:, None]) * (ends - starts).conj()[:, None] for points in (starts, ends))
    straddles = start.imag * end.imag <= 0
    overlaps = np.maximum(start.real, end.real) >= 0
    overlaps &= np.minimum(start.real, end.real) <= end.real.diagonal()[:, None]
    meet = np.triu(straddles & straddles.T & overlaps & overlaps.T, 2)
    meet[0, -1] = False
    return bool(meet.any())

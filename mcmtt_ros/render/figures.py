"""People as triangles. A figure is in units of the person's height, stands on the origin and faces along x."""

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.numerics.arrays import Floats

TOPS = {"seated": 0.76, "lying": 0.2}  # of a figure that does not stand
_HIP, _SHOULDER, _BACK = 0.49, 0.8, 0.08
# Rings from the bottom up: height, and the radii along x and y.
_TRUNK = [(0.46, 0.06, 0.095), (0.6, 0.06, 0.085), (0.79, 0.075, 0.125), (0.85, 0.02, 0.03)]
_HEAD = [(0.84, 0.02, 0.02), (0.88, 0.065, 0.058), (0.96, 0.072, 0.062), (1.0, 0.025, 0.025)]
_PAWN = [(0.0, 0.05, 0.07), (0.76, 0.08, 0.15), (0.82, 0.0, 0.0), (0.92, 0.08, 0.08), (1.0, 0.0, 0.0)]


def figure(posture: str, stride: float = 0.0, is_plain: bool = False) -> Floats:
    """Triangles (n, 3, 3). `stride` is from -1 to 1. A plain figure has no limbs, and suits a crowd."""
    if posture == "lying":
        x, y, z = figure("standing", 0.0, is_plain).T
        return np.array([0.5 - z, y, x + _BACK]).T
    if is_plain:
        return _turned(_PAWN, 4) * (1, 1, TOPS.get(posture, 1.0))
    drop = 1 - TOPS.get(posture, 1.0)
    parts = [_turned(rings, 6) - (0, 0, drop) for rings in (_TRUNK, _HEAD)]
    for side in (-1, 1):
        step, y = 0.17 * stride * side, 0.055 * side
        knee, ankle = ((0.24, y, 0.27), 0.24) if drop else ((0.6 * step + 0.02, y, 0.27), step)
        hand = (0.17, 0.1 * side, 0.33) if drop else (-0.8 * step, 0.16 * side, 0.46)
        parts += [
            _limb((0, y, _HIP - drop), knee, 0.055, 0.043),
            _limb(knee, (ankle, y, 0.02), 0.043, 0.03),
            _limb((ankle - 0.03, y, 0.025), (ankle + 0.12, y, 0.012), 0.035, 0.015),
            _limb((0, 0.125 * side, _SHOULDER - drop), hand, 0.036, 0.024),
        ]
    return np.concatenate(parts)


def _limb(start: ArrayLike, end: ArrayLike, first: float, last: float) -> Floats:
    """Closed at both ends. `first` and `last` are its radii."""
    along = np.subtract(end, start)
    forward = np.cross((0, 1, 0), along)
    axes = np.array([forward, np.cross(along, forward), along])
    axes[:2] /= np.linalg.norm(axes[:2], axis=1, keepdims=True)
    return np.asarray(np.add(start, _turned([(0, 0, 0), (0, first, first), (1, last, last)], 4) @ axes))


def _turned(rings: list[tuple[float, float, float]], sides: int) -> Floats:
    """The skin over rings round the z axis, closed at the top. Its triangles face outwards, for the light."""
    angles = np.arange(sides) * 2 * np.pi / sides
    rings = [*rings, (rings[-1][0], 0.0, 0.0)]
    here = np.array([[(x * np.cos(a), y * np.sin(a), z) for a in angles] for z, x, y in rings])
    ahead = np.roll(here, -1, axis=1)
    quads = np.stack([here[:-1], ahead[:-1], ahead[1:], here[1:]], axis=2).reshape(-1, 4, 3)
    triangles = np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])
    return np.asarray(triangles[np.cross(*np.diff(triangles, axis=1).swapaxes(0, 1)).any(axis=1)])

"""How much of each figure a camera in a room sees, past the furniture and the other people."""

import math

import numpy as np

from mcmtt_ros.geometry.projection import project_point
from mcmtt_ros.numerics.arrays import Floats, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.simulation.bodies import FOOT, HAND, HEAD, HIP, KNEE, SHOULDER
from mcmtt_ros.simulation.outlines import pixels_a_metre

# A figure is sampled by balls. Each lies a share of the way between two joints, and has a weight.
_BALLS = np.array(
    [(HEAD, HEAD, 0.0, 5.0)]
    + [
        (first + side, second + side, share, weight)
        for side in (0, 1)
        for first, second, shares, weight in (
            (SHOULDER, HIP, (0.0, 0.25, 0.5, 0.75, 1.0), 1.6),
            (SHOULDER, HAND, (0.5, 1.0), 0.5),
            (HIP, KNEE, (0.33, 0.67, 1.0), 0.5),
            (KNEE, FOOT, (0.33, 0.67, 1.0), 0.3),
        )
        for share in shares
    ]
)
_BULK = 1.4  # times a ball's radius, it hides; that closes the gaps between the balls


@kernel
def visible_parts(packed: Records, joints: Floats, found: Floats, furniture: Floats) -> Floats:
    """For each person, the share that shows, and the left, top, right and bottom of that."""
    balls, shown = _sample(packed, joints, found), np.zeros((len(joints), 5))
    for person in range(len(joints)):
        if found[person, 4] == math.inf:
            continue
        clear = _past_furniture(packed[0].centre, balls[person], furniture)
        for other in range(len(joints)):
            if other != person and found[other, 4] < math.inf and _overlap(found[person], found[other]):
                _hide(balls[person], balls[other], clear)
        left, top, right, bottom = math.inf, math.inf, -math.inf, -math.inf
        for ball in range(len(_BALLS)):
            u, v, radius = balls[person, ball, 3], balls[person, ball, 4], balls[person, ball, 5]
            if clear[ball] and 0 <= u < packed[0].width and 0 <= v < packed[0].height:
                shown[person, 0] += _BALLS[ball, 3] / _BALLS[:, 3].sum()
                left, right = min(left, u - radius), max(right, u + radius)
                top, bottom = min(top, v - radius), max(bottom, v + radius)
        shown[person, 1], shown[person, 2], shown[person, 3], shown[person, 4] = left, top, right, bottom
    return shown


@kernel
def _sample(packed: Records, joints: Floats, found: Floats) -> Floats:
    """The x, y, z, pixel (u, v), radius in pixels and range of every ball of those in view."""
    camera, balls = packed[0], np.empty((len(joints), len(_BALLS), 7))
    for person in range(len(joints)):
        for index in range(len(_BALLS) if found[person, 4] < math.inf else 0):
            ball, share = balls[person, index], _BALLS[index, 2]
            first, second = joints[person, int(_BALLS[index, 0])], joints[person, int(_BALLS[index, 1])]
            for axis in range(4):
                ball[axis] = first[axis] + share * (second[axis] - first[axis])
            x, y, z = ball[0], ball[1], ball[2]
            ball[5] = ball[3] * pixels_a_metre(camera, x, y, z)
            ball[3], ball[4] = project_point(camera, x, y, z)
            ball[6] = math.hypot(math.hypot(x - camera.centre[0], y - camera.centre[1]), z - camera.centre[2])
    return balls


@kernel
def _past_furniture(centre: Floats, balls: Floats, furniture: Floats) -> Floats:
    """1 for each ball whose line to the camera crosses no piece, else 0."""
    clear = np.ones(len(balls))
    for piece in range(len(furniture)):
        if math.hypot(furniture[piece, 0, 0] - balls[0, 0], furniture[piece, 0, 1] - balls[0, 1]) > 12:
            continue
        for ball in range(len(balls)):
            enters, leaves = 0.0, 1.0
            for axis in range(3):
                span = balls[ball, axis] - centre[axis]
                low = (furniture[piece, 0, axis] - centre[axis]) / span
                high = (furniture[piece, 1, axis] - centre[axis]) / span
                enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
            if enters < leaves:
                clear[ball] = 0
    return clear


@kernel
def _overlap(a: Floats, b: Floats) -> bool:
    return bool(a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3])


@kernel
def _hide(balls: Floats, others: Floats, clear: Floats) -> None:
    for ball in range(len(balls)):
        for other in range(len(others)):
            gap = math.hypot(balls[ball, 3] - others[other, 3], balls[ball, 4] - others[other, 4])
            if others[other, 6] < balls[ball, 6] and gap < _BULK * others[other, 5]:
                clear[ball] = 0

"""A figure of balls and limbs, from which both the boxes and the images are made."""

import math

import numpy as np

from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.results import POSTURES

# Each joint from SHOULDER on is the left one, and the right one follows it.
HEAD, SHOULDER, HAND, FOOT, ELBOW, HIP, KNEE = 0, 1, 3, 5, 7, 9, 11
OUTER_JOINTS = 7  # the first ones, which bound an upright figure

# In body heights: swing forward at a brisk walk, distance from the middle, height, radius.
_JOINTS = np.array(
    [
        (0.0, 0.0, 0.935, 0.065),
        *2 * [(0.0, 0.092, 0.8, 0.042)],
        *2 * [(-0.11, 0.128, 0.46, 0.026)],
        *2 * [(0.19, 0.055, 0.03, 0.034)],
        *2 * [(-0.05, 0.125, 0.62, 0.034)],
        *2 * [(0.0, 0.05, 0.5, 0.056)],
        *2 * [(0.11, 0.052, 0.28, 0.043)],
    ]
)

# Of a seated figure, in body heights: how far forward of the hips, and how high.
_SEATED = np.array(
    [
        (0.03, 0.71),
        *2 * [(0.01, 0.575)],
        *2 * [(0.22, 0.46)],
        *2 * [(0.22, 0.03)],
        *2 * [(0.06, 0.43)],
        *2 * [(0.0, 0.29)],
        *2 * [(0.22, 0.3)],
    ]
)


def postures(poses: Floats) -> Floats:
    """Indices into POSTURES. A posture holds from half way into it."""
    seated, lying = poses[:, 7] > 0.5, poses[:, 8] > 0.5
    standing, *others = (POSTURES.index(name) for name in ("standing", "seated", "lying"))
    return np.select([seated, lying], others, standing).astype(float)


@kernel
def skeletons(poses: Floats) -> Floats:
    """The x, y, z and radius of every joint, (people, joints, 4), for the poses of `crowd.People`."""
    joints = np.empty((len(poses), len(_JOINTS), 4))
    for person in range(len(poses)):
        x, y, heading, stride, speed, height, build, sitting, lying = poses[person]
        cos, sin, vigour = math.cos(heading), math.sin(heading), min(speed / 1.3, 1.1)
        swing = vigour * math.sin(stride)
        for joint in range(len(_JOINTS)):
            side = 1 if joint % 2 else -1
            forward, left = _JOINTS[joint, 0] * swing * side, _JOINTS[joint, 1] * side * build
            up = _JOINTS[joint, 2] * (1 - 0.02 * swing**2)
            if joint in (FOOT, FOOT + 1):
                up += 0.04 * vigour * max(0.0, side * math.cos(stride))
            forward, up = forward + sitting * _SEATED[joint, 0], up + sitting * (_SEATED[joint, 1] - up)
            if lying:  # tips forward, with the body's middle above the person's place
                forward += (up - 0.5) * math.sin(lying * math.pi / 2)
                up = up * math.cos(lying * math.pi / 2) + 0.08 * lying
            joints[person, joint, 0] = x + height * (forward * cos - left * sin)
            joints[person, joint, 1] = y + height * (forward * sin + left * cos)
            joints[person, joint, 2] = height * up
            joints[person, joint, 3] = height * _JOINTS[joint, 3] * (build if joint else 1.0)
    return joints

"""Matches boxes to tracklets and validates the matches (Yoo et al., eq. 9, 10, 15 and 16)."""

import math

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.numerics.assignment import best_assignment
from mcmtt_ros.numerics.kernels import inlined, kernel
from mcmtt_ros.parameters.paper import PAPER_RATE

LOOK_BACK = 3  # frames that a box is tracked backward: L_c - 1

# Columns of a tracklet. TRAIL starts the centre (u, v) and width of its last boxes, newest first, padded with NaN.
GROUND_X, GROUND_Y, HEIGHT, AGE, SPEED_U, SPEED_V, BOX_HEIGHT, TRAIL = range(8)
TRACKLET_WIDTH = TRAIL + 3 * LOOK_BACK

_REACH = 3.0  # box widths; the gate on the distance between a box and a tracklet's prediction
_NEAREST = 0.02  # box widths; a floor on the distance, since eq. 10 is infinite for boxes that coincide
_SPEED_MEMORY = 0.3  # seconds; the time constant with which a tracklet's image velocity is smoothed


# Plain tuples: numba would spend microseconds on the type of a named tuple, for each camera and frame.
Tracklets = tuple[Floats, Ints, int]  # a row for each tracklet, their ids, and the next unused id
Shifts = tuple[Floats, Floats]  # by optical flow: forward (tracklets, 2) and backward (boxes, frames, 2)
Limits = tuple[float, float, float, float]  # max speed, max growth, SURE_OVERLAP or infinity, max duration


@kernel
def link(
    previous: Tracklets, boxes: Floats, people: Floats, shifts: Shifts, interval: float, limits: Limits
) -> Tracklets:
    """The tracklets after this frame, one for each box.

    Shifts are NaN where the flow failed, and empty without images. The tracklets' velocities then predict instead.
    """
    (tracklets, old_ids, next_id), (forward, backward), duration = previous, shifts, limits[3]
    starts, columns, gains = _gains(tracklets, boxes, forward, backward, interval)
    matches, _ = best_assignment(starts, columns, gains, len(tracklets))
    linked, ids = np.full((len(boxes), TRACKLET_WIDTH), math.nan), np.empty(len(boxes), np.int64)
    for box, old in enumerate(matches):
        _begin(linked, box, boxes, people)
        if old >= 0 and _is_valid(tracklets[old], linked[box], interval, limits):
            _carry_on(linked, box, tracklets, old, interval)
            if not linked[box, AGE] > duration + 1e-5 > 1e-5:
                ids[box] = old_ids[old]
                continue
        ids[box], linked[box, AGE] = next_id, 0.0
        next_id += 1
    return linked, ids, next_id


@inlined
def _is_valid(old: Floats, new: Floats, interval: float, limits: Limits) -> bool:
    """Eq. 15 and 16, or else a large overlap. The equations take a box's bottom for the feet, which often fails."""
    max_speed, max_growth, sure_overlap, _ = limits
    # Half of the paper's limit per frame is taken to be box jitter, which does not shrink at higher frame rates.
    span = (interval + 1 / PAPER_RATE) / 2
    moved = math.hypot(new[GROUND_X] - old[GROUND_X], new[GROUND_Y] - old[GROUND_Y])
    if moved <= max_speed * span and not abs(new[HEIGHT] - old[HEIGHT]) > max_growth * span:
        return True
    shared = _shared(old[TRAIL] - new[TRAIL], old[TRAIL + 2], new[TRAIL + 2])
    shared *= _shared(old[TRAIL + 1] - new[TRAIL + 1], old[BOX_HEIGHT], new[BOX_HEIGHT])
    areas = old[TRAIL + 2] * old[BOX_HEIGHT] + new[TRAIL + 2] * new[BOX_HEIGHT]
    return bool(shared > sure_overlap * (areas - shared))


@inlined
def _shared(offset: float, length: float, other_length: float) -> float:
    """The length of the overlap of two intervals whose middles are `offset` apart."""
    return max(0.0, min((length + other_length) / 2 - abs(offset), length, other_length))


@inlined
def box_score(du: float, dv: float, one_width: float, other_width: float) -> float:
    """Eq. 10, for boxes whose centres are (du, dv) apart."""
    return -math.log(max(math.sqrt(du * du + dv * dv) * 2 / (one_width + other_width), _NEAREST))


@kernel
def _gains(
    tracklets: Floats, boxes: Floats, forward: Floats, backward: Floats, interval: float
) -> tuple[Ints, Ints, Floats]:
    """Eq. 9 for the gated pairs, offset to be positive, as a sparse (CSR) table with a row for each box."""
    ahead = np.empty((len(tracklets), 2))
    for old in range(len(tracklets)):
        flowed = len(forward) > 0 and not math.isnan(forward[old, 0])
        for axis in range(2):
            speed = tracklets[old, SPEED_U + axis]
            shift = forward[old, axis] if flowed else 0.0 if math.isnan(speed) else speed * interval
            ahead[old, axis] = tracklets[old, TRAIL + axis] + shift
    starts, size = np.zeros(len(boxes) + 1, np.int64), 0
    columns, gains = np.empty(len(boxes) * len(tracklets), np.int64), np.empty(len(boxes) * len(tracklets))
    for box in range(len(boxes)):
        u, v, width = boxes[box, 0] + boxes[box, 2] / 2, boxes[box, 1] + boxes[box, 3] / 2, boxes[box, 2]
        for old in range(len(tracklets)):
            du, dv = ahead[old, 0] - u, ahead[old, 1] - v
            if du * du + dv * dv > (_REACH * (width + tracklets[old, TRAIL + 2])) ** 2:
                continue
            total, terms = box_score(du, dv, width, tracklets[old, TRAIL + 2]), 1
            for back in range(backward.shape[1]):
                at = TRAIL + 3 * back
                du = tracklets[old, at] - u - backward[box, back, 0]
                dv = tracklets[old, at + 1] - v - backward[box, back, 1]
                if not math.isnan(du):
                    total, terms = total + box_score(du, dv, width, tracklets[old, at + 2]), terms + 1
            columns[size], gains[size] = old, total / terms + math.log(_REACH)
            size += gains[size] > 0
        starts[box + 1] = size
    return starts, columns, gains


@inlined
def _begin(linked: Floats, box: int, boxes: Floats, people: Floats) -> None:
    for column in range(3):
        linked[box, GROUND_X + column] = people[box, column]
    linked[box, TRAIL] = boxes[box, 0] + boxes[box, 2] / 2
    linked[box, TRAIL + 1] = boxes[box, 1] + boxes[box, 3] / 2
    linked[box, TRAIL + 2], linked[box, BOX_HEIGHT] = boxes[box, 2], boxes[box, 3]


@inlined
def _carry_on(linked: Floats, box: int, tracklets: Floats, old: int, interval: float) -> None:
    linked[box, AGE] = tracklets[old, AGE] + interval
    for column in range(TRAIL + 3, TRACKLET_WIDTH):
        linked[box, column] = tracklets[old, column - 3]
    share = interval / (interval + _SPEED_MEMORY)
    for axis in range(2):
        speed = tracklets[old, SPEED_U + axis]
        seen = (linked[box, TRAIL + axis] - tracklets[old, TRAIL + axis]) / interval
        if math.isnan(speed):
            # At a high frame rate a single step is mostly jitter, so shrink the first velocity.
            linked[box, SPEED_U + axis] = seen * min(1.0, 2 * share)
        else:
            linked[box, SPEED_U + axis] = speed + share * (seen - speed)

"""Which tracklets may belong to one person (Yoo et al., V-A and V-B).

An association set has one entry for each camera: a box, or -1 for none.
"""

import math

import numpy as np

from mcmtt_ros.mht.paper.layout import (
    BOX_HEIGHT,
    GROUND_X,
    GROUND_Y,
    HISTOGRAM,
    LAST_HISTOGRAM,
    LAST_TIME,
    LAST_X,
    LAST_Y,
    RAW_X,
    RAW_Y,
    SEEN,
    SENSITIVITY,
    TRACKLET,
    VIEW_WIDTH,
    VIEWS,
    GroundBoxes,
    Settings,
)
from mcmtt_ros.mht.paper.scores import linking_score, reach, reconstruction_score, visual_score
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


@subroutine
def continued_boxes(now: GroundBoxes, state: Floats, held: Ints) -> None:
    """Write into `held` the box that continues the track's tracklet in each camera, or -1."""
    for camera in range(len(held)):
        held[camera], tracklet = -1, state[VIEWS + camera * VIEW_WIDTH + TRACKLET]
        for box in range(now.starts[camera], now.starts[camera + 1] if tracklet >= 0 else 0):
            if now.tracklets[box] == tracklet and math.isfinite(now.boxes[box, GROUND_X]):
                held[camera] = box


@subroutine
def lies_with(boxes: Floats, box: int, others: Ints, max_spread: float) -> bool:
    """Spatial association (eq. 18): whether a box is within `max_spread` of all the others on the ground."""
    for other in others:
        if other >= 0:
            dx = boxes[box, GROUND_X] - boxes[other, GROUND_X]
            dy = boxes[box, GROUND_Y] - boxes[other, GROUND_Y]
            if not dx * dx + dy * dy <= max_spread * max_spread:
                return False
    return True


@subroutine
def follows(settings: Settings, now: GroundBoxes, box: int, state: Floats, held: Ints) -> bool:
    """Temporal association (eq. 20) of a new tracklet with the track's last box in each camera that has none now."""
    x, y = now.boxes[box, GROUND_X], now.boxes[box, GROUND_Y]
    for camera in range(len(held)):
        view = VIEWS + camera * VIEW_WIDTH
        if held[camera] < 0 and state[view + LAST_TIME] > -math.inf:
            allowed = reach(settings, now.time - state[view + LAST_TIME])
            if not now.starts[camera] <= box < now.starts[camera + 1]:
                allowed = max(allowed, settings.handover)
            if (x - state[view + LAST_X]) ** 2 + (y - state[view + LAST_Y]) ** 2 > allowed * allowed:
                return False
    return True


@subroutine
def reconstruct(settings: Settings, boxes: Floats, chosen: Ints) -> tuple[int, float, float, float, float]:
    """A set's number of boxes, their centre (eq. 24), their allowed error (eq. 33) and their mean height."""
    count, x, y, sensitivity, height = 0, 0.0, 0.0, 0.0, 0.0
    for box in chosen:
        if box >= 0:
            count, x, y = count + 1, x + boxes[box, GROUND_X], y + boxes[box, GROUND_Y]
            sensitivity, height = sensitivity + boxes[box, SENSITIVITY], height + boxes[box, BOX_HEIGHT]
    tolerance, shares = settings.box_error * sensitivity + settings.calibration_error, max(count, 1)
    return count, x / shares, y / shares, tolerance, height / shares


@subroutine
def appearance_score(settings: Settings, now: GroundBoxes, box: int, state: Floats, camera: int) -> float:
    """The visual score of a tracklet that starts with `box` after the track's last one in that camera."""
    view = VIEWS + camera * VIEW_WIDTH
    if not (
        state[view + LAST_HISTOGRAM] >= now.oldest_histogram
        and now.boxes[box, HISTOGRAM] >= now.oldest_histogram
    ):
        return 0.0
    histograms, squares = now.histograms, 0.0
    old, new = (
        int(state[view + LAST_HISTOGRAM]) % len(histograms),
        int(now.boxes[box, HISTOGRAM]) % len(histograms),
    )
    for entry in range(histograms.shape[1]):
        squares += (histograms[old, entry] - histograms[new, entry]) ** 2
    return visual_score(settings, math.sqrt(squares), now.time - now.interval - state[view + LAST_TIME])


@kernel
def merges(settings: Settings, now: GroundBoxes, state: Floats, held: Ints, most: int) -> Ints:
    """The set `held`, followed by its merges with new tracklets (eq. 21 and 22).

    If there are more than `most` sets, a beam search over the cameras keeps those with the highest estimated gain.
    """
    sets, gains = np.empty((2 * most, len(held)), np.int64), np.empty(most)
    _copy(held, sets[0])
    size, gains[0], trial = 1, math.inf, np.empty(len(held), np.int64)
    first_camera = 0
    for camera in range(len(held)):
        if held[camera] >= 0 and state[SEEN] == -math.inf:
            first_camera = camera + 1  # so that each set of only new tracklets is made just once
    for camera in range(first_camera, len(held)):
        earlier = 0  # how many sets from before this camera are saved in the second half of `sets`
        for box in range(now.starts[camera], now.starts[camera + 1] if held[camera] < 0 else 0):
            if not (now.fresh[box] and lies_with(now.boxes, box, held, settings.max_spread)):
                continue
            if not follows(settings, now, box, state, held):
                continue
            if earlier == 0:
                earlier = size
                for row in range(size):
                    _copy(sets[row], sets[most + row])
            for row in range(most, most + earlier):
                if lies_with(now.boxes, box, sets[row], settings.max_spread):
                    _copy(sets[row], trial)
                    trial[camera] = box
                    size = _enter(sets, gains, size, trial, _estimated_gain(settings, now, state, trial))
    return sets[:size]


@subroutine
def _estimated_gain(settings: Settings, now: GroundBoxes, state: Floats, chosen: Ints) -> float:
    """What a set adds to a track's score, up to a constant and before smoothing."""
    count, x, y, tolerance, _ = reconstruct(settings, now.boxes, chosen)
    error = score = 0.0
    for camera, box in enumerate(chosen):
        if box >= 0:
            error += math.hypot(now.boxes[box, GROUND_X] - x, now.boxes[box, GROUND_Y] - y)
            if now.fresh[box]:
                score += appearance_score(settings, now, box, state, camera)
    if state[SEEN] > -math.inf:
        score += linking_score(
            settings, math.hypot(x - state[RAW_X], y - state[RAW_Y]), now.time - state[SEEN]
        )
    return score + reconstruction_score(settings, count, len(chosen) - count, error / count, tolerance)


@subroutine
def _enter(sets: Ints, gains: Floats, size: int, trial: Ints, gain: float) -> int:
    """Add a set to the beam, in place of the worst if it is full, and return its size."""
    place = size
    if size == len(gains):
        place = 0
        for row in range(size):
            if gains[row] < gains[place]:
                place = row
        if not gain > gains[place]:
            return size
    _copy(trial, sets[place])
    gains[place] = gain
    return max(size, place + 1)


@subroutine
def _copy(source: Ints, target: Ints) -> None:
    for camera in range(len(source)):
        target[camera] = source[camera]

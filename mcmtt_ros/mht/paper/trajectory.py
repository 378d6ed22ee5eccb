"""A track's path from its boxes: gaps filled, smoothed and scored (Yoo et al., eq. 25 to 27).

A window is a copy of a track's latest states, oldest first. Smoothing can still change only its newest frames, the
tail, so only those are scored again when the track grows.
"""

import math

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.geometry.camera import TORSO_HEIGHT
from mcmtt_ros.geometry.projection import covers_point
from mcmtt_ros.mht.model import History
from mcmtt_ros.mht.paper.layout import (
    BORN,
    BOX_COUNT,
    END_X,
    END_Y,
    FIXED_SCORE,
    FIXED_TIME,
    FIXED_X,
    FIXED_Y,
    LAST_TIME,
    LAST_X,
    LAST_Y,
    RAW_X,
    RAW_Y,
    REPORTED,
    TAIL_SCORE,
    TIME,
    TIME_SLACK,
    TOLERANCE,
    VIEW_WIDTH,
    VIEWS,
    Setup,
)
from mcmtt_ros.mht.paper.scores import initiation_score, linking_score, reach, reconstruction_score
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.subroutines import subroutine


@subroutine
def copy_window(history: History, node: int, since: float, window: Floats) -> int:
    """Copy a track's states from the last one with a box before `since`, and return how many there are."""
    parents, states, size, oldest = history.parents, history.states, 1, node
    while parents[oldest] >= 0 and size < len(window) - 1:
        if states[oldest, TIME] < since and states[oldest, BOX_COUNT] > 0:
            break
        size, oldest = size + 1, parents[oldest]
    for row in range(size - 1, -1, -1):
        for column in range(states.shape[1]):
            window[row, column] = states[node, column]
        node = parents[node]
    return size


@subroutine
def fill_gaps(window: Floats, size: int) -> None:
    """Interpolate the position linearly in the frames without a box (eq. 25)."""
    before = 0
    for after in range(1, size):
        if window[after, BOX_COUNT] > 0:
            for row in range(before + 1, after):
                share = (window[row, TIME] - window[before, TIME]) / (
                    window[after, TIME] - window[before, TIME]
                )
                for axis in (RAW_X, RAW_Y):
                    window[row, axis] = (1 - share) * window[before, axis] + share * window[after, axis]
            before = after


@subroutine
def smooth(window: Floats, size: int, time: float, span: float) -> tuple[float, float, float, float]:
    """Position and velocity by a Savitzky-Golay filter of degree 1 (eq. 26), for any spacing of frames.

    It fits a straight line to `span` seconds centred on `time`. At the ends of the track, the span shifts inward.
    """
    begin = max(min(time - span / 2, window[size - 1, TIME] - span), window[0, TIME])
    count = sum_t = sum_tt = sum_x = sum_y = sum_tx = sum_ty = 0.0
    for row in range(size):
        if begin - TIME_SLACK <= window[row, TIME] <= begin + span + TIME_SLACK:
            t, x, y = window[row, TIME] - time, window[row, RAW_X], window[row, RAW_Y]
            count, sum_t, sum_tt = count + 1, sum_t + t, sum_tt + t * t
            sum_x, sum_y, sum_tx, sum_ty = sum_x + x, sum_y + y, sum_tx + t * x, sum_ty + t * y
    spread = count * sum_tt - sum_t * sum_t if count > 1 else math.inf
    vx, vy = (count * sum_tx - sum_t * sum_x) / spread, (count * sum_ty - sum_t * sum_y) / spread
    return (sum_x - vx * sum_t) / count, (sum_y - vy * sum_t) / count, vx, vy


@subroutine
def score_tail(site: Setup, window: Floats, size: int, path: Floats) -> bool:
    """Score the tail of a window whose last frame has boxes. False if a step is faster than v_max.

    The scores go into that last state, and the smoothed positions into the same rows of `path`.
    """
    settings, last = site.settings, size - 1
    now, born, span = window[last, TIME], window[last, BORN], settings.smoothing
    time, x, y, tail = window[last, FIXED_TIME], window[last, FIXED_X], window[last, FIXED_Y], 0.0
    fill_gaps(window, size)
    for row in range(size):
        path[row, 0] = path[row, 1] = math.nan
        if window[row, TIME] <= time:
            continue
        interval, time = window[row, TIME] - time, window[row, TIME]
        new_x, new_y, _, _ = smooth(window, size, time, span)
        if time == born:
            tail += initiation_score(settings, depth_inside(site.area, new_x, new_y), born)
        else:
            distance = math.hypot(new_x - x, new_y - y)
            if distance > reach(settings, interval):
                return False
            tail += linking_score(settings, distance, interval)
        x, y = new_x, new_y
        path[row, 0], path[row, 1] = x, y
        tail += _frame_score(site, window, row, x, y)
        if now - time >= span / 2 + TIME_SLACK and now - born >= span + TIME_SLACK:
            window[last, FIXED_TIME], window[last, FIXED_X], window[last, FIXED_Y] = time, x, y
            window[last, FIXED_SCORE] += tail
            tail = 0.0
    window[last, TAIL_SCORE], window[last, END_X], window[last, END_Y] = tail, x, y
    return True


@subroutine
def _frame_score(site: Setup, window: Floats, row: int, x: float, y: float) -> float:
    """Eq. 32 and 36. A camera misses a person only if it reported and covers the place."""
    boxes, misses, error = 0, 0, 0.0
    for camera in range(len(site.cameras)):
        view = VIEWS + camera * VIEW_WIDTH
        if window[row, view + LAST_TIME] == window[row, TIME]:
            boxes += 1
            error += math.hypot(window[row, view + LAST_X] - x, window[row, view + LAST_Y] - y)
        elif window[row, view + REPORTED] > 0:
            misses += covers_point(site.cameras[camera], x, y, TORSO_HEIGHT)
    return reconstruction_score(site.settings, boxes, misses, error / max(boxes, 1), window[row, TOLERANCE])

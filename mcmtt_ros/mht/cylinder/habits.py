"""Learns each camera's calibration error, box noise and miss rate from settled tracks."""

import math

import numpy as np

from mcmtt_ros.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.kernels import kernel
from mcmtt_ros.mht.cylinder.layout import (
    BIASES,
    BOTTOM_MARGIN,
    FULL_COVARIANCE,
    LAG,
    NODE,
    OFFSET_X,
    OFFSET_Y,
    SHIFT_U,
    SHIFT_V,
    SIZE,
    TOP_MARGIN,
    VIEW,
    Record,
)
from mcmtt_ros.mht.cylinder.views import add_uncertainty, hidden_share, look

# Weighted sums that fade with time.
TALLY = np.dtype(
    [
        ("information", "f8", (BIASES, BIASES)),
        ("pull", "f8", (BIASES,)),
        ("edge_weights", "f8", (3,)),
        ("edge_squares", "f8", (3,)),
        ("width_weight", "f8"),
        ("width_sum", "f8"),
        ("width_squares", "f8"),
        ("exposed", "f8", (3,)),
        ("found", "f8", (3,)),
        ("height_sum", "f8"),
    ]
)

# What is believed of a camera before any evidence, and how many boxes that belief is worth.
USUAL_WIDTH_NOISE, USUAL_DETECTION_RATE, PRIOR_BOXES = 0.2, 0.85, 20.0


@kernel
def learn_habits(
    habits: Records, tallies: Records, cameras: Records, reported: Flags, delays: Floats, interval: float,
    boxes: Records, claims: Ints, estimates: Floats, tunings: Records,
) -> None:  # fmt: skip
    tuning, people, views = tunings[0], np.empty(len(estimates), NODE), np.empty(len(estimates), VIEW)
    witnesses = np.zeros(len(people), np.int64)
    for row in range(len(people)):
        for i in range(SIZE):
            people[row].mean[i] = estimates[row, i]
            for j in range(SIZE):
                people[row].covariance[i, j] = estimates[row, FULL_COVARIANCE + SIZE * i + j]
        for c in range(len(cameras)):
            witnesses[row] += claims[row, c] >= 0
    for c in range(len(cameras)):
        if not reported[c]:
            continue
        its, tally = habits[c], tallies[c]
        its.delay = delays[c]
        _fade(tally, math.exp(-interval / tuning.habit_memory), math.exp(-interval / tuning.rate_memory), math.exp(-interval / tuning.lag_memory))
        for row in range(len(people)):
            look(views[row], people[row], cameras[c], its)
        for row in range(len(people)):
            view = views[row]
            if not view.share > 0.5:
                continue
            clear = 1.0
            for other in range(len(people)):
                if views[other].share > 0:
                    clear *= 1 - hidden_share(view, views[other])
            for level in range(3 if view.share > 0.9 else 0):
                weight = its.weight * max(0.0, 1 - abs(2 * (1 - clear) - level))
                tally.exposed[level] += weight
                tally.found[level] += weight * (claims[row, c] >= 0)
            if claims[row, c] >= 0:
                add_uncertainty(view, people[row])
                _count_box(tally, its, view, boxes[claims[row, c]], people[row], witnesses[row] > 1, tuning)
        _conclude(its, tally, tuning)
    _centre(habits, tallies)


@kernel
def _fade(tally: Record, kept: float, rate_kept: float, lag_kept: float) -> None:
    for i in range(BIASES):
        its_kept = lag_kept if i == LAG else kept
        tally.pull[i] *= its_kept
        for j in range(BIASES):
            tally.information[i, j] *= its_kept
    for edge in range(3):
        tally.edge_weights[edge] *= kept
        tally.edge_squares[edge] *= kept
        tally.exposed[edge] *= rate_kept
        tally.found[edge] *= rate_kept
    tally.width_weight *= kept
    tally.width_sum *= kept
    tally.width_squares *= kept
    tally.height_sum *= kept


@kernel
def _count_box(
    tally: Record, habits: Record, view: Record, box: Record, person: Record, is_shared: bool, tuning: Record
) -> None:
    """One step of robust least squares. Only a person whom another camera sees too can reveal an offset."""
    slopes = np.zeros(BIASES)
    for edge, is_cut in enumerate((box.cut_left or box.cut_right, box.cut_top, box.cut_bottom)):
        error, noise = (box.edges[edge] - view.edges[edge]) / view.size, habits.noise[edge]
        if is_cut or box.lens_error > noise * view.size or (edge == 2 and error < -max(0.2, 3 * noise)):
            continue
        trust = habits.weight * (tuning.tail + 1) / (tuning.tail + (error / noise) ** 2)
        tally.edge_weights[edge] += habits.weight
        tally.edge_squares[edge] += trust * error**2 + habits.weight * view.spread[edge, edge] / view.size**2
        slopes[:] = 0.0
        if is_shared:
            slopes[OFFSET_X], slopes[OFFSET_Y] = (
                view.slopes[edge, 0] / view.size,
                view.slopes[edge, 1] / view.size,
            )
            slopes[LAG] = slopes[OFFSET_X] * person.mean[2] + slopes[OFFSET_Y] * person.mean[3]
            slopes[SHIFT_V if edge else SHIFT_U] = 1 / view.size
        if edge:
            slopes[TOP_MARGIN if edge == 1 else BOTTOM_MARGIN] = -1.0 if edge == 1 else 1.0
        for i in range(BIASES):
            tally.pull[i] += trust / noise**2 * slopes[i] * error
            for j in range(BIASES):
                # The lag drifts within seconds, so it is solved for apart from the lasting errors.
                if (i == LAG) == (j == LAG):
                    information = trust / noise**2 * slopes[i] * slopes[j]
                    tally.information[i, j] += information
                    tally.pull[i] += information * habits.biases[j]
    if not (box.cut_left or box.cut_right):
        misfit = min(0.7, max(-0.7, math.log(box.width / view.width)))
        tally.width_weight += habits.weight
        tally.height_sum += habits.weight * (person.mean[4] - 1.72)
        tally.width_sum += habits.weight * (misfit + math.log(habits.width_ratio))
        tally.width_squares += habits.weight * misfit**2


@kernel
def _conclude(habits: Record, tally: Record, tuning: Record) -> None:
    # The biases' prior spreads. They are tight, because neighbouring boxes repeat each other's errors.
    spreads = (
        tuning.p_offset,
        tuning.p_offset,
        tuning.p_lag,
        tuning.p_shift,
        tuning.p_shift, tuning.p_top,
        tuning.p_bottom,
    )
    for _ in range(2):  # Gauss-Seidel, carried on from frame to frame
        for i in range(BIASES):
            pull = tally.pull[i]
            for j in range(BIASES):
                if j != i:
                    pull -= tally.information[i, j] * habits.biases[j]
            habits.biases[i] = pull / (tally.information[i, i] + 1 / spreads[i] ** 2)
    for edge in range(3):
        squares = tally.edge_squares[edge] + PRIOR_BOXES * tuning.usual_noise**2
        noise = math.sqrt(squares / (tally.edge_weights[edge] + PRIOR_BOXES))
        habits.noise[edge] = min(0.25, math.hypot(tuning.noise_scale * noise, tuning.noise_floor))
    weight = tally.width_weight + PRIOR_BOXES
    habits.width_ratio = math.exp(tally.width_sum / weight)
    habits.width_noise = max(tuning.width_floor, math.sqrt((tally.width_squares + PRIOR_BOXES * USUAL_WIDTH_NOISE**2) / weight)
    )
    habits.usual_height = 1.72 + tuning.learn_height * tally.height_sum / (weight + 100)
    usual = USUAL_DETECTION_RATE
    for level in range(3):
        rate = (tally.found[level] + tuning.rate_prior * usual) / (tally.exposed[level] + tuning.rate_prior)
        habits.detection_rates[level] = min(tuning.max_rate, rate)
        usual = rate * tuning.occlusion


@kernel
def _centre(habits: Records, tallies: Records) -> None:
    """An error that all cameras share cannot be seen, so it is taken to be none."""
    for i in (OFFSET_X, OFFSET_Y, LAG):
        total = weight = 0.0
        for c in range(len(habits)):
            if tallies[c].information[i, i] > 0:
                total, weight = total + habits[c].biases[i], weight + 1
        for c in range(len(habits)):
            if tallies[c].information[i, i] > 0:
                habits[c].biases[i] -= total / weight

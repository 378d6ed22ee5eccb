"""Learns each camera's calibration error, box noise and miss rate from settled tracks."""

import math

import numpy as np

from mcmtt_ros.mht.cylinder.boxes import witnesses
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
    VIEW,
    Record,
    Site,
)
from mcmtt_ros.mht.cylinder.views import add_uncertainty, hidden_share, look
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel

# Weighted sums that fade with time.
TALLY = np.dtype(
    [
        ("information", "f8", (BIASES, BIASES)),  # the normal equations of the biases
        ("pull", "f8", (BIASES,)),
        ("edge_weights", "f8", (3,)),
        ("edge_squares", "f8", (3,)),
        ("width_weight", "f8"),
        ("width_sum", "f8"),
        ("width_squares", "f8"),
        ("exposed", "f8", (3,)),  # people in plain view, half hidden and hidden
        ("found", "f8", (3,)),
    ]
)

# What is believed of a camera before any evidence, and how many boxes and people that belief is worth.
USUAL_WIDTH_NOISE, USUAL_DETECTION_RATE = 0.2, 0.85
PRIOR_BOXES, PRIOR_PEOPLE = 20.0, 7.0
HIDING_FACTOR = 0.55  # of the detection rate is left at each level of hiding
MAX_DETECTION_RATE, MAX_NOISE = 0.97, 0.25


@kernel
def learn_habits(
    site: Site, tallies: Records, reported: Flags, delays: Floats, interval: float, boxes: Records,
    claims: Ints, estimates: Floats,
) -> None:  # fmt: skip
    tuning, people, views = site.tunings[0], np.empty(len(estimates), NODE), np.empty(len(estimates), VIEW)
    for row in range(len(people)):
        person = people[row]
        person.hits = witnesses(claims, row)
        for i in range(SIZE):
            person.mean[i] = estimates[row, i]
            for j in range(SIZE):
                person.covariance[i, j] = estimates[row, FULL_COVARIANCE + SIZE * i + j]
    for c in range(len(tallies)):
        if not reported[c]:
            continue
        habits, tally = site.habits[c], tallies[c]
        habits.delay = delays[c]
        _fade(tally, interval, tuning)
        for row in range(len(people)):
            look(views[row], people[row], site.cameras[c], habits)
        for row in range(len(people)):
            if views[row].share > 0.9:
                _count_person(tally, habits, views, row, claims[row, c] >= 0, tuning)
            if views[row].share > 0.5 and claims[row, c] >= 0:
                _count_box(tally, habits, views[row], boxes[claims[row, c]], people[row], tuning)
        _conclude(habits, tally, tuning)
    _centre(site.habits, tallies)


@kernel
def _fade(tally: Record, interval: float, tuning: Record) -> None:
    kept, rate_kept = math.exp(-interval / tuning.habit_memory), math.exp(-interval / tuning.rate_memory)
    for i in range(BIASES):
        its_kept = math.exp(-interval / tuning.lag_memory) if i == LAG else kept
        tally.pull[i] *= its_kept
        for j in range(BIASES):
            tally.information[i, j] *= its_kept
    for i in range(3):
        tally.edge_weights[i] *= kept
        tally.edge_squares[i] *= kept
        tally.exposed[i] *= rate_kept
        tally.found[i] *= rate_kept
    tally.width_weight *= kept
    tally.width_sum *= kept
    tally.width_squares *= kept


@kernel
def _count_person(
    tally: Record, habits: Record, views: Records, row: int, is_found: bool, tuning: Record
) -> None:
    clear = 1.0
    for other in range(len(views)):
        if views[other].share > 0:
            clear *= 1 - tuning.occlusion * hidden_share(views[row], views[other])
    for level in range(3):
        weight = habits.weight * max(0.0, 1 - abs(2 * (1 - clear) - level))
        tally.exposed[level] += weight
        tally.found[level] += weight * is_found


@kernel
def _count_box(
    tally: Record, habits: Record, view: Record, box: Record, person: Record, tuning: Record
) -> None:
    """One step of robust least squares. Only a person whom another camera sees too can reveal an offset."""
    add_uncertainty(view, person)
    slopes, size = np.zeros(BIASES), view.size
    for edge, is_cut in enumerate((box.cut_left or box.cut_right, box.cut_top, box.cut_bottom)):
        error, noise = (box.edges[edge] - view.edges[edge]) / size, habits.noise[edge]
        if is_cut or box.lens_error > noise * size or (edge == 2 and error < -max(0.2, 3 * noise)):
            continue
        trust = habits.weight * (tuning.tail + 1) / (tuning.tail + (error / noise) ** 2)
        tally.edge_weights[edge] += habits.weight
        tally.edge_squares[edge] += trust * error**2 + habits.weight * view.spread[edge, edge] / size**2
        if person.hits > 1:
            slopes[OFFSET_X], slopes[OFFSET_Y] = view.slopes[edge, 0] / size, view.slopes[edge, 1] / size
            slopes[LAG] = slopes[OFFSET_X] * person.mean[2] + slopes[OFFSET_Y] * person.mean[3]
            slopes[SHIFT_U], slopes[SHIFT_V] = (edge == 0) / size, (edge > 0) / size
        slopes[BOTTOM_MARGIN] = edge == 2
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
        tally.width_sum += habits.weight * (misfit + math.log(habits.width_ratio))
        tally.width_squares += habits.weight * misfit**2


@kernel
def _conclude(habits: Record, tally: Record, tuning: Record) -> None:
    offset, shift = tuning.offset_spread, tuning.shift_spread
    spreads = (offset, offset, tuning.lag_spread, shift, shift, tuning.margin_spread)
    for _ in range(2):  # Gauss-Seidel, carried on from frame to frame
        for i in range(BIASES):
            pull = tally.pull[i]
            for j in range(BIASES):
                if j != i:
                    pull -= tally.information[i, j] * habits.biases[j]
            habits.biases[i] = pull / (tally.information[i, i] + 1 / spreads[i] ** 2)
    for edge in range(3):
        squares = tally.edge_squares[edge] + PRIOR_BOXES * tuning.usual_noise**2
        variance = squares / (tally.edge_weights[edge] + PRIOR_BOXES)
        habits.noise[edge] = min(MAX_NOISE, math.sqrt(variance + tuning.noise_floor**2))
    weight = tally.width_weight + PRIOR_BOXES
    habits.width_ratio = math.exp(tally.width_sum / weight)
    habits.width_noise = max(USUAL_WIDTH_NOISE, math.sqrt(tally.width_squares / weight))
    usual = USUAL_DETECTION_RATE
    for level in range(3):
        rate = (tally.found[level] + PRIOR_PEOPLE * usual) / (tally.exposed[level] + PRIOR_PEOPLE)
        habits.detection_rates[level], usual = min(MAX_DETECTION_RATE, rate), rate * HIDING_FACTOR


@kernel
def _centre(habits: Records, tallies: Records) -> None:
    """An error that all cameras share cannot be seen, so it is taken to be none."""
    for i in (OFFSET_X, OFFSET_Y, LAG):
        total = count = 0.0
        for c in range(len(habits)):
            if tallies[c].information[i, i] > 0:
                total, count = total + habits[c].biases[i], count + 1
        for c in range(len(habits)):
            if tallies[c].information[i, i] > 0:
                habits[c].biases[i] -= total / count


@kernel
def ground_offsets(site: Site) -> Floats:
    """Each camera's offset, with its sideways shift in the image counted at the distance of the area."""
    offsets, x, y = np.empty((len(site.habits), 2)), site.area[:, 0].mean(), site.area[:, 1].mean()
    for c in range(len(offsets)):
        camera, biases = site.cameras[c], site.habits[c].biases
        sideways = biases[SHIFT_U] * math.hypot(x - camera.centre[0], y - camera.centre[1])
        for axis in range(2):
            offsets[c, axis] = biases[OFFSET_X + axis] + sideways * camera.rotation[0, axis]
    return offsets

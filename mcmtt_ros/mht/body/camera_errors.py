"""Learns each camera's calibration error, box noise and miss rate from settled boxes."""

import math
from typing import Annotated

from mcmtt_ros.mht.body.indices import (
    BIASES,
    DROP,
    FOOT,
    HEAD,
    LAG,
    MIDDLE,
    OFFSET_X,
    OFFSET_Y,
    STATURE,
    VX,
    VY,
    WIDTH,
    X,
    Y,
)
from mcmtt_ros.mht.body.likelihood import IGNORED, TAIL
from mcmtt_ros.mht.body.records import ADULT_STATURE, Box, Candidate, Link, Sensor, View
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.arrays import Floats, Records
from mcmtt_ros.numerics.records import Record
from mcmtt_ros.numerics.subroutines import subroutine

# What is believed of a camera before any evidence, and how many boxes and people that belief is worth.
USUAL_DETECTION_RATE = 0.85
PRIOR_BOXES, PRIOR_PEOPLE = 20.0, 7.0
HIDING_FACTOR = 0.55  # of the detection rate is left at each level of hiding
MAX_DETECTION_RATE, MAX_NOISE = 0.97, 0.25


class Tally(Record):
    """One camera's weighted sums, which fade with time."""

    information: Annotated[Floats, BIASES, BIASES]  # the normal equations of the biases
    pull: Annotated[Floats, BIASES]
    weights: Annotated[Floats, 4]  # by measure
    squares: Annotated[Floats, 4]
    stretch: float  # the product of the head's and the foot's errors, negated
    width_sum: float
    exposed: Annotated[Floats, 3]  # people in plain view, half hidden and hidden
    found: Annotated[Floats, 3]


@subroutine
def fade(tally: Tally, interval: float, tuning: Tuning) -> None:
    kept, rate_kept = math.exp(-interval / tuning.camera_memory), math.exp(-interval / tuning.rate_memory)
    for i in range(BIASES):
        its_kept = math.exp(-interval / tuning.lag_memory) if i == LAG else kept
        tally.pull[i] *= its_kept
        for j in range(BIASES):
            tally.information[i, j] *= its_kept
    for k in range(4):
        tally.weights[k], tally.squares[k] = kept * tally.weights[k], kept * tally.squares[k]
    for level in range(3):
        tally.exposed[level], tally.found[level] = (
            rate_kept * tally.exposed[level],
            rate_kept * tally.found[level],
        )
    tally.stretch, tally.width_sum = kept * tally.stretch, kept * tally.width_sum


@subroutine
def count_person(tally: Tally, link: Link, is_found: bool, sensor: Sensor) -> None:
    for level in range(3 if link.in_view > 0.99 else 0):
        weight = sensor.weight * max(0.0, 1 - abs(2 * link.hidden - level))
        tally.exposed[level] += weight
        tally.found[level] += weight * is_found


@subroutine
def count_box(tally: Tally, view: View, box: Box, person: Candidate, sensor: Sensor) -> None:
    """One step of robust least squares, for a box that has just been weighed."""
    size, side, stretch = view.size, 1 - view.head % 2, -1.0
    at_side = box.at_border[side] or box.at_border[side + 2]
    for k, edge in ((MIDDLE, side), (HEAD, view.head), (FOOT, view.head ^ 2)):
        error = view.errors[view.shape, k] / size
        noise = math.sqrt(sensor.noise[k] ** 2 + (k != MIDDLE) * sensor.stretch**2)
        is_unknown = at_side if k == MIDDLE else box.at_border[edge]
        if is_unknown or box.lens_error > noise * size or view.noise[view.shape, k] >= IGNORED:
            stretch *= k == MIDDLE
            continue
        trust = sensor.weight * (TAIL + 1) / (TAIL + (error / noise) ** 2)
        stretch *= 1.0 if k == MIDDLE else error * math.sqrt(trust)
        tally.weights[k] += sensor.weight
        tally.squares[k] += trust * error**2 + sensor.weight * view.spread[k, k] / size**2
        # Only a person whom another camera sees too can reveal an offset.
        shared, margin = (person.hits > 1) / size, (k == FOOT) * (1.0 if edge > 1 else -1.0)
        by_x, by_y = shared * view.slopes[k, X], shared * view.slopes[k, Y]
        by_lag = by_x * person.mean[VX] + by_y * person.mean[VY]
        slopes = (by_x, by_y, by_lag, shared * (1 - edge % 2), shared * (edge % 2), margin)
        for i in range(BIASES):
            tally.pull[i] += trust / noise**2 * slopes[i] * error
            for j in range(BIASES):
                # The lag drifts within seconds, so it is solved for apart from the lasting errors.
                information = trust / noise**2 * slopes[i] * slopes[j] * ((i == LAG) == (j == LAG))
                tally.information[i, j] += information
                tally.pull[i] += information * sensor.bias[j]
    if stretch:
        tally.stretch += stretch - sensor.weight * view.spread[HEAD, FOOT] / size**2
    if not at_side:
        misfit = min(0.7, max(-0.7, view.errors[view.shape, WIDTH] / view.measures[WIDTH]))
        # With one camera, someone who seems short may be at the wrong distance, and so of the wrong width.
        shortness = (person.hits == 1) * max(0.0, ADULT_STATURE - person.mean[STATURE] + person.mean[DROP])
        weight = sensor.weight * math.exp(-0.5 * (shortness / 0.15) ** 2)
        tally.weights[WIDTH] += weight
        tally.squares[WIDTH] += weight * misfit**2
        tally.width_sum += weight * (misfit + math.log(sensor.width_ratio))


@subroutine
def conclude(sensor: Sensor, tally: Tally, tuning: Tuning) -> None:
    offset, shift = tuning.offset_spread, tuning.shift_spread
    spreads = (offset, offset, tuning.lag_spread, shift, shift, tuning.margin_spread)
    for _ in range(2):  # Gauss-Seidel, carried on from frame to frame
        for i in range(BIASES):
            pull = tally.pull[i]
            for j in range(BIASES):
                pull -= (j != i) * tally.information[i, j] * sensor.bias[j]
            sensor.bias[i] = pull / (tally.information[i, i] + 1 / spreads[i] ** 2)
    stretch = max(0.0, tally.stretch) / (tally.weights[FOOT] + PRIOR_BOXES)
    sensor.stretch = min(MAX_NOISE, math.sqrt(stretch))
    for k in range(WIDTH):
        variance = (tally.squares[k] + PRIOR_BOXES * tuning.usual_noise**2) / (tally.weights[k] + PRIOR_BOXES)
        sensor.noise[k] = max(0.0, variance - stretch * (k != MIDDLE))
    noise = sensor.noise
    median = max(min(noise[MIDDLE], noise[HEAD]), min(max(noise[MIDDLE], noise[HEAD]), noise[FOOT]))
    for k in range(WIDTH):  # or tracks would cling to one measure, which then seems ever better
        noise[k] = min(MAX_NOISE, math.sqrt(max(noise[k], 0.7 * median) + tuning.noise_floor**2))
    weight = tally.weights[WIDTH] + PRIOR_BOXES
    sensor.width_ratio = min(2.0, max(0.5, math.exp(tally.width_sum / weight)))
    sensor.noise[WIDTH] = max(tuning.width_noise, math.sqrt(tally.squares[WIDTH] / weight))
    usual = USUAL_DETECTION_RATE
    for level in range(3):
        rate = (tally.found[level] + PRIOR_PEOPLE * usual) / (tally.exposed[level] + PRIOR_PEOPLE)
        sensor.detection_rates[level], usual = min(MAX_DETECTION_RATE, rate), rate * HIDING_FACTOR


@subroutine
def centre(sensors: Records, tallies: Records) -> None:
    """An error that all cameras share cannot be seen, so it is taken to be none."""
    for i in (OFFSET_X, OFFSET_Y, LAG):
        total = count = 0.0
        for camera in range(len(sensors)):
            if tallies[camera].information[i, i] > 0:
                total, count = total + sensors[camera].bias[i], count + 1
        for camera in range(len(sensors)):
            if tallies[camera].information[i, i] > 0:
                sensors[camera].bias[i] -= total / count

"""Learns from settled tracks: each camera's calibration error, noise, miss rate and furniture, and the crowd's ways."""

import math
from typing import Annotated

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.body.furniture import cut_chance, learn_furniture
from mcmtt_ros.mht.body.likelihood import IGNORED, TAIL, weigh
from mcmtt_ros.mht.body.outline import add_uncertainty, project
from mcmtt_ros.mht.body.records import (
    ANY,
    BIASES,
    CUT,
    DROP,
    FOOT,
    FOOT_MARGIN,
    HEAD,
    LAG,
    MAX_VIEWS,
    MIDDLE,
    OFFSET_X,
    OFFSET_Y,
    SHIFT_U,
    SHIFT_V,
    STATURE,
    TURN,
    VX,
    VY,
    WHOLE,
    WIDTH,
    Box,
    Candidate,
    Pool,
    Sensor,
    Site,
    View,
    X,
    Y,
)
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.mht.body.visibility import expose
from mcmtt_ros.numerics.arrays import Flags, Floats, Records
from mcmtt_ros.numerics.kernels import kernel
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
    slopes: Annotated[Floats, BIASES]  # scratch
    weights: Annotated[Floats, 4]  # by measure
    squares: Annotated[Floats, 4]
    stretch: float  # the product of the head's and the foot's errors, negated
    width_sum: float
    exposed: Annotated[Floats, 3]  # people in plain view, half hidden and hidden
    found: Annotated[Floats, 3]


@kernel
def learn_cameras(
    site: Site,
    maps: tuple[Records, Records],
    people: Pool,
    boxes: Records,
    report: tuple[Flags, Floats],
    interval: float,
) -> None:
    """Leaves in each link whether the camera gave a box (`tracklet`), or reported without one (`miss`)."""
    tuning, view, (reported, delays), (tallies, furniture_maps) = site.tuning[0], site.views[0], report, maps
    for camera in range(len(tallies)):
        sensor, tally = site.sensors[camera], tallies[camera]
        _fade(tally, interval, tuning)
        if not reported[camera]:
            continue
        newest_delay, sensor.delay, index = sensor.delay, delays[camera], sensor.first_link
        expose(site, people, camera)
        while index >= 0:
            link = people.links[index]
            person, index = people.candidates[link.parent], link.following
            for k in range(MAX_VIEWS):
                if person.claims[k] >= 0 and boxes[person.claims[k]].camera == camera:
                    box, shape = boxes[person.claims[k]], CUT if person.cuts >> k & 1 else WHOLE
                    link.tracklet = box.tracklet
                    if project(view, person, sensor) and view.share > 0.5:
                        add_uncertainty(view, person, sensor)
                        weigh(view, box, link, sensor, tuning, shape)
                        _count_box(tally, sensor, view, box, person, tuning)
                        if view.noise[ANY, FOOT] < view.shrinking[view.head ^ 2] ** 2 / 4:
                            chance = (
                                1.0
                                * (view.errors[shape, FOOT] / view.shrinking[view.head ^ 2] > tuning.sure_cut)
                                if person.hits > 1
                                else cut_chance(box, view, person, sensor, tuning)
                            )
                            weight = sensor.weight * max(
                                0.0, 1 - 4 * link.hidden
                            )  # unless a person hides them
                            learn_furniture(furniture_maps[camera], box, weight, chance)
            for level in range(3 if link.in_view > 0.99 else 0):
                weight = sensor.weight * max(0.0, 1 - abs(2 * link.hidden - level))
                tally.exposed[level] += weight
                tally.found[level] += weight * (link.tracklet >= 0)
        _conclude(sensor, tally, tuning)
        sensor.delay = newest_delay
    _centre(site.sensors, tallies)


@kernel
def learn_crowd(site: Site, people: Records, interval: float) -> None:
    """How often people turn sharply, and how often they vanish in plain view, as they do through doors."""
    crowd, tuning = site.crowd[0], site.tuning[0]
    kept = math.exp(-interval / tuning.camera_memory)
    crowd.exits, crowd.exit_seconds = kept * crowd.exits, kept * crowd.exit_seconds
    crowd.turns, crowd.turn_seconds = kept * crowd.turns, kept * crowd.turn_seconds
    crowd.resting *= kept
    for row in range(len(people)):
        person = people[row]
        if person.alive > 0 and person.hits and depth_inside(site.area, person.mean[X], person.mean[Y]) > 0:
            crowd.turns += tuning.learns_turns * (person.manoeuvre == TURN)
            crowd.turn_seconds += interval
            crowd.resting += interval * (
                person.rested > 10 and (person.is_witnessed or person.credit >= tuning.full_credit)
            )
            if person.hits > 1:  # one detector alone loses people who are still there
                crowd.exits += tuning.learns_exits * person.is_last_sight
                crowd.exit_seconds += interval


@subroutine
def _fade(tally: Tally, interval: float, tuning: Tuning) -> None:
    kept, rate_kept = math.exp(-interval / tuning.camera_memory), math.exp(-interval / tuning.rate_memory)
    for i in range(BIASES):
        its_kept = math.exp(-interval / tuning.lag_memory) if i == LAG else kept
        tally.pull[i] *= its_kept
        for j in range(BIASES):
            tally.information[i, j] *= its_kept
    for i in range(4):
        tally.weights[i] *= kept
        tally.squares[i] *= kept
    for level in range(3):
        tally.exposed[level] *= rate_kept
        tally.found[level] *= rate_kept
    tally.stretch *= kept
    tally.width_sum *= kept


@subroutine
def _count_box(tally: Tally, sensor: Sensor, view: View, box: Box, person: Candidate, tuning: Tuning) -> None:
    """One step of robust least squares. Only a person whom another camera sees too can reveal an offset."""
    slopes, size, errors, across, stretch = tally.slopes, view.size, view.errors, 1 - view.head % 2, -1.0
    at_side = box.at_border[across] or box.at_border[across + 2]
    for measure, edge in ((MIDDLE, across), (HEAD, view.head), (FOOT, view.head ^ 2)):
        error, noise = errors[view.shape, measure] / size, sensor.noise[measure]
        noise = noise if measure == MIDDLE else math.hypot(noise, sensor.size_noise)
        is_unknown = at_side if measure == MIDDLE else box.at_border[edge]
        if is_unknown or box.lens_error > noise * size or view.noise[view.shape, measure] >= IGNORED:
            stretch *= measure == MIDDLE
            continue
        trust = sensor.weight * (TAIL + 1) / (TAIL + (error / noise) ** 2)
        stretch *= 1.0 if measure == MIDDLE else error * math.sqrt(trust)
        tally.weights[measure] += sensor.weight
        tally.squares[measure] += trust * error**2 + sensor.weight * view.spread[measure, measure] / size**2
        shared = (person.hits > 1) / size
        slopes[OFFSET_X], slopes[OFFSET_Y] = (
            shared * view.slopes[measure, X],
            shared * view.slopes[measure, Y],
        )
        slopes[LAG] = slopes[OFFSET_X] * person.mean[VX] + slopes[OFFSET_Y] * person.mean[VY]
        slopes[SHIFT_U], slopes[SHIFT_V] = shared * (edge % 2 == 0), shared * (edge % 2 == 1)
        slopes[FOOT_MARGIN] = (measure == FOOT) * (1 if edge > 1 else -1)
        for i in range(BIASES):
            tally.pull[i] += trust / noise**2 * slopes[i] * error
            for j in range(BIASES):
                # The lag drifts within seconds, so it is solved for apart from the lasting errors.
                if (i == LAG) == (j == LAG):
                    information = trust / noise**2 * slopes[i] * slopes[j]
                    tally.information[i, j] += information
                    tally.pull[i] += information * sensor.bias[j]
    if stretch:
        tally.stretch += stretch - sensor.weight * view.spread[HEAD, FOOT] / size**2
    if not at_side and view.noise[ANY, WIDTH] < IGNORED:
        misfit = min(
            0.7, max(-0.7, errors[view.shape, WIDTH] / (view.edges[across + 2] - view.edges[across]))
        )
        # With one camera, a wrong height makes a wrong width.
        oddness = 0.0 if person.hits > 1 else max(0.0, 1.72 - person.mean[STATURE] + person.mean[DROP]) / 0.15
        weight = sensor.weight * math.exp(-0.5 * oddness**2)
        tally.weights[WIDTH] += weight
        tally.squares[WIDTH] += weight * misfit**2
        tally.width_sum += weight * (misfit + math.log(sensor.width_ratio))


@subroutine
def _conclude(sensor: Sensor, tally: Tally, tuning: Tuning) -> None:
    offset, shift = tuning.offset_spread, tuning.shift_spread
    spreads = (offset, offset, tuning.lag_spread, shift, shift, tuning.margin_spread)
    for _ in range(2):  # Gauss-Seidel, carried on from frame to frame
        for i in range(BIASES):
            pull = tally.pull[i]
            for j in range(BIASES):
                if j != i:
                    pull -= tally.information[i, j] * sensor.bias[j]
            sensor.bias[i] = pull / (tally.information[i, i] + 1 / spreads[i] ** 2)
    stretch = tuning.learns_stretch * max(0.0, tally.stretch) / (tally.weights[FOOT] + PRIOR_BOXES)
    sensor.size_noise = min(MAX_NOISE, math.sqrt(stretch))
    pooled = 0.0
    for measure in range(WIDTH):
        squares = tally.squares[measure] + PRIOR_BOXES * tuning.usual_noise**2
        sensor.noise[measure] = max(
            0.0, squares / (tally.weights[measure] + PRIOR_BOXES) - stretch * (measure != MIDDLE)
        )
        pooled += sensor.noise[measure] / WIDTH
    for measure in range(WIDTH):  # the track would else cling to one measure, which then seems ever better
        variance = max(sensor.noise[measure], tuning.noise_pooling * pooled)
        sensor.noise[measure] = min(
            MAX_NOISE, math.sqrt(tuning.noise_gain * variance + tuning.noise_floor**2)
        )
    weight = tally.weights[WIDTH] + PRIOR_BOXES
    sensor.width_ratio = min(2.0, max(0.5, math.exp(tally.width_sum / weight)))
    sensor.noise[WIDTH] = max(tuning.width_noise, math.sqrt(tally.squares[WIDTH] / weight))
    usual = USUAL_DETECTION_RATE
    for level in range(3):
        rate = (tally.found[level] + PRIOR_PEOPLE * usual) / (tally.exposed[level] + PRIOR_PEOPLE)
        sensor.detection_rates[level], usual = min(MAX_DETECTION_RATE, rate), rate * HIDING_FACTOR


@subroutine
def _centre(sensors: Records, tallies: Records) -> None:
    """An error that all cameras share cannot be seen, so it is taken to be none."""
    for i in (OFFSET_X, OFFSET_Y, LAG):
        total = count = 0.0
        for camera in range(len(sensors)):
            if tallies[camera].information[i, i] > 0:
                total, count = total + sensors[camera].bias[i], count + 1
        for camera in range(len(sensors)):
            if tallies[camera].information[i, i] > 0:
                sensors[camera].bias[i] -= total / count

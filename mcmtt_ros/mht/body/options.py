"""Gating: the boxes that each parent could take, camera by camera. Each such pair is an option."""

import math

from mcmtt_ros.mht.body.evidence import box_evidence, shape_evidence
from mcmtt_ros.mht.body.likelihood import expect, weigh
from mcmtt_ros.mht.body.links import is_at_feet, switch_chance, switch_cut
from mcmtt_ros.mht.body.outline import covered
from mcmtt_ros.mht.body.records import (
    JITTER,
    LINKS,
    MODES,
    OPTIONS,
    VIEWS,
    Box,
    Innovation,
    Link,
    Pool,
    Sensor,
    SiteModel,
)
from mcmtt_ros.mht.body.scores import after_hit, after_miss, log_add, past
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

MAX_OPTIONS = 4  # for one link
_LEAST_GAIN = -5.0  # nats; an option is kept only if its gain over a miss is higher
_CONVINCING = 0.5  # nats; the log odds of person to phantom above which a box's score is convincing
_GATE = 3.5  # standard deviations; the gate spans those of all modes
_SLACK = 0.1  # body sizes added to the gate, for outliers
_SMALLEST, _LARGEST = 0.1, 3.0  # limits on a box's size, in body sizes; the image may crop a near person

# A gate along one image axis tests a weighted mean of the box's two edges. It holds the weight of the second edge,
# and the lower and upper limit.
Gate = tuple[float, float, float]


@kernel
def list_options(site: SiteModel, pool: Pool, begin: int, end: int) -> None:
    """List the options of the parents from `begin` to `end`. A root gets none in the camera of its first box."""
    for index in range(begin, end):
        for k in range(pool.parents[index].link_count):
            own = index * pool.counts[VIEWS] + k
            link = pool.links[own]
            sensor = site.sensors[link.camera]
            link.first_option = link.end_option = pool.counts[OPTIONS]
            is_open = pool.predicted[index].options[k] < 0 and sensor.end_box > sensor.first_box
            if is_open and covered(link.edges, sensor.bounds) > 0:
                _try_boxes(site, pool, index, own)
            pool.counts[OPTIONS] = link.end_option


@subroutine
def _try_boxes(site: SiteModel, pool: Pool, index: int, own: int) -> None:
    """Score each box in the gate. If its length suggests so, score it again with the link's cut switched."""
    tuning, track, parent, link = site.tuning[0], pool.predicted[index], pool.parents[index], pool.links[own]
    sensor, steady, switched, copy = site.sensors[link.camera], site.innovations[0], site.innovations[1], -1
    expect(steady, track, parent, link)
    gate_u, gate_v = _gate(steady, link, sensor, 0), _gate(steady, link, sensor, 1)
    shape = miss_score = switching = math.nan
    for candidate in range(sensor.first_box, sensor.end_box):
        box = pool.boxes[candidate]
        is_near = _admits(gate_u, box, 0) and _admits(gate_v, box, 1)
        if not (is_near and _SMALLEST * link.size < box.size < _LARGEST * link.size):
            continue
        if math.isnan(shape):  # most links have no box in their gate
            shape, switching = shape_evidence(site, link, track, parent), switch_chance(link, sensor, tuning)
            miss_score = log_add(log_add(*after_miss(track, link)), past(track))
        option = pool.options[link.first_option + MAX_OPTIONS]
        option.box, option.parent, option.members = candidate, index, parent.members
        option.is_convincing = box.odds > _CONVINCING
        option.evidence = box_evidence(box, link, parent, shape, tuning)
        prior = tuning.tracklet_odds * (link.tracklet == box.tracklet) - box.log_clutter
        option.link, option.prior = own, prior + math.log(link.detection * (1 - switching))
        fit = weigh(steady, track, link, box, sensor)
        _offer(pool, link, log_add(*after_hit(track, link, option, fit)) - miss_score)
        if switching > 0 and _suggests_switch(link, box):
            if copy < 0:
                copy, pool.counts[LINKS] = pool.counts[LINKS], pool.counts[LINKS] + 1
                pool.links[copy] = pool.links[own]
                switch_cut(pool.links[copy], sensor, tuning)
                expect(switched, track, parent, pool.links[copy])
            option.link, option.prior = copy, prior + math.log(link.detection * switching)
            fit = weigh(switched, track, pool.links[copy], box, sensor)
            _offer(pool, link, log_add(*after_hit(track, link, option, fit)) - miss_score)


@subroutine
def _gate(innovation: Innovation, link: Link, sensor: Sensor, axis: int) -> Gate:
    """The gate along one image axis. On the body's long axis it tests the head's edge, since a cut moves the centre."""
    low, high, covariance, far = math.inf, -math.inf, innovation.covariance, axis + 2
    second = 1.0 if is_at_feet(link, axis) else 0.0 if is_at_feet(link, far) else 0.5
    first = 1 - second
    for mode in range(MODES):
        variance = first**2 * covariance[mode, axis, axis] + second**2 * covariance[mode, far, far]
        variance += 2 * first * second * covariance[mode, axis, far] + sensor.learned[JITTER]
        reach = link.size * (_GATE * math.sqrt(variance) + _SLACK)
        place = first * innovation.expected[mode, axis] + second * innovation.expected[mode, far]
        low, high = min(low, place - reach), max(high, place + reach)
    return second, low, high


@subroutine
def _admits(gate: Gate, box: Box, axis: int) -> bool:
    """Whether a box is in the gate. Where it touches the image's border, the body may reach any distance beyond."""
    second, low, high = gate
    place, slack = (1 - second) * box.edges[axis] + second * box.edges[axis + 2], 2 * box.lens_error
    return bool(
        (place > low - slack or box.at_border[axis + 2]) and (place < high + slack or box.at_border[axis])
    )


@subroutine
def _suggests_switch(link: Link, box: Box) -> bool:
    """Whether the box is clearly shorter than the whole body or, if the link is cut, nearly as long as it."""
    shortfall = legs = 0.0
    for edge in range(4):
        stretch = box.edges[edge] - box.edges[edge ^ 2] - (link.edges[edge] - link.edges[edge ^ 2])
        shortfall, legs = shortfall + link.legs[edge] * stretch / link.size, legs + link.legs[edge] ** 2
    return bool(legs > 0.05 and (shortfall < 0.2 * legs if link.is_cut else shortfall > 0.12 * legs))


@subroutine
def _offer(pool: Pool, link: Link, gain: float) -> None:
    """Keep the trial option, at `first_option + MAX_OPTIONS`, if it is among the link's MAX_OPTIONS best."""
    options, entry = pool.options, link.end_option
    if not gain > _LEAST_GAIN:
        return
    if entry - link.first_option < MAX_OPTIONS:
        link.end_option += 1
    else:
        entry -= 1
        for other in range(link.first_option, entry):
            entry = other if options[other].gain < options[entry].gain else entry
        if gain <= options[entry].gain:
            return
    options[entry] = options[link.first_option + MAX_OPTIONS]
    options[entry].gain = options[entry].bid = gain

"""Lets the cameras branch the predicted leaves, one camera after the other: each takes a box or does not."""

import math

import numpy as np

from mcmtt_ros.mht.body.appearance import Appearance
from mcmtt_ros.mht.body.births import ROOTS_PER_BOX, add_roots
from mcmtt_ros.mht.body.likelihood import correct, log_add, weigh
from mcmtt_ros.mht.body.motion import change
from mcmtt_ros.mht.body.options import MAX_OPTIONS, Options, list_options, share_out
from mcmtt_ros.mht.body.outline import add_uncertainty, project
from mcmtt_ros.mht.body.records import (
    ANY,
    CANDIDATE,
    CANDIDATES,
    CUT,
    FOOT,
    FREE,
    HEAD,
    LEAVES,
    MIDDLE,
    STEADY,
    Box,
    Candidate,
    Link,
    Pool,
    Sensor,
    Site,
    View,
)
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.mht.body.visibility import detection_chance
from mcmtt_ros.numerics.arrays import Bits, Floats, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


@kernel
def apply_cameras(site: Site, pool: Pool, boxes: Records, appearance: Appearance) -> Pool:
    """Every track after this frame, with the boxes that it claims."""
    for camera in range(len(site.sensors)):
        sensor = site.sensors[camera]
        if not sensor.has_reported or sensor.is_blind:
            continue
        count = sensor.end_box - sensor.first_box
        options = list_options(site, pool, camera, boxes, appearance)
        chosen, least, most = share_out(options, count)
        pool = _with_room(pool, options.starts[len(options.candidates)] + ROOTS_PER_BOX * count)
        _branch(site, pool, boxes, options, chosen, (least, most))
        for row in range(len(options.candidates)):  # what a new track has taken needs no other
            if not options.members[row]:
                for entry in range(options.starts[row], options.starts[row + 1]):
                    most[options.boxes[entry]] = max(
                        most[options.boxes[entry]], site.tuning[0].root_claim * options.gains[entry]
                    )
        add_roots(site, pool, camera, boxes, most)
    return pool


@kernel
def _with_room(pool: Pool, wanted: int) -> Pool:
    used = pool.counts[CANDIDATES]
    if used + wanted <= len(pool.candidates):
        return pool
    larger = np.empty(2 * (used + wanted), CANDIDATE)
    for i in range(used):
        larger[i] = pool.candidates[i]
    return Pool(larger, pool.firsts, pool.links, pool.occluders, pool.counts)


@kernel
def _branch(
    site: Site, pool: Pool, boxes: Records, options: Options, chosen: Bits, prices: tuple[Floats, Floats]
) -> None:
    """Keep the children that some hypothesis chose, and each parent's few best at the boxes' prices."""
    tuning, view, candidates, counts = site.tuning[0], site.views[0], pool.candidates, pool.counts
    rows, starts, (least, most) = options.candidates, options.starts, prices
    net_gains, begin = np.empty((MAX_OPTIONS + 1) * len(rows)), 0  # of each row's options, and then its miss
    for last in range(len(rows)):
        link, person = pool.links[options.links[last]], candidates[rows[last]]
        is_leaf = link.parent < counts[LEAVES]
        idle = (
            person.net_gain
            + log_add(person.alive + link.miss, person.gone)
            - log_add(person.alive, person.gone)
        )
        for entry in range(starts[last], starts[last + 1]):
            box = options.boxes[entry]
            net_gains[entry + last] = (
                idle
                + options.gains[entry]
                + options.graces[entry]
                - ((least[box] + most[box]) / 2 if is_leaf else most[box])
            )
        net_gains[starts[last + 1] + last] = idle
        if last + 1 < len(rows) and options.links[last + 1] == options.links[last]:
            continue
        beam = tuning.beam if is_leaf else tuning.birth_beam
        bar = _bar(net_gains[starts[begin] + begin : starts[last + 1] + last + 1], beam, tuning.beam_regret)
        sensor, first = site.sensors[link.camera], -1
        refutes = detection_chance(link, sensor) > 1 - tuning.refuting
        for row in range(begin, last + 1):
            person = candidates[rows[row]]
            person.alive += link.miss
            for entry in range(starts[row], starts[row + 1]):
                if net_gains[entry + row] < bar and not chosen[entry]:
                    continue
                index = counts[FREE] if counts[FREE] >= 0 else counts[CANDIDATES]
                counts[CANDIDATES] += counts[FREE] < 0
                counts[FREE] = candidates[index].sibling if counts[FREE] >= 0 else -1
                candidates[index] = candidates[rows[row]]
                child, box, k = (
                    candidates[index],
                    sensor.first_box + options.boxes[entry],
                    options.links[row] - person.first_link,
                )
                child.alive, child.gone = log_add(child.alive, child.gone) + options.gains[entry], -math.inf
                child.net_gain, child.members, child.sibling, first = (
                    net_gains[entry + row],
                    chosen[entry],
                    first,
                    index,
                )
                if options.manoeuvres[entry] != STEADY:
                    change(child, options.manoeuvres[entry], link, sensor, site.clock[0].time, tuning)
                _take(child, view, boxes[box], link, sensor, tuning)
                child.claims[k], child.hits = box, child.hits + 1
                child.cuts |= int(view.shape == CUT) << k
                person.members &= ~chosen[entry]
            for entry in range(starts[row], starts[row + 1]):
                # With a fitting box in sight, someone who takes none is not merely overlooked in their chair.
                if options.gains[entry] > 0 and person.hits == 0:
                    person.rested *= math.exp(-sensor.period / tuning.contest_time)
                    break
            person.net_gain = net_gains[starts[row + 1] + row]
            person.is_refuted |= refutes
            # A track that takes nothing conflicts with nobody, so the search can always fall back on it.
            if person.net_gain >= bar or person.members or person.hits == 0:
                person.sibling, first = first, rows[row]
            else:
                person.sibling, counts[FREE] = counts[FREE], rows[row]
        pool.firsts[link.parent], begin = first, last + 1


@subroutine
def _take(child: Candidate, view: View, box: Box, link: Link, sensor: Sensor, tuning: Tuning) -> None:
    project(view, child, sensor)
    add_uncertainty(view, child, sensor)
    weigh(view, box, link, sensor, tuning, ANY)
    pull, across = tuning.local_pull * view.size, 1 - view.head % 2
    view.errors[view.shape, MIDDLE] += pull * (link.bias[across] + link.bias[across + 2]) / 2
    shift = pull * (link.bias[view.head] + link.bias[view.head ^ 2]) / 2
    growth = tuning.local_size_pull * view.size * (link.bias[view.head] - link.bias[view.head ^ 2]) / 2
    view.errors[view.shape, HEAD] += shift + growth
    view.errors[view.shape, FOOT] += shift - growth
    correct(child, view, sensor.weight, tuning)
    if child.credit < tuning.full_credit:
        child.credit = max(0.0, child.credit + (sensor.period if box.is_typical else -sensor.period))


@subroutine
def _bar(net_gains: Floats, beam: int, max_regret: float) -> float:
    """The net gain of the last child that fits in the beam."""
    bar, floor = math.inf, -math.inf
    for rank in range(beam):
        below = -math.inf
        for gain in net_gains:
            if below < gain < bar:
                below = gain
        if rank == 0:
            floor = below - max_regret
        if below <= floor:
            break
        bar = below
    return bar

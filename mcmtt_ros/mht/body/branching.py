"""Lets the cameras branch the predicted leaves, one camera after the other: each takes a box or does not."""

import math

import numpy as np

from mcmtt_ros.mht.body.appearance import Appearance
from mcmtt_ros.mht.body.births import ROOTS_PER_BOX, add_roots
from mcmtt_ros.mht.body.correction import take
from mcmtt_ros.mht.body.indices import CANDIDATES, CUT, FREE, LEAVES, STEADY
from mcmtt_ros.mht.body.likelihood import log_add
from mcmtt_ros.mht.body.motion import manoeuvre
from mcmtt_ros.mht.body.options import Options, list_options, manoeuvre_priors
from mcmtt_ros.mht.body.prices import Prices, share_out
from mcmtt_ros.mht.body.records import CANDIDATE, Candidate, Link, Pool, Sensor, Site
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.mht.body.visibility import detection_chance
from mcmtt_ros.numerics.arrays import Floats, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


@kernel
def apply_cameras(site: Site, pool: Pool, boxes: Records, appearance: Appearance) -> Pool:
    """Every track after this frame, with the boxes that it claims."""
    for camera in range(len(site.sensors)):
        sensor = site.sensors[camera]
        if sensor.has_reported and not sensor.is_blind:
            options = list_options(site, pool, camera, boxes, appearance)
            prices = share_out(options, sensor.end_box - sensor.first_box)
            pool = _with_room(pool, len(prices.chosen) + ROOTS_PER_BOX * len(prices.most))
            _branch(site, pool, boxes, options, prices)
            add_roots(site, pool, camera, boxes, _worth(options, prices))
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
def _worth(options: Options, prices: Prices) -> Floats:
    """Of each box to the best hypothesis, or to a track that is in none yet and so spares it another root."""
    worth = prices.most
    for row in range(len(options.members)):
        for entry in range(options.starts[row], 0 if options.members[row] else options.starts[row + 1]):
            worth[options.boxes[entry]] = max(worth[options.boxes[entry]], 0.8 * options.gains[entry])
    return worth


@kernel
def _branch(site: Site, pool: Pool, boxes: Records, options: Options, prices: Prices) -> None:
    """Keep the children that some hypothesis chose, and each parent's few best at the boxes' prices."""
    tuning, starts, rows, priors = site.tuning[0], options.starts, options.candidates, manoeuvre_priors(site)
    net_gains, begin = np.empty(starts[-1] + len(rows)), 0  # of each row's options, and then of its miss
    for last in range(len(rows)):
        link, person = pool.links[options.links[last]], pool.candidates[rows[last]]
        is_leaf = link.parent < pool.counts[LEAVES]
        idle = (
            person.net_gain
            + log_add(person.alive + link.miss, person.gone)
            - log_add(person.alive, person.gone)
        )
        for entry in range(starts[last], starts[last + 1]):
            least, most = prices.least[options.boxes[entry]], prices.most[options.boxes[entry]]
            # The beam overlooks part of a manoeuvre's cost, so that the other cameras can confirm it.
            gain = options.gains[entry] - tuning.manoeuvre_grace * priors[options.manoeuvres[entry]]
            net_gains[entry + last] = idle + gain - ((least + most) / 2 if is_leaf else most)
        net_gains[starts[last + 1] + last] = idle
        if last + 1 < len(rows) and options.links[last + 1] == options.links[last]:
            continue
        siblings = net_gains[starts[begin] + begin : starts[last + 1] + last + 1]
        bar = _bar(siblings, tuning.beam if is_leaf else tuning.birth_beam, tuning.beam_regret)
        pool.firsts[link.parent] = -1
        for row in range(begin, last + 1):
            person = pool.candidates[rows[row]]
            person.alive += link.miss
            for entry in range(starts[row], starts[row + 1]):
                if net_gains[entry + row] >= bar or prices.chosen[entry]:
                    child = pool.candidates[_add_child(pool, rows[row])]
                    child.net_gain, child.members = net_gains[entry + row], prices.chosen[entry]
                    _hit(site, child, link, boxes, options, (row, entry))
                    person.members &= ~prices.chosen[entry]
            person.net_gain = net_gains[starts[row + 1] + row]
            _miss(person, link, site.sensors[link.camera], options, row, tuning)
            # A track that takes nothing conflicts with nobody, so the search can always fall back on it.
            if person.net_gain >= bar or person.members or not person.hits:
                person.sibling, pool.firsts[link.parent] = pool.firsts[link.parent], rows[row]
            else:
                person.sibling, pool.counts[FREE] = pool.counts[FREE], rows[row]
        begin = last + 1


@subroutine
def _add_child(pool: Pool, original: int) -> int:
    """A copy of a candidate, as the first of its parent's children."""
    index = pool.counts[FREE]
    if index >= 0:
        pool.counts[FREE] = pool.candidates[index].sibling
    else:
        index, pool.counts[CANDIDATES] = pool.counts[CANDIDATES], pool.counts[CANDIDATES] + 1
    pool.candidates[index] = pool.candidates[original]
    child = pool.candidates[index]
    child.sibling, pool.firsts[child.parent] = pool.firsts[child.parent], index
    return int(index)


@subroutine
def _hit(
    site: Site, child: Candidate, link: Link, boxes: Records, options: Options, option: tuple[int, int]
) -> None:
    tuning, view, sensor, (row, entry) = site.tuning[0], site.views[0], site.sensors[link.camera], option
    box, k = sensor.first_box + options.boxes[entry], options.links[row] - child.first_link
    child.alive, child.gone = log_add(child.alive, child.gone) + options.gains[entry], -math.inf
    if options.manoeuvres[entry] != STEADY:
        manoeuvre(child, options.manoeuvres[entry], link, sensor, site.clock[0].time, tuning)
    take(child, view, boxes[box], link, sensor, tuning)
    child.claims[k], child.hits, child.cuts = box, child.hits + 1, child.cuts | int(view.shape == CUT) << k


@subroutine
def _miss(person: Candidate, link: Link, sensor: Sensor, options: Options, row: int, tuning: Tuning) -> None:
    person.is_refuted |= detection_chance(link, sensor) > 1 - tuning.refuting
    for entry in range(options.starts[row], 0 if person.hits else options.starts[row + 1]):
        # With a fitting box in sight, someone who takes none is not merely overlooked in their chair.
        if options.gains[entry] > tuning.contest_gain:
            person.rested *= math.exp(-sensor.period / tuning.contest_time)
            break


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

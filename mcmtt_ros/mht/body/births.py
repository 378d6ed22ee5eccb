"""Starts tracks from single boxes."""

import math

import numpy as np

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.body.correction import correct
from mcmtt_ros.mht.body.indices import (
    CANDIDATES,
    CUT,
    DROP,
    LINKS,
    ODD,
    PARENTS,
    SIZE,
    STATURE,
    VX,
    VY,
    WHOLE,
    X,
    Y,
)
from mcmtt_ros.mht.body.likelihood import weigh
from mcmtt_ros.mht.body.links import add_links, clear, ground_cell
from mcmtt_ros.mht.body.outline import expect, ray
from mcmtt_ros.mht.body.prediction import begin_frame
from mcmtt_ros.mht.body.records import (
    ADULT_STATURE,
    MAX_VIEWS,
    Box,
    Candidate,
    Link,
    Pool,
    Sensor,
    Site,
    View,
)
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.mht.body.visibility import look, rate_miss
from mcmtt_ros.numerics.arrays import Floats, Records
from mcmtt_ros.numerics.subroutines import subroutine

ROOTS_PER_BOX = 3
VAGUE = 0.3  # the first guess is trusted to this share of its distance
# The mean and spread of the stature, and of the drop.
ADULT, CHILD, SEATED, LYING, ANYONE = range(5)
BODIES = (
    (ADULT_STATURE, 0.13, 0.0, 0.02),
    (1.15, 0.22, 0.0, 0.02),
    (ADULT_STATURE, 0.1, 0.42, 0.12),
    (ADULT_STATURE, 0.1, 1.35, 0.12),
    (ADULT_STATURE, 0.13, 0.15, 0.2),
)
# What a first box may show, likeliest first.
EXPLANATIONS = (
    (ADULT, WHOLE),
    (ADULT, CUT),
    (SEATED, WHOLE),
    (CHILD, WHOLE),
    (SEATED, CUT),
    (LYING, WHOLE),
    (ANYONE, ODD),
)


@subroutine
def add_roots(site: Site, pool: Pool, camera: int, boxes: Records, worth: Floats) -> None:
    """New tracks for the best explanations of each box that is not `worth` much to the best hypothesis."""
    sensor, view, tuning, spares = site.sensors[camera], site.views[0], site.tuning[0], site.spares
    costs = (0.0, tuning.child_cost, tuning.seated_cost, tuning.lying_cost, tuning.odd_cost)
    for j in range(sensor.first_box, sensor.end_box):
        box, blank = boxes[j], pool.links[pool.counts[LINKS]]
        excess = max(0.0, worth[j - sensor.first_box] / sensor.weight - 0.3)
        bar = tuning.first_box_cost - box.evidence + excess  # the least fit that is worth a track
        if not (box.is_usable and bar < 0):
            continue
        clear(blank)
        for place in range(1, 1 + ROOTS_PER_BOX):  # the best so far, in order
            spares[place].net_gain = bar
        for body, shape in EXPLANATIONS:
            floor = max(spares[ROOTS_PER_BOX].net_gain, spares[1].net_gain - tuning.root_regret)
            cost = tuning.desk_cost if body == SEATED and shape == CUT else costs[body]
            if -cost <= floor:
                continue
            root = spares[0]
            root.net_gain = _explain(root, view, box, blank, sensor, (body, shape), tuning) - cost
            root.cuts, root.is_last_sight = shape == CUT, view.share < 0.9
            for place in range(ROOTS_PER_BOX, 0, -1):
                if root.net_gain > spares[place].net_gain:
                    spares[min(place + 1, ROOTS_PER_BOX)] = spares[place]
                    spares[place] = spares[0]
        for place in range(1, 1 + ROOTS_PER_BOX):
            fit = spares[place].net_gain
            if fit > max(bar, spares[1].net_gain - tuning.root_regret):
                spares[place].alive = sensor.weight * (box.evidence - tuning.first_box_cost) + fit
                _plant(site, pool, place, box, j)


@subroutine
def _plant(site: Site, pool: Pool, spare: int, box: Box, box_index: int) -> None:
    """Make a parent of an explanation, unless it lies too far outside the area or from the camera."""
    tuning, clock, root, claim = site.tuning[0], site.clock[0], site.spares[spare], -1
    depth, (column, row) = depth_inside(site.area, root.mean[X], root.mean[Y]), ground_cell(site, root)
    is_cut, is_entering = (
        root.cuts,
        clock.time == 0 or box.at_border[0] or box.at_border[2] or root.is_last_sight,
    )
    begin_frame(root)
    for k in range(MAX_VIEWS):
        if site.coverage[column, row, k] == box.camera:
            root.claims[k], claim = box_index, k
    if depth < -tuning.track_margin or claim < 0:
        return
    root.alive -= tuning.entry_cost + (0.0 if is_entering else min(1.0, max(0.0, depth))) * tuning.inside_cost
    root.gone, root.members, root.hits, root.cuts = -math.inf, np.uint64(0), 1, is_cut << claim
    root.start[0], root.start[1], root.last_seen = root.mean[X], root.mean[Y], clock.time
    root.rested = root.credit = root.lasting_error[0] = root.lasting_error[1] = root.lasting_error[2] = 0.0
    root.has_walked = root.is_witnessed = root.is_last_sight = False
    root.parent, root.sibling = pool.counts[PARENTS], -1
    add_links(site, pool, root)
    for k in range(root.link_count):
        link = pool.links[root.first_link + k]
        sensor = site.sensors[link.camera]
        look(link, site.views[0], root, sensor, tuning)
        rate_miss(link, root, pool.occluders, sensor, tuning)
        if link.camera < box.camera and sensor.has_reported and not sensor.is_blind:
            root.alive += link.miss  # it had its turn, and gave no box
    pool.candidates[pool.counts[CANDIDATES]] = site.spares[spare]
    pool.firsts[root.parent] = pool.counts[CANDIDATES]
    pool.counts[CANDIDATES] += 1
    pool.counts[PARENTS] += 1


@subroutine
def _explain(
    root: Candidate,
    view: View,
    box: Box,
    blank: Link,
    sensor: Sensor,
    explanation: tuple[int, int],
    tuning: Tuning,
) -> float:
    """Set the root's belief from a box. Returns how well the explanation fits it, 0 at best."""
    body, shape = explanation
    stature, stature_spread, drop, drop_spread = BODIES[body]
    x, y, distance = _first_guess(box, sensor, stature - drop, shape)
    fit, root.rested, root.rest = -math.inf, 0.0, 0.8 if body in (SEATED, LYING) else 0.0
    for _ in range(3):  # each pass is linearised where the last one ended
        for i in range(SIZE):
            root.mean[i] = 0.0
            for j in range(SIZE):
                root.covariance[i, j] = 0.0
        root.mean[X], root.mean[Y], root.mean[STATURE], root.mean[DROP] = x, y, stature, drop
        root.covariance[X, X] = root.covariance[Y, Y] = (VAGUE * distance) ** 2
        root.covariance[VX, VX] = root.covariance[VY, VY] = (tuning.start_speed * (1 - root.rest)) ** 2
        root.covariance[STATURE, STATURE], root.covariance[DROP, DROP] = stature_spread**2, drop_spread**2
        if not (0 < distance < 1e4 and expect(view, root, blank, sensor)):
            return -math.inf

        # Two measures only fix the position, so a vague guess must not be held against them.
        fit = weigh(view, box, blank, sensor, tuning, shape)
        if view.shape != shape:
            return -math.inf
        fit -= 0.5 * math.log(view.sharpness[shape])
        correct(root, view, 1.0, tuning)
        moved, x, y = math.hypot(root.mean[X] - x, root.mean[Y] - y), root.mean[X], root.mean[Y]
        if moved < 0.03 * distance:
            break
    return fit


@subroutine
def _first_guess(box: Box, sensor: Sensor, top: float, shape: int) -> tuple[float, float, float]:
    """Where the ray through the box's middle is at the body's middle, if that agrees with the box's size."""
    edges, (dx, dy, dz) = box.edges, ray(box, sensor)
    length = math.sqrt(dx * dx + dy * dy + dz * dz)
    shorter, longer = (
        min(edges[2] - edges[0], edges[3] - edges[1]),
        max(edges[2] - edges[0], edges[3] - edges[1]),
    )
    by_size = max(1.0, top * math.hypot(dx, dy) / length + 0.2) / longer
    if shape == CUT or box.at_border[1] or box.at_border[3]:
        by_size = min(by_size, 0.6 * sensor.width_ratio / shorter)
    reach = ((0.72 if shape == CUT else 0.5) * top - sensor.centre[2]) / dz
    if not 0.5 * by_size < reach < 2 * by_size:
        reach = by_size
    return sensor.centre[0] + reach * dx, sensor.centre[1] + reach * dy, reach * length

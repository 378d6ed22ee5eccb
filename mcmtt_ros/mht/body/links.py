"""Links each track to the few cameras near it, and remembers how each of them saw it last.

Local calibration errors, clock drift and furniture last for seconds. Taken for fresh noise in every frame,
they would soon cost more than a second track does, and split the person in two.
"""

import math

import numpy as np

from mcmtt_ros.mht.body.outline import project
from mcmtt_ros.mht.body.records import (
    CANDIDATE,
    CANDIDATES,
    DROP,
    FREE,
    LEAVES,
    LINK,
    LINKS,
    MAX_VIEWS,
    MIDDLE,
    OCCLUDER,
    PARENTS,
    STATURE,
    Box,
    Candidate,
    Link,
    Pool,
    Sensor,
    Site,
    View,
    X,
    Y,
)
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.arrays import Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


@kernel
def make_pool(site: Site, leaves: Records, most_roots: int) -> Pool:
    """The leaves as candidates, with new links, and room for roots."""
    count, views = len(leaves), min(len(site.sensors), MAX_VIEWS)
    pool = Pool(
        np.empty(2 * count + 16, CANDIDATE),
        np.arange(count + most_roots),
        np.empty((count + most_roots) * views, LINK),
        np.empty(count * views, OCCLUDER),
        np.zeros(FREE + 1, np.int64),
    )
    pool.counts[LEAVES] = pool.counts[PARENTS] = pool.counts[CANDIDATES] = count
    pool.counts[FREE] = -1
    for camera in range(len(site.sensors)):
        site.sensors[camera].first_link = -1
    for i in range(count):
        pool.candidates[i] = leaves[i]
        leaf = pool.candidates[i]
        leaf.parent, leaf.sibling, leaf.link_count = i, -1, 0
        if leaf.alive > -math.inf:
            add_links(site, pool, leaf)
    return pool


@subroutine
def add_links(site: Site, pool: Pool, person: Candidate) -> None:
    """Give a parent a blank link to each camera that covers its place."""
    column, row = ground_cell(site, person)
    person.first_link, person.link_count = pool.counts[LINKS], 0
    for k in range(MAX_VIEWS):
        camera = site.coverage[column, row, k]
        if camera < 0:
            break
        link, sensor = pool.links[pool.counts[LINKS]], site.sensors[camera]
        link.camera, link.parent, link.following = camera, person.parent, sensor.first_link
        clear(link)
        sensor.first_link = pool.counts[LINKS]
        pool.counts[LINKS] += 1
        person.link_count += 1


@subroutine
def ground_cell(site: Site, person: Candidate) -> tuple[int, int]:
    column, row = (
        (person.mean[X] - site.grid[0]) / site.grid[2],
        (person.mean[Y] - site.grid[1]) / site.grid[2],
    )
    columns, rows, _ = site.coverage.shape
    return int(min(columns - 1.0, max(0.0, column))), int(min(rows - 1.0, max(0.0, row)))


@subroutine
def clear(link: Link) -> None:
    link.unseen = link.cut = link.hidden = link.in_view = link.miss = 0.0
    link.cut_edge, link.rescale, link.tracklet = 0.0, 0.0, -1
    for edge in range(4):
        link.bias[edge] = 0.0


@kernel
def carry_links(site: Site, pool: Pool, leaves: Records, old_links: Records, old_boxes: Records) -> None:
    """Fill the leaves' new links from those of the last frame, and from the boxes that they claimed in it."""
    tuning, interval, view = site.tuning[0], site.clock[0].interval, site.views[0]
    for i in range(len(leaves)):
        leaf, heir = leaves[i], pool.candidates[i]
        memory = tuning.local_memory / (1 - leaf.rest * (1 - tuning.local_memory / tuning.local_rest_memory))
        kept = math.exp(-interval / memory)
        for new in range(heir.first_link, heir.first_link + heir.link_count):
            link = pool.links[new]
            sensor = site.sensors[link.camera]
            for k in range(leaf.link_count):
                old = old_links[leaf.first_link + k]
                if old.camera != link.camera:
                    continue
                link.unseen, link.cut, link.cut_edge = old.unseen + interval, old.cut, old.cut_edge
                link.tracklet = -1 if sensor.has_reported else old.tracklet
                for edge in range(4):
                    link.bias[edge] = old.bias[edge]
                if leaf.claims[k] >= 0 and project(view, leaf, sensor):
                    box, foot = old_boxes[leaf.claims[k]], view.head ^ 2
                    link.unseen, link.tracklet, link.cut = 0.0, box.tracklet, 0.0
                    if leaf.cuts >> k & 1:
                        link.cut = min(
                            1.0, max(0.01, (box.edges[foot] - view.edges[foot]) / view.shrinking[foot])
                        )
                        rate = min(1.0, sensor.period / tuning.cut_memory) if old.cut else 1.0
                        link.cut_edge += rate * (box.edges[foot] - link.cut_edge)
                    if leaf.hits == 1 and leaf.rest < tuning.resize_rest:
                        link.rescale = _rescale(leaf, box, link.cut, sensor.centre[2])
                    _follow_bias(link, view, box, sensor, leaf, tuning)
                for edge in range(4):
                    link.bias[edge] *= kept


@subroutine
def _rescale(person: Candidate, box: Box, cut: float, camera_height: float) -> float:
    """Cut off where no furniture is, they may be whole and further. Short where it is, grown up and nearer."""
    top = person.mean[STATURE] - person.mean[DROP]
    if cut and box.furniture < 0.15:
        return min(0.7, 0.8 * cut * top / max(0.1, camera_height - 0.8 * cut * top))
    if not cut and box.furniture > 0.4 and person.mean[STATURE] < 1.65 and camera_height > 2.2:
        return float((person.mean[STATURE] - 1.72) / (camera_height - top))
    return 0.0


@subroutine
def _follow_bias(link: Link, view: View, box: Box, sensor: Sensor, person: Candidate, tuning: Tuning) -> None:
    """Along each axis of the image, a shift that only other cameras can reveal, and a change of size."""
    is_shared, rest = person.hits > 1, person.rest
    for low in range(2):
        high, is_along = low + 2, low == view.head % 2
        if box.at_border[low] or box.at_border[high]:
            continue
        near = (box.edges[low] - view.edges[low] - link.cut * view.shrinking[low]) / view.size
        far = (box.edges[high] - view.edges[high] - link.cut * view.shrinking[high]) / view.size
        limit = sensor.noise[MIDDLE] * (tuning.local_along if is_along else tuning.local_across)
        shift, growth = (link.bias[low] + link.bias[high]) / 2, (link.bias[high] - link.bias[low]) / 2
        if is_shared:
            shift += tuning.local_rate * sensor.weight * (min(limit, max(-limit, (near + far) / 2)) - shift)
        rate = tuning.local_size_rate if is_shared or not is_along else tuning.local_length_rate
        rate, limit = rate + rest * (tuning.local_rest_rate - rate), tuning.local_size * sensor.noise[MIDDLE]
        rate *= 1.0 if is_shared or not link.cut else rest  # then only the width can refute a wrong distance
        growth += rate * sensor.weight * (min(limit, max(-limit, (far - near) / 2)) - growth)
        link.bias[low], link.bias[high] = shift - growth, shift + growth

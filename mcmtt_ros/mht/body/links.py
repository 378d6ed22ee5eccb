"""Links each track to the few cameras near it, so that its cost does not grow with the site."""

import math

import numpy as np

from mcmtt_ros.mht.body.indices import CANDIDATES, FREE, LEAVES, LINKS, PARENTS, X, Y
from mcmtt_ros.mht.body.records import CANDIDATE, LINK, MAX_VIEWS, OCCLUDER, Candidate, Link, Pool, Site
from mcmtt_ros.numerics.arrays import Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


@kernel
def make_pool(site: Site, leaves: Records, most_roots: int) -> Pool:
    """The leaves as candidates, with blank links, and room for roots."""
    count, views = len(leaves), min(len(site.sensors), MAX_VIEWS)
    pool = Pool(
        np.empty(6 * count + 64, CANDIDATE),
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
    column = min(site.coverage.shape[0] - 1.0, max(0.0, (person.mean[X] - site.grid[0]) / site.grid[2]))
    row = min(site.coverage.shape[1] - 1.0, max(0.0, (person.mean[Y] - site.grid[1]) / site.grid[2]))
    return int(column), int(row)


@subroutine
def clear(link: Link) -> None:
    link.unseen = link.cut = link.cut_edge = link.rescale = link.in_view = link.hidden = link.miss = 0.0
    link.whole_time = link.shift[0] = link.shift[1] = link.growth[0] = link.growth[1] = 0.0
    link.tracklet, link.is_shared, link.most_furniture = -1, False, 1.0

"""The detection probability of each track in each camera. A hidden person is not a missed person."""

import math

import numpy as np

from mcmtt_ros.mht.bitsets import ONE
from mcmtt_ros.mht.body.coverage import finds_row
from mcmtt_ros.mht.body.evidence import miss_evidence
from mcmtt_ros.mht.body.motion import restlessness
from mcmtt_ros.mht.body.outline import covered
from mcmtt_ros.mht.body.records import (
    DETECTION_RATE,
    LEAVES,
    OCCLUSION,
    VIEWS,
    Link,
    Parent,
    Pool,
    Sensor,
    SiteModel,
    TrackState,
)
from mcmtt_ros.mht.body.scores import total
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

# The people of the best hypothesis, camera by camera: the first row of each camera, and the rows. A row holds four
# edges, the distance, the probability of being a person, and the tree.
Occluders = tuple[Ints, Floats]
_DISTANCE, _CHANCE, _TREE = range(4, 7)
_SMALLEST_PERSON = 20.0  # pixels; detection starts to fail below this size, and is impossible at half of it
_LEAST_EXPOSURE = 0.05  # a head or an arm is sometimes enough for a box
_PRIOR_FINDS = 3.0  # the pseudo-count of detections that makes a cell count as visible at first
_DEPTH = 0.3  # metres by which a person must be nearer to the camera to occlude another


@subroutine
def in_view(link: Link, sensor: Sensor) -> float:
    """From 0 to 1: how far the outline is inside the image and large enough to be detected."""
    inside = min(1.0, max(0.0, (covered(link.edges, sensor.bounds) - 0.2) / 0.6))
    return inside * min(1.0, max(0.0, 2 * link.size * sensor.focal_length / _SMALLEST_PERSON - 1))


@kernel
def find_occluders(site: SiteModel, pool: Pool) -> Occluders:
    views, leaves = pool.counts[VIEWS], pool.counts[LEAVES]
    starts = np.zeros(len(site.sensors) + 2, np.int64)
    for leaf in range(leaves):
        for k in range(pool.parents[leaf].link_count if pool.parents[leaf].members & ONE else 0):
            starts[pool.links[leaf * views + k].camera + 2] += 1
    for camera in range(len(site.sensors)):
        starts[camera + 2] += starts[camera + 1]
    rows = np.empty((starts[-1], _TREE + 1))
    for leaf in range(leaves):
        parent, track = pool.parents[leaf], pool.predicted[leaf]
        chance = math.exp(track.person - total(track))
        for k in range(parent.link_count if parent.members & ONE else 0):
            link = pool.links[leaf * views + k]
            row = starts[link.camera + 1]
            starts[link.camera + 1] += 1
            for edge in range(4):
                rows[row, edge] = link.edges[edge]
            rows[row, _DISTANCE], rows[row, _CHANCE], rows[row, _TREE] = link.distance, chance, parent.tree
    return starts, rows


@kernel
def rate_detections(site: SiteModel, pool: Pool, occluders: Occluders) -> None:
    """Set the detection probability of the leaves' links, and update each camera's probability of working."""
    tuning, views, silence = site.tuning[0], pool.counts[VIEWS], np.ones(len(site.sensors))
    for leaf in range(pool.counts[LEAVES]):
        parent, track = pool.parents[leaf], pool.predicted[leaf]
        for k in range(parent.link_count):
            link = pool.links[leaf * views + k]
            expose(site, link, track, parent, occluders)
            if parent.members & ONE:
                silence[link.camera] *= 1 - link.detection * math.exp(track.person - total(track))
    for camera in range(len(site.sensors)):
        sensor = site.sensors[camera]
        if sensor.end_box > sensor.first_box:
            sensor.working = 1.0
        elif sensor.has_reported:
            # Bayes' rule: a working camera would seldom give no box with so many people in view.
            change = -math.expm1(-tuning.blind_rate * sensor.period)
            working = sensor.working + change * (1 - 2 * sensor.working)
            sensor.working = working * silence[camera] / (working * silence[camera] + 1 - working)
    for leaf in range(pool.counts[LEAVES]):
        for k in range(pool.parents[leaf].link_count):
            rate_miss(site, pool.links[leaf * views + k], pool.predicted[leaf], pool.parents[leaf])


@subroutine
def expose(site: SiteModel, link: Link, track: TrackState, parent: Parent, occluders: Occluders) -> None:
    """Set a link's occlusion and detection probability. Detection is a Markov chain, so misses come in runs."""
    tuning, sensor, (starts, rows), visible = site.tuning[0], site.sensors[link.camera], occluders, 1.0
    left, right = link.edges[0], link.edges[2]
    for row in range(starts[link.camera], starts[link.camera + 1] if link.in_view else 0):
        if (rows[row, 0] < right) & (rows[row, 2] > left) & (rows[row, _DISTANCE] < link.distance - _DEPTH):
            chance = rows[row, _CHANCE] * (rows[row, _TREE] != parent.tree)
            visible *= 1 - chance * covered(link.edges, rows[row])
    link.hidden = 1 - visible
    link.exposure = past_people(link, sensor) * _past_walls(site, link, parent)
    stationary = sensor.learned[DETECTION_RATE] * max(link.exposure, _LEAST_EXPOSURE)
    change = -math.expm1(-sensor.period / tuning.miss_time)
    if link.tracklet >= 0:
        link.detection = 1 - change * (1 - stationary)
    else:
        # The longer no camera has seen a person, the more likely the occlusion is permanent.
        # This holds most for a person who has rested long.
        unseen = max(0.0, site.clock[0].time - track.last_seen - sensor.period)
        returning = (1 + unseen / tuning.gap_time) ** (2 * restlessness(track, tuning) - 3)
        link.detection = stationary * change * returning


@subroutine
def past_people(link: Link, sensor: Sensor) -> float:
    """The share of the detection rate that is left after the image's border and occlusion by other people."""
    return float(link.in_view * (1 - sensor.learned[OCCLUSION] * link.hidden))


@subroutine
def _past_walls(site: SiteModel, link: Link, parent: Parent) -> float:
    """The share of the detection rate that is left after walls and furniture, as learned for this camera and cell."""
    row = finds_row(site, parent.mean, link.camera)
    found, expected = site.finds[row, 0], site.finds[row, 1]
    return float(min(1.0, (found + _PRIOR_FINDS) / (expected + _PRIOR_FINDS)))


@subroutine
def rate_miss(site: SiteModel, link: Link, track: TrackState, parent: Parent) -> None:
    """Set the log probability of a miss, and the evidence for a phantom that a miss would give."""
    sensor = site.sensors[link.camera]
    link.miss = link.refutation = 0.0
    if sensor.has_reported:
        link.miss = math.log(1 - sensor.working * link.detection)
        if link.camera != track.home and link.tracklet < 0:
            link.refutation = miss_evidence(link, track, parent, sensor, site.tuning[0])

"""The prediction step: predicts each leaf to the time of the new frame, where it becomes a parent."""

import math

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.body.coverage import ground_cell
from mcmtt_ros.mht.body.doors import door_rate
from mcmtt_ros.mht.body.links import begin_link, carry_over, fade
from mcmtt_ros.mht.body.motion import predict, restlessness
from mcmtt_ros.mht.body.outline import lacks_range, project
from mcmtt_ros.mht.body.records import (
    MAX_VIEWS,
    MODES,
    REST,
    TURN,
    VANISH_RATE,
    VIEWS,
    WALK,
    Parent,
    Pool,
    Sensor,
    SiteModel,
    TrackState,
    X,
    Y,
)
from mcmtt_ros.mht.body.scores import leave, past, present, total
from mcmtt_ros.mht.body.visibility import in_view
from mcmtt_ros.numerics.arrays import Bits, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

REST_GAPS = 7  # someone at rest is kept for this many times `max_gap`
_PHANTOM_GAP = 0.6  # s; a track that is more likely a phantom ends when unseen for this long
_HOPELESS = -3.0  # nats; a track with a lower score ends at its first miss
_GIVE_UP = 8.0  # nats; a missed track ends when its log odds of having left are higher


@kernel
def predict_leaves(
    site: SiteModel, last: Pool, pool: Pool, nodes: Records, members: Bits, trees: Ints
) -> None:
    tuning, views = site.tuning[0], pool.counts[VIEWS]
    interval = min(site.clock[0].interval, tuning.max_gap)
    for leaf in range(len(nodes)):
        pool.predicted[leaf] = last.children[nodes[leaf].track]
        track, ahead, parent = last.children[nodes[leaf].track], pool.predicted[leaf], pool.parents[leaf]
        parent.members, parent.tree, parent.leaf = members[leaf], trees[leaf], leaf
        begin_frame(ahead, leaf)
        if _is_lost(site, track):
            leave(ahead, math.inf, math.inf)
        else:
            predict(ahead, parent, track, interval, site.crowd[0], tuning, site.gaussians)
            parent.fading = interval * (1 / tuning.bias_time + parent.speed / tuning.bias_range)
            link_cameras(site, pool, leaf)
            parent.absence = math.exp(track.past_person - total(track))
            _survive(site, ahead, parent, pool.links[leaf * views : leaf * views + parent.link_count])
        if present(ahead) == -math.inf:
            parent.link_count, parent.watched = 0, 0.0


@subroutine
def begin_frame(track: TrackState, parent: int) -> None:
    track.parent, track.hits, track.cost = parent, 0, 0.0
    for k in range(MAX_VIEWS):
        track.options[k] = -1


@subroutine
def link_cameras(site: SiteModel, pool: Pool, index: int) -> None:
    """Link a parent to the cameras that cover its predicted place, and project it into each."""
    tuning, track, parent = site.tuning[0], pool.predicted[index], pool.parents[index]
    first = index * pool.counts[VIEWS]
    column, row = ground_cell(site, parent.mean[X], parent.mean[Y])
    old_links, old_count = site.links, parent.link_count
    for k in range(old_count):
        old_links[k] = pool.links[first + k]
    parent.link_count = 0
    for place in range(pool.counts[VIEWS]):
        camera, own, old = site.coverage[column, row, place], first + parent.link_count, 0
        if camera < 0:
            break
        while old < old_count and old_links[old].camera != camera:
            old += 1
        link, sensor = pool.links[own], site.sensors[camera]
        has_past = old < old_count and old_links[old].unseen < math.inf
        if has_past:
            pool.links[own] = old_links[old]
            link.unseen, link.fading = link.unseen + site.clock[0].interval, link.fading + parent.fading
            carry_over(link, parent, site.gaussians[1].covariance)
        else:
            begin_link(link, camera)
        if project(link, parent.mean, sensor):
            fade(link, _bias_fading(site, sensor, track, parent) if has_past else math.inf, sensor, tuning)
            link.in_view = in_view(link, sensor)
            parent.link_count += 1


@subroutine
def _bias_fading(site: SiteModel, sensor: Sensor, track: TrackState, parent: Parent) -> float:
    """The exponent by which a link's bias decays in this frame."""
    tuning = site.tuning[0]
    if not sensor.is_alone:  # cameras disagree about a position for as long as the person stays there
        return float(parent.fading * restlessness(track, tuning))
    by_gait = site.clock[0].interval * parent.speed / tuning.gait_range
    return float(parent.fading + by_gait * lacks_range(sensor))


@subroutine
def _is_lost(site: SiteModel, track: TrackState) -> bool:
    """Whether a track ends: it is unseen for too long, or is missed and scores low or has almost surely left."""
    tuning, clock = site.tuning[0], site.clock[0]
    longest = REST_GAPS * tuning.max_gap if track.person > track.phantom else _PHANTOM_GAP + clock.interval
    if present(track) == -math.inf or clock.time - track.last_seen > longest:
        return True
    return bool(track.is_missed and (total(track) < _HOPELESS or present(track) < past(track) - _GIVE_UP))


@subroutine
def _survive(site: SiteModel, track: TrackState, parent: Parent, links: Records) -> None:
    """Apply the survival probability of one frame to the person and to the phantom.

    People leave only by walking: quickly where no camera has them in view, and rarely in plain view, as through a
    door. A phantom also ends with time, and with the distance that it moves.
    """
    tuning, clock, parent.watched = site.tuning[0], site.clock[0], 0.0
    for k in range(len(links)):
        parent.watched = max(parent.watched, links[k].in_view)
    vanishing = site.crowd[0].learned[VANISH_RATE] + door_rate(site, parent)
    rate = vanishing * min(1.0, parent.speed) + tuning.exit_rate * (1 - parent.watched)
    stays = math.exp(-rate * clock.interval) if clock.time - track.last_seen <= tuning.max_gap else 0.0
    track.weights[WALK] *= stays
    track.weights[TURN] *= stays
    survival = track.weights[REST] + track.weights[WALK] + track.weights[TURN]
    for mode in range(MODES):
        track.weights[mode] /= survival
    hazard = max(0.0, -math.log(survival))
    if depth_inside(site.area, parent.mean[X], parent.mean[Y]) < -tuning.track_margin:
        hazard = math.inf
    ending = 1 / tuning.phantom_life + parent.speed / tuning.phantom_range
    leave(track, hazard, hazard + ending * clock.interval)

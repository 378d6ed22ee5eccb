"""Turns each box into evidence on the upright cylinder (x, y, height) that it shows.

An edge of a box and the camera's centre span a plane that touches the cylinder. The distance from such a
plane is linear in the cylinder, so a box is a quadratic form, and several boxes are the sum of theirs.
"""

import math

import numpy as np

from mcmtt_ros.batch.intake import CAMERA, SCORE
from mcmtt_ros.batch.sightings import BODY_WIDTH, HEIGHT_SPREAD, BoxRecord, covered
from mcmtt_ros.batch.site import Site, undistorted_edges
from mcmtt_ros.geometry.body import ADULT_STATURE, cut_edges
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.results import NO_SCORE

_MIDDLE, _HEAD, _FEET, _WIDTH = range(4)  # the measurements of a box
_EDGE_NOISE, _CUT_NOISE = 0.08, 0.5  # metres at the person; the error of an edge, and of a cut edge
_WIDTH_NOISE = 0.5  # the relative error of the distance that a box's width gives
_HEAD_RADIUS, _FOOT_RADIUS = 0.08, 0.12  # metres
_SHORTEST = 1.4  # metres; the bottom of a shorter box is probably not the feet
_DUPLICATE_COST = 2.5  # nats taken from the log odds of a box that lies mostly inside a stronger one
_SHAPE_WEIGHT, _MOST_SHAPE_COST = 0.25, 3.0  # nats taken for an odd shape: per unit of misfit, and at most


def observe(site: Site, rows: Floats, frames: Ints) -> Records:
    """A `BoxRecord` for each of a window's rows."""
    boxes = np.zeros(len(rows), BoxRecord.dtype)
    boxes["frame"], boxes["camera"] = frames, rows[:, CAMERA]
    false_rate = site.parameters.batch_false_rate
    for number, camera in enumerate(site.cameras.values()):
        own = np.flatnonzero(boxes["camera"] == number)
        if len(own):
            boxes[own] = _measure(boxes[own], rows[own, :4], camera, site.views[number], site)
            boxes["odds"][own] += math.log((1 - false_rate) / false_rate) + _score_odds(rows[own, SCORE])
    _mark_duplicates(boxes, rows[:, SCORE].copy())
    return boxes


def _measure(boxes: Records, pixels: Floats, camera: Camera, view: np.void, site: Site) -> Records:
    edges = undistorted_edges(camera.packed, pixels)
    planes, distances = _planes(edges, view["rotation"], view["centre"])
    noise = _noise(pixels, camera, distances)
    # A calibration error moves all edges of a box together.
    shift = site.parameters.batch_calibration_error * distances * planes[:, :, :2].transpose(2, 1, 0)
    covariance = np.einsum("kin,kjn->nij", shift, shift) + noise[:, :, None] ** 2 * np.eye(4)
    form = planes.transpose(0, 2, 1) @ np.linalg.solve(covariance, planes)
    prior = np.outer([0, 0, 1, -ADULT_STATURE], [0, 0, 1, -ADULT_STATURE]) / HEIGHT_SPREAD**2
    alone = form + prior
    cylinders = -np.linalg.solve(alone[:, :3, :3], alone[:, :3, 3:])[:, :, 0]
    misfit = alone[:, 3, 3] + (alone[:, 3, :3] * cylinders).sum(axis=1)
    form[:, 3, 3] -= misfit  # a box's odd shape is charged once, in its odds
    boxes["form"], boxes["edges"] = form[(slice(None), *np.triu_indices(4))], edges
    boxes["depth"] = (cylinders * [1, 1, 0.5] - view["centre"]) @ view["rotation"][2]
    boxes["odds"] = -np.minimum(misfit * _SHAPE_WEIGHT, _MOST_SHAPE_COST)
    return boxes


def _planes(edges: Floats, rotation: Floats, centre: Floats) -> tuple[Floats, Floats]:
    """For each box, four rows that map (x, y, height, 1) to its residuals, and the distance that its width gives."""
    left, top, right, bottom = edges.T[:, :, None]
    across, down, forward = rotation
    # Seen from straight above, or upside down, the head is the bottom of the box.
    upright = np.where(down[2] - (top + bottom) / 2 * forward[2] <= 0, 1.0, -1.0)
    head, feet = np.where(upright > 0, top, bottom), np.where(upright > 0, bottom, top)
    sides = [across - (left + right) / 2 * forward, down - head * forward, down - feet * forward]
    normals = np.stack([*sides, np.broadcast_to(forward, sides[0].shape)], axis=1)
    distances = BODY_WIDTH / np.maximum(right - left, 1e-4)[:, 0]
    offsets, level = -normals @ centre, np.linalg.norm(normals[:, :, :2], axis=2) * upright
    offsets[:, _HEAD] -= _HEAD_RADIUS * level[:, _HEAD]
    offsets[:, _FEET] += _FOOT_RADIUS * level[:, _FEET]
    offsets[:, _WIDTH] -= distances
    normals[:, :, 2] *= [0.5, 1.0, 0.0, 0.5]  # the share of the height at which each measurement is taken
    return np.concatenate([normals, offsets[:, :, None]], axis=2), distances


def _noise(pixels: Floats, camera: Camera, distances: Floats) -> Floats:
    left, top, right, bottom = cut_edges(pixels, camera.size).T
    noise = np.full((len(pixels), 4), _EDGE_NOISE)
    noise[:, _WIDTH] = _WIDTH_NOISE * distances
    noise[:, _FEET] += np.clip(_SHORTEST - np.nan_to_num(camera.locate(pixels)[1]), 0, 1)
    noise[left | right, _MIDDLE] *= 2
    noise[left | right, _WIDTH] *= 3
    noise[top, _HEAD] = noise[bottom, _FEET] = _CUT_NOISE
    return noise


def _score_odds(scores: Floats) -> Floats:
    """What each score adds to a box's log odds: 0 from the camera's median score up, and negative below it."""
    scored = scores != NO_SCORE
    odds, given = np.zeros(len(scores)), scores[scored]
    if len(given):
        if given.min() >= 0 and given.max() <= 1:
            given = np.clip(given, 0.005, 0.995)
            given = np.log(given / (1 - given))
        else:
            given = given / (given.std() + 1e-9)
        odds[scored] = np.minimum(given - np.median(given), 0)
    return odds


@kernel
def _mark_duplicates(boxes: Records, scores: Floats) -> None:
    """Lower the odds of a box that lies mostly inside a stronger one: it is often a duplicate detection."""
    first = 0
    for i in range(len(boxes)):
        box = boxes[i]
        left, top, right, bottom = box.edges[0], box.edges[1], box.edges[2], box.edges[3]
        if box.frame != boxes[first].frame or box.camera != boxes[first].camera:
            first = i
        for j in range(first, len(boxes)):
            other = boxes[j]
            if box.frame != other.frame or box.camera != other.camera:
                break
            if scores[j] > scores[i] and covered(left, top, right, bottom, other) > 0.6:
                box.odds -= _DUPLICATE_COST
                break

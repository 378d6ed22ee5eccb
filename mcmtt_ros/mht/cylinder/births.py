"""Starts tracks from single boxes."""

import math

import numpy as np

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.geometry.projection import PackedCamera
from mcmtt_ros.mht.cylinder.layout import NODE, SIZE, Record, Site
from mcmtt_ros.mht.cylinder.likelihood import correct, weigh
from mcmtt_ros.mht.cylinder.views import BODY_WIDTH, add_uncertainty, look
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel

USUAL_HEIGHT = 1.72
VAGUE = 0.3  # the first guess is trusted to this share of its distance


@kernel
def propose_roots(
    site: Site, c: int, boxes: Records, worth: Floats, is_first_frame: bool
) -> tuple[Records, Ints]:
    """A new track, and its box, for each box that is not `worth` much to the best hypothesis."""
    camera, habits, view, tuning = site.cameras[c], site.habits[c], site.spare_views[0], site.tunings[0]
    roots, sources, count = np.empty(len(boxes), NODE), np.empty(len(boxes), np.int64), 0
    for j in range(len(boxes)):
        box, root = boxes[j], roots[count]
        if not box.usable or habits.weight * box.evidence < worth[j]:
            continue
        gain = box.evidence + _start_track(root, view, box, camera, habits, tuning) - tuning.first_box_cost
        if not gain > 0:
            continue
        depth = depth_inside(site.area, root.mean[0], root.mean[1])
        if depth < -tuning.track_margin:
            continue
        is_entering = is_first_frame or box.cut_left or box.cut_right or view.share < 0.9
        inside = 0.0 if is_entering else min(1.0, max(0.0, depth))
        root.alive = habits.weight * gain - tuning.entry_cost - inside * tuning.inside_cost
        root.gone, root.merit, root.members, root.hits = -math.inf, 0.0, 0, 1
        sources[count], count = j, count + 1
    return roots[:count], sources[:count]


@kernel
def _start_track(
    node: Record, view: Record, box: Record, camera: PackedCamera, habits: Record, tuning: Record
) -> float:
    """Set the node's belief from a box. Returns how much the box looks like a person, 0 at best."""
    x, y, distance = _first_guess(box, camera, habits)
    if not 0 < distance < 1e4:
        return -math.inf
    fit = -math.inf
    for _ in range(2):  # the second pass is linearised where the first one ended
        _reset(node, x, y, VAGUE * distance, tuning)
        if not look(view, node, camera, habits):
            return -math.inf
        add_uncertainty(view, node)
        spread, noise = view.spread, habits.noise
        # Two edges only fix the position, so a vague guess must not be held against them.
        vagueness = 0.5 * math.log(
            (1 + spread[0, 0] / (noise[0] * view.size) ** 2)
            * (1 + max(spread[1, 1] / noise[1] ** 2, spread[2, 2] / noise[2] ** 2) / view.size**2)
        )
        fit = min(0.0, weigh(view, box, habits, 0.0, tuning) + vagueness)
        correct(node, view)
        x, y = node.mean[0], node.mean[1]
    return fit


@kernel
def _first_guess(box: Record, camera: PackedCamera, habits: Record) -> tuple[float, float, float]:
    """The feet on the ground if that gives a likely height; otherwise the distance follows from the size."""
    whole = not (box.cut_top or box.cut_bottom)
    tall = box.edges[2] - box.edges[1]
    r, u, v = camera.rotation, box.edges[0], box.edges[2] if not box.cut_bottom else box.edges[1]
    upright = max(0.35, abs(r[1, 2] - (box.edges[1] + tall / 2) * r[2, 2]))
    by_height = USUAL_HEIGHT * upright / tall
    by_size = by_height if whole else min(by_height, habits.width_ratio * BODY_WIDTH / box.width)
    depth = ((USUAL_HEIGHT if box.cut_bottom else 0.0) - camera.centre[2]) / (
        r[0, 2] * u + r[1, 2] * v + r[2, 2]
    )
    if not 0.5 * by_size < depth < 2 * by_size:
        depth = by_size
    return (
        camera.centre[0] + depth * (r[0, 0] * u + r[1, 0] * v + r[2, 0]),
        camera.centre[1] + depth * (r[0, 1] * u + r[1, 1] * v + r[2, 1]),
        depth,
    )


@kernel
def _reset(node: Record, x: float, y: float, doubt: float, tuning: Record) -> None:
    for i in range(SIZE):
        node.mean[i] = 0.0
        for j in range(SIZE):
            node.covariance[i, j] = 0.0
    node.mean[0], node.mean[1], node.mean[4] = x, y, USUAL_HEIGHT
    node.covariance[0, 0] = node.covariance[1, 1] = doubt**2
    node.covariance[2, 2] = node.covariance[3, 3] = tuning.start_speed**2
    node.covariance[4, 4] = tuning.height_spread**2

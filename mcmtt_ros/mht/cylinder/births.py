"""Starts a track from one box."""

import math

from mcmtt_ros.geometry.projection import PackedCamera
from mcmtt_ros.kernels import kernel
from mcmtt_ros.mht.cylinder.layout import SIZE, Record
from mcmtt_ros.mht.cylinder.likelihood import correct, weigh
from mcmtt_ros.mht.cylinder.views import BODY_WIDTH, add_uncertainty, look

USUAL_HEIGHT = 1.72
START_SPEED = 0.9  # m/s, the standard deviation along each axis
VAGUE = 0.3  # the first guess is trusted to this share of its distance


@kernel
def start_track(
    node: Record, view: Record, box: Record, camera: PackedCamera, habits: Record, tuning: Record
) -> float:
    """Set the node's belief from a box. Returns how much the box looks like a person, 0 at best."""
    x, y, distance = _first_guess(box, camera, habits)
    if not 0 < distance < 1e4:
        return -math.inf
    fit = -math.inf
    for _ in range(2):  # the second pass is linearised where the first one ended
        _reset(node, x, y, VAGUE * distance, habits.usual_height, tuning.height_spread, tuning.start_speed)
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
def _reset(node: Record, x: float, y: float, doubt: float, height: float, height_spread: float, speed: float) -> None:
    for i in range(SIZE):
        node.mean[i] = 0.0
        for j in range(SIZE):
            node.covariance[i, j] = 0.0
    node.mean[0], node.mean[1], node.mean[4] = x, y, height
    node.covariance[0, 0] = node.covariance[1, 1] = doubt**2
    node.covariance[2, 2] = node.covariance[3, 3] = speed**2
    node.covariance[4, 4] = height_spread**2

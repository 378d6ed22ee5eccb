"""What a camera should see of a person: the box round a projected cylinder."""

import math

from mcmtt_ros.geometry.projection import PackedCamera, to_optical
from mcmtt_ros.mht.cylinder.layout import (
    BOTTOM_MARGIN,
    LAG,
    OFFSET_X,
    OFFSET_Y,
    SHIFT_U,
    SHIFT_V,
    SIZE,
    Record,
)
from mcmtt_ros.numerics.kernels import kernel

BODY_WIDTH = 0.6  # metres, with arms and stride
FOOT_RADIUS, HEAD_RADIUS = 0.15, 0.1
NEAREST = 0.15  # metres in front of the lens


@kernel
def look(view: Record, node: Record, camera: PackedCamera, habits: Record) -> bool:
    """Fill in the box and its slopes. False if the person is not in front of the camera."""
    mean, biases, r = node.mean, habits.biases, camera.rotation
    ahead = habits.delay + biases[LAG]
    x, y = mean[0] + ahead * mean[2] + biases[OFFSET_X], mean[1] + ahead * mean[3] + biases[OFFSET_Y]
    right, down, foot_depth = to_optical(camera, x, y, 0.0)
    head_depth = foot_depth + mean[4] * r[2, 2]
    view.share = 0.0
    if not min(foot_depth, head_depth) > NEAREST:
        return False
    foot_u, foot_v = right / foot_depth, down / foot_depth
    head_u, head_v = (right + mean[4] * r[0, 2]) / head_depth, (down + mean[4] * r[1, 2]) / head_depth
    slopes = view.slopes
    # Seen from straight above, or upside down, the feet are the top of the box.
    head, foot = (1, 2) if head_v < foot_v else (2, 1)
    for axis in range(2):
        slopes[0, axis] = (r[0, axis] - foot_u * r[2, axis]) / (2 * foot_depth)
        slopes[0, axis] += (r[0, axis] - head_u * r[2, axis]) / (2 * head_depth)
        slopes[head, axis] = (r[1, axis] - head_v * r[2, axis]) / head_depth
        slopes[foot, axis] = (r[1, axis] - foot_v * r[2, axis]) / foot_depth
        for edge in range(3):
            slopes[edge, axis + 2] = ahead * slopes[edge, axis]
    slopes[0, 4] = (r[0, 2] - head_u * r[2, 2]) / (2 * head_depth)
    slopes[head, 4], slopes[foot, 4] = (r[1, 2] - head_v * r[2, 2]) / head_depth, 0.0

    view.depth = (foot_depth + head_depth) / 2
    outwards = 1.0 if head == 1 else -1.0
    edges = view.edges
    edges[head] = head_v - outwards * HEAD_RADIUS * math.sqrt(slopes[head, 0] ** 2 + slopes[head, 1] ** 2)
    edges[foot] = foot_v + outwards * FOOT_RADIUS * math.sqrt(slopes[foot, 0] ** 2 + slopes[foot, 1] ** 2)
    view.size = max(edges[2] - edges[1], 1 / view.depth)
    view.width = habits.width_ratio * (BODY_WIDTH / view.depth + 0.5 * abs(head_u - foot_u))
    edges[0] = (foot_u + head_u) / 2 + biases[SHIFT_U]
    edges[1] += biases[SHIFT_V]
    edges[2] += biases[SHIFT_V] + biases[BOTTOM_MARGIN] * view.size
    bounds = habits.bounds
    across = overlap(edges[0] - view.width / 2, edges[0] + view.width / 2, bounds[0], bounds[2])
    view.share = across * overlap(edges[1], edges[2], bounds[1], bounds[3])
    return True


@kernel
def add_uncertainty(view: Record, node: Record) -> None:
    """Carry the belief's covariance into the image."""
    slopes, cross, covariance = view.slopes, view.cross, node.covariance
    for edge in range(3):
        for i in range(SIZE):
            total = 0.0
            for j in range(SIZE):
                total += slopes[edge, j] * covariance[j, i]
            cross[edge, i] = total
        for other in range(edge + 1):
            total = 0.0
            for i in range(SIZE):
                total += cross[edge, i] * slopes[other, i]
            view.spread[edge, other] = view.spread[other, edge] = total


@kernel
def overlap(low: float, high: float, other_low: float, other_high: float) -> float:
    """The share of one interval that lies in another."""
    return max(0.0, min(high, other_high) - max(low, other_low)) / max(high - low, 1e-12)


@kernel
def hidden_share(view: Record, other: Record) -> float:
    """How much of a person another one hides."""
    if other.depth >= view.depth:
        return 0.0
    middle, half, other_middle, other_half = view.edges[0], view.width / 2, other.edges[0], other.width / 2
    if abs(middle - other_middle) >= half + other_half:
        return 0.0
    across = overlap(middle - half, middle + half, other_middle - other_half, other_middle + other_half)
    return across * overlap(view.edges[1], view.edges[2], other.edges[1], other.edges[2])


@kernel
def in_view(view: Record) -> float:
    """The chance that the image border lets a detector find the person."""
    return min(1.0, max(0.0, (view.share - 0.2) / 0.6))

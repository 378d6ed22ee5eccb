"""What a camera should see of a person: the box round four level discs, from the head to the feet."""

import math

from mcmtt_ros.mht.body.indices import (
    DROP,
    FOOT,
    FOOT_MARGIN,
    HEAD,
    LAG,
    MIDDLE,
    OFFSET_X,
    OFFSET_Y,
    SHIFT_U,
    SIZE,
    STATURE,
    VX,
    VY,
    WIDTH,
    X,
    Y,
)
from mcmtt_ros.mht.body.records import Box, Candidate, Link, Sensor, View
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.subroutines import subroutine

SHOULDERS = 0.8  # of the head's height
# Head, shoulders, hips and feet: the height as a share of the head's, and the radius as a share of the
# stature when upright and as it grows with the square of the drop. Lying down, all are a third of the stature.
DISCS = ((1.0, 0.058, 0.38), (SHOULDERS, 0.165, 0.24), (0.3, 0.165, 0.24), (0.0, 0.087, 0.35))
NEAREST = 0.15  # metres in front of the lens
Vector = tuple[float, float, float]


@subroutine
def project(view: View, person: Candidate, sensor: Sensor) -> bool:
    """Fill in the box and its slopes. False if the person is not in front of the camera."""
    mean, bias, edges, slopes = person.mean, sensor.bias, view.edges, view.edge_slopes
    ahead = sensor.delay + bias[LAG]
    x = mean[X] + ahead * mean[VX] + bias[OFFSET_X] - sensor.centre[0]
    y = mean[Y] + ahead * mean[VY] + bias[OFFSET_Y] - sensor.centre[1]
    stature, top, bend = mean[STATURE], mean[STATURE] - mean[DROP], max(mean[DROP], 0.0) / mean[STATURE]
    view.share, head_u, head_v = 0.0, 0.0, 0.0
    for disc in range(4):
        height, upright, bent = DISCS[disc]
        upright *= sensor.width_ratio if 0 < disc < 3 else 1.0
        radius, z = stature * (upright + bent * bend**2), height * top - sensor.centre[2]
        u, v, by_u, by_v = to_image(sensor, x, y, z)
        if math.isnan(u):
            return False
        nearing = radius / (x * x + y * y + z * z)  # a disc looks larger as it comes nearer
        for axis in range(2):
            place, (by_x, by_y, by_z) = (v, by_v) if axis else (u, by_u)
            scale = math.sqrt(by_x * by_x + by_y * by_y)
            for side in range(2):
                edge, reach = axis + 2 * side, (2 * side - 1) * scale
                if disc == 0 or (place + reach * radius - edges[edge]) * reach > 0:
                    edges[edge] = place + reach * radius
                    slopes[0, edge], slopes[1, edge] = by_x - reach * nearing * x, by_y - reach * nearing * y
                    slopes[2, edge] = height * by_z + reach * upright * (1 - person.rest)
                    slopes[3, edge] = 2 * reach * bent * bend - height * by_z
        if disc == 0:
            head_u, head_v = u, v
        for edge in range(4 if disc == 1 else 0):
            view.shrinking[edge] = edges[edge]
    view.head = int(head_u > u) * 2 if abs(head_u - u) > abs(head_v - v) else int(head_v > v) * 2 + 1
    view.distance = math.sqrt(x * x + y * y + (top / 2 - sensor.centre[2]) ** 2)
    view.size = max(edges[2] - edges[0], edges[3] - edges[1], 0.58 * stature / view.distance)
    view.drop = bend * stature / view.distance
    for edge in range(4):
        view.shrinking[edge] -= edges[edge]
        edges[edge] += bias[SHIFT_U + edge % 2]
    edges[view.head ^ 2] += bias[FOOT_MARGIN] * view.size * (1 if view.head < 2 else -1)
    view.share = covered(edges, sensor.bounds)

    return True


@subroutine
def to_image(sensor: Sensor, x: float, y: float, z: float) -> tuple[float, float, Vector, Vector]:
    """Where a point, given from the camera's centre, is seen, and the slopes of that by x, y and z."""
    r = sensor.rotation
    right = r[0, 0] * x + r[0, 1] * y + r[0, 2] * z
    down = r[1, 0] * x + r[1, 1] * y + r[1, 2] * z
    depth = r[2, 0] * x + r[2, 1] * y + r[2, 2] * z
    # The place is scale * (right, down); the scale changes by `outward` with each, and by `forward` with depth.
    scale, outward = 1 / depth if depth > NEAREST else math.nan, 0.0
    forward = -scale * scale
    if sensor.is_fisheye:
        aside = math.sqrt(right * right + down * down) + 1e-6
        scale, forward = math.atan2(aside, depth) / aside, -1 / (aside * aside + depth * depth)
        outward = -(depth * forward + scale) / (aside * aside)
    by_x = outward * (right * r[0, 0] + down * r[1, 0]) + forward * r[2, 0]
    by_y = outward * (right * r[0, 1] + down * r[1, 1]) + forward * r[2, 1]
    by_z = outward * (right * r[0, 2] + down * r[1, 2]) + forward * r[2, 2]
    return (
        scale * right,
        scale * down,
        (scale * r[0, 0] + right * by_x, scale * r[0, 1] + right * by_y, scale * r[0, 2] + right * by_z),
        (scale * r[1, 0] + down * by_x, scale * r[1, 1] + down * by_y, scale * r[1, 2] + down * by_z),
    )


@subroutine
def measures_of(edges: Floats, head: int) -> tuple[float, float, float, float]:
    """MIDDLE, HEAD, FOOT and WIDTH of a box, or of a change of one."""
    side = 1 - head % 2
    return (edges[side] + edges[side + 2]) / 2, edges[head], edges[head ^ 2], edges[side + 2] - edges[side]


@subroutine
def expect(view: View, person: Candidate, link: Link, sensor: Sensor) -> bool:
    """As `project`, and also the measures, with the link's local bias and the belief's uncertainty."""
    if not project(view, person, sensor):
        return False
    along, size, measures, slopes, covariance = (
        view.head % 2,
        view.size,
        view.measures,
        view.slopes,
        person.covariance,
    )
    middle, head, foot, width = measures_of(view.edges, view.head)
    shift, growth = size * link.shift[along], size * link.growth[along] * (1 if view.head > 1 else -1)
    measures[MIDDLE], measures[HEAD], measures[FOOT] = (
        middle + size * link.shift[1 - along],
        head + shift + growth,
        foot + shift - growth,
    )
    measures[WIDTH] = max(width + 2 * size * link.growth[1 - along], 0.1 * size)
    for i, column in enumerate((X, Y, STATURE, DROP)):
        by = measures_of(view.edge_slopes[i], view.head)
        for measure in range(4):
            slopes[measure, column] = by[measure]
    ahead = sensor.delay + sensor.bias[LAG]
    for measure in range(4):
        slopes[measure, VX], slopes[measure, VY] = ahead * slopes[measure, X], ahead * slopes[measure, Y]
        for i in range(SIZE):
            total = 0.0
            for j in range(SIZE):
                total += slopes[measure, j] * covariance[i, j]
            view.cross[measure, i] = total
        for other in range(measure + 1):
            total = 0.0
            for i in range(SIZE):
                total += view.cross[measure, i] * slopes[other, i]
            view.spread[measure, other] = view.spread[other, measure] = total
    return True


@subroutine
def covered(edges: Floats, cover: Floats) -> float:
    """The share of one box that lies in another."""
    across = max(0.0, min(edges[2], cover[2]) - max(edges[0], cover[0]))
    down = max(0.0, min(edges[3], cover[3]) - max(edges[1], cover[1]))
    return float(across * down / max((edges[2] - edges[0]) * (edges[3] - edges[1]), 1e-18))


@subroutine
def ray(box: Box, sensor: Sensor) -> Vector:
    """The direction in the world of a box's middle, of about unit length."""
    u, v, forward, r = (
        (box.edges[0] + box.edges[2]) / 2,
        (box.edges[1] + box.edges[3]) / 2,
        1.0,
        sensor.rotation,
    )
    if sensor.is_fisheye:
        angle = math.sqrt(u * u + v * v) + 1e-9
        u, v, forward = u * math.sin(angle) / angle, v * math.sin(angle) / angle, math.cos(angle)
    return (
        r[0, 0] * u + r[1, 0] * v + r[2, 0] * forward,
        r[0, 1] * u + r[1, 1] * v + r[2, 1] * forward,
        r[0, 2] * u + r[1, 2] * v + r[2, 2] * forward,
    )

"""The measurement model: the bounding box of a body of four horizontal discs, from the head to the feet."""

import math

from mcmtt_ros.geometry.body import DISCS
from mcmtt_ros.mht.body.records import (
    DROP,
    FOOT_MARGIN,
    LAG,
    OFFSET_X,
    OFFSET_Y,
    SIDE_MARGIN,
    STATURE,
    VX,
    VY,
    Box,
    Link,
    Sensor,
    X,
    Y,
)
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.subroutines import subroutine

HEAD_HEIGHT = 2.0  # m; a camera less than a metre above this measures range poorly
SPRAWL = 0.3  # statures; the error of the outline of someone lying, whose heading is unknown
NEAREST = 0.15  # metres; the least depth in front of a pinhole camera
Vector = tuple[float, float, float]


@subroutine
def project(link: Link, state: Floats, sensor: Sensor) -> bool:
    """Set the link's outline and its Jacobian for a state. False if the body is not in front of the camera."""
    errors, edges, jacobian, legs = sensor.errors, link.edges, link.jacobian, link.legs
    ahead = sensor.delay + errors[LAG]
    x = state[X] + ahead * state[VX] + errors[OFFSET_X] - sensor.centre[0]
    y = state[Y] + ahead * state[VY] + errors[OFFSET_Y] - sensor.centre[1]
    stature, top, bend = state[STATURE], state[STATURE] - state[DROP], max(state[DROP], 0.0) / state[STATURE]
    link.distance = math.inf
    for disc in range(4):
        height, upright, bent = DISCS[disc]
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
                    jacobian[edge, X] = by_x - reach * nearing * x
                    jacobian[edge, Y] = by_y - reach * nearing * y
                    jacobian[edge, STATURE] = height * by_z + reach * (upright - bent * bend**2)
                    jacobian[edge, DROP] = 2 * reach * bent * bend - height * by_z
        for edge in range(4 if disc == 1 else 0):
            legs[edge] = edges[edge]
    link.distance = math.sqrt(x * x + y * y + (top / 2 - sensor.centre[2]) ** 2)
    link.size = max(edges[2] - edges[0], edges[3] - edges[1], 0.58 * stature / link.distance)
    per_size = 1 / link.size
    link.sprawl = (SPRAWL * bend**2 * stature / link.distance * per_size) ** 2
    for edge in range(4):
        legs[edge] = (legs[edge] - edges[edge]) * per_size
        for i in (X, Y, STATURE, DROP):
            jacobian[edge, i] *= per_size
        jacobian[edge, VX], jacobian[edge, VY] = ahead * jacobian[edge, X], ahead * jacobian[edge, Y]
    along_u, along_v = legs[0] ** 2 + legs[2] ** 2 + 1e-3, legs[1] ** 2 + legs[3] ** 2 + 1e-3
    link.upright = along_v / (along_u + along_v)
    for edge in range(4):
        sideways = outwards(edge) * (1 - share_along(link, edge))
        margin = sideways * errors[SIDE_MARGIN] - legs[edge] * errors[FOOT_MARGIN]
        edges[edge] += margin * link.size
    return True


@subroutine
def lacks_range(sensor: Sensor) -> bool:
    """Whether this is the site's only camera, not a fisheye, and too low to measure range well."""
    return bool(sensor.is_alone and not sensor.is_fisheye and sensor.centre[2] < HEAD_HEIGHT + 1)


@subroutine
def share_along(link: Link, edge: int) -> float:
    """1 for an edge at the head or the feet, 0 for one at a side, and between them if the body appears tilted."""
    return link.upright if edge % 2 else 1 - link.upright


@subroutine
def outwards(edge: int) -> float:
    return 1.0 if edge > 1 else -1.0


@subroutine
def to_image(sensor: Sensor, x: float, y: float, z: float) -> tuple[float, float, Vector, Vector]:
    """Project a point given relative to the camera's centre. Returns u, v and their gradients in x, y and z."""
    r = sensor.rotation
    right = r[0, 0] * x + r[0, 1] * y + r[0, 2] * z
    down = r[1, 0] * x + r[1, 1] * y + r[1, 2] * z
    depth = r[2, 0] * x + r[2, 1] * y + r[2, 2] * z
    # (u, v) = scale * (right, down). The derivatives of the scale are outward * right, outward * down, and, with
    # respect to the depth, forward.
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
def covered(edges: Floats, cover: Floats) -> float:
    """The share of the area of the box `edges` that lies inside the box `cover`."""
    across = max(0.0, min(edges[2], cover[2]) - max(edges[0], cover[0]))
    down = max(0.0, min(edges[3], cover[3]) - max(edges[1], cover[1]))
    return float(across * down / max((edges[2] - edges[0]) * (edges[3] - edges[1]), 1e-18))


@subroutine
def ray(box: Box, sensor: Sensor) -> Vector:
    """The direction of the ray through a box's centre, in the world frame. Its length is only roughly 1."""
    u, v = (box.edges[0] + box.edges[2]) / 2, (box.edges[1] + box.edges[3]) / 2
    forward, r = 1.0, sensor.rotation
    if sensor.is_fisheye:
        angle = math.sqrt(u * u + v * v) + 1e-9
        u, v, forward = u * math.sin(angle) / angle, v * math.sin(angle) / angle, math.cos(angle)
    return (
        r[0, 0] * u + r[1, 0] * v + r[2, 0] * forward,
        r[0, 1] * u + r[1, 1] * v + r[2, 1] * forward,
        r[0, 2] * u + r[1, 2] * v + r[2, 2] * forward,
    )

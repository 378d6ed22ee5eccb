"""A sighting: the cylinder that best explains some boxes of one frame, at most one from each camera."""

import math
from typing import Annotated, NamedTuple

from mcmtt_ros.geometry.body import ADULT_STATURE
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.records import Record
from mcmtt_ros.numerics.subroutines import subroutine

HEIGHT_SPREAD, BODY_WIDTH = 0.12, 0.6  # metres; the standard deviation of statures, and a body's width
_IN_FRONT = 0.3  # metres by which a box must be nearer to hide a person
_HIDDEN_RELIEF = 0.8  # the share of a miss's cost that is waived for a fully hidden person
VIEW_REWARD = 1.5  # nats for each further camera that agrees


class BoxRecord(Record):
    """Edges are left, top, right and bottom, undistorted and in focal lengths."""

    frame: int
    camera: int
    odds: float  # the log odds that it is true
    depth: float
    edges: Annotated[Floats, 4]
    # The upper triangle of Q, such that a cylinder c = (x, y, height, 1) has the squared error c' Q c.
    form: Annotated[Floats, 10]


class CameraAtFrame(Record):
    """One camera in one frame. Its boxes are first:end."""

    rotation: Annotated[Floats, 3, 3]
    centre: Annotated[Floats, 3]
    edges: Annotated[Floats, 4]  # of the image
    first: int
    end: int
    reported: int


class Sighting(Record):
    frame: int
    count: int  # of boxes
    x: float
    y: float
    height: float
    xx: float  # the position's covariance
    xy: float
    yy: float
    misfit: float  # chi-squared: the sum of the squared, normalised residuals
    odds: float  # the sum of the boxes' log odds of being true
    misses: float  # cameras that should have a box and do not
    cost: float  # minus the log odds that a person stands here


class Evidence(NamedTuple):
    """The data of a window, in the form that kernels take."""

    boxes: Records
    views: Records  # (frames, cameras)
    times: Floats
    end_costs: Floats  # a map of what it costs to begin or end
    grid: Floats  # the x and y of that map's corner, and its cells' width and depth
    miss_cost: float
    max_gap: float  # seconds between two sightings
    max_speed: float
    weight: float  # of one frame's evidence; below 1 at high frame rates


@kernel
def sight_all(sightings: Records, members: Ints, evidence: Evidence) -> None:
    for row in range(len(members)):
        sight(sightings[row], members, row, evidence)


@subroutine
def sight(sighting: Sighting, members: Ints, row: int, evidence: Evidence) -> None:
    """Fit a row of `members`, and add the cost of the cameras that miss the person."""
    fit(sighting, members, row, evidence.boxes)
    for camera in range(members.shape[1]):
        if sighting.count and members[row, camera] < 0:
            missed = exposure(evidence.views[sighting.frame, camera], evidence.boxes, sighting.x, sighting.y)
            sighting.misses += missed
            sighting.cost += missed * evidence.miss_cost


@subroutine
def fit(sighting: Sighting, members: Ints, row: int, boxes: Records) -> None:
    """The least-squares cylinder of a row of `members`, with a prior on its height."""
    xx = xy = xh = x1 = yy = yh = y1 = odds = 0.0
    hh = 1 / HEIGHT_SPREAD**2
    h1, rest, count = -ADULT_STATURE * hh, ADULT_STATURE**2 * hh, 0
    for camera in range(members.shape[1]):
        if members[row, camera] >= 0:
            box = boxes[members[row, camera]]
            q = box.form
            xx, xy, xh, x1, yy = xx + q[0], xy + q[1], xh + q[2], x1 + q[3], yy + q[4]
            yh, y1, hh, h1, rest = yh + q[5], y1 + q[6], hh + q[7], h1 + q[8], rest + q[9]
            sighting.frame, odds, count = box.frame, odds + box.odds, count + 1
    sighting.count, sighting.odds = count, odds
    sighting.misses = sighting.misfit = sighting.cost = 0.0
    if count == 0:
        return
    a, b, c = xx - xh * xh / hh, xy - xh * yh / hh, yy - yh * yh / hh  # with the height eliminated
    u, v, determinant = x1 - xh * h1 / hh, y1 - yh * h1 / hh, a * c - b * b
    sighting.xx, sighting.xy, sighting.yy = c / determinant, -b / determinant, a / determinant
    x, y = (b * v - c * u) / determinant, (b * u - a * v) / determinant
    height = -(h1 + xh * x + yh * y) / hh
    sighting.x, sighting.y, sighting.height = x, y, height
    sighting.misfit = max(0.0, rest + x1 * x + y1 * y + h1 * height)
    sighting.cost = sighting.misfit / 2 - VIEW_REWARD * (count - 1) - odds


@subroutine
def exposure(view: CameraAtFrame, boxes: Records, x: float, y: float) -> float:
    """How visible a person at (x, y) is to a camera, from 0 to 1, given the image's border and nearer boxes."""
    r = view.rotation
    x, y, z = x - view.centre[0], y - view.centre[1], ADULT_STATURE / 2 - view.centre[2]
    depth = r[2, 0] * x + r[2, 1] * y + r[2, 2] * z
    if not (view.reported and depth > 0.3):
        return 0.0
    u = (r[0, 0] * x + r[0, 1] * y + r[0, 2] * z) / depth
    v = (r[1, 0] * x + r[1, 1] * y + r[1, 2] * z) / depth
    half_width = BODY_WIDTH / 2 / depth
    half_height = max(half_width, ADULT_STATURE / 2 * abs(r[1, 2] - v * r[2, 2]) / depth)
    left, top, right, bottom = u - half_width, v - half_height, u + half_width, v + half_height
    in_view = min(1.0, (covered(left, top, right, bottom, view) - 0.3) / 0.6)
    if in_view <= 0:
        return 0.0
    clear = 1.0
    for i in range(view.first, view.end):
        if boxes[i].depth < depth - _IN_FRONT:
            clear *= 1 - covered(left, top, right, bottom, boxes[i])
    return in_view * (1 - _HIDDEN_RELIEF * (1 - clear))


@kernel
def gap_misses(evidence: Evidence, before: Sighting, after: Sighting) -> float:
    """The misses of a person who walks straight from one sighting to the next."""
    misses = 0.0
    for frame in range(before.frame + 1, after.frame):
        share = (frame - before.frame) / (after.frame - before.frame)
        x, y = before.x + share * (after.x - before.x), before.y + share * (after.y - before.y)
        for camera in range(evidence.views.shape[1]):
            misses += exposure(evidence.views[frame, camera], evidence.boxes, x, y)
    return misses


@subroutine
def covered(left: float, top: float, right: float, bottom: float, other: BoxRecord | CameraAtFrame) -> float:
    """The share of a rectangle that lies within another's edges."""
    width = min(right, other.edges[2]) - max(left, other.edges[0])
    height = min(bottom, other.edges[3]) - max(top, other.edges[1])
    return width * height / ((right - left) * (bottom - top)) if width > 0 and height > 0 else 0.0


@subroutine
def separation(one: Sighting, other: Sighting, dx: float, dy: float, slack: float) -> float:
    """The Mahalanobis length of (dx, dy), under both sightings' covariances plus an error of `slack` metres."""
    xx, xy, yy = one.xx + other.xx + slack**2, one.xy + other.xy, one.yy + other.yy + slack**2
    return math.sqrt(max(0.0, (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)))

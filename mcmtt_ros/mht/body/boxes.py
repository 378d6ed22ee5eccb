"""Prepares a scan's boxes: removes lens distortion from the edges, and turns detector scores into evidence."""

import math

import numpy as np

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.geometry.body import ADULT_STATURE, BORDER
from mcmtt_ros.geometry.projection import EQUIDISTANT, TSAI, PackedCamera, pixel_to_ray
from mcmtt_ros.mht.body.evidence import rate_score
from mcmtt_ros.mht.body.outline import ray
from mcmtt_ros.mht.body.records import GRADES, SCORE_GRADES, Box, Sensor, SiteModel
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine
from mcmtt_ros.results import NO_SCORE

# The fields of `Scan` from `reported` to `tracklets`.
Reports = tuple[Flags, Floats, Ints, Floats, Floats, Ints]
_SCORE_STEP = 1.5  # the largest factor by which a camera's `top_score` rises in one frame
_CLEAR = 0.3  # a box that overlaps another by more than this counts as doubled; fully so at twice as much
_NESTED = 0.6  # a box is nested, and may be a duplicate, if more than this share of it lies in a stronger box


@kernel
def take_in(site: SiteModel, cameras: Records, reports: Reports, boxes: Records) -> None:
    """Record which cameras reported, and fill in a `Box` for each detection."""
    reported, delays, starts, pixels, scores, tracklets = reports
    tuning, clock = site.tuning[0], site.clock[0]
    for camera in range(len(cameras)):
        sensor, proven_boxes = site.sensors[camera], 0.0
        sensor.has_reported, sensor.delay = reported[camera], delays[camera]
        sensor.first_box, sensor.end_box = starts[camera], starts[camera + 1]
        if reported[camera]:
            sensor.period, sensor.last_report = min(1.0, clock.time - sensor.last_report), clock.time
        _follow_scale(sensor, scores, math.exp(-clock.interval / tuning.memory))
        for grade in range(GRADES):
            proven_boxes += sensor.true_boxes[grade]
        for i in range(sensor.first_box, sensor.end_box):
            box = boxes[i]
            box.camera, box.tracklet, box.first_bid = camera, tracklets[i], -1
            box.owned = box.proven = 0.0
            _undistort(box, cameras[camera], pixels[i, 0], pixels[i, 1], pixels[i, 2], pixels[i, 3])
            box.lens_error *= tuning.uses_lens_error
            box.is_inside = _shows_area(box, sensor, site.area)
            overlap, is_nested = _overlap(i, pixels, scores, sensor)
            box.grade = score_grade(scores[i], sensor.least_score, sensor.top_score)
            box.grade += SCORE_GRADES * is_nested
            box.doubled = tuning.learns_doubles * min(1.0, max(0.0, overlap / _CLEAR - 1))
            rate_score(box, sensor, proven_boxes, tuning)


@subroutine
def _shows_area(box: Box, sensor: Sensor, area: Floats) -> bool:
    """Whether the ray through the box's centre is over the area when it reaches half an adult's height."""
    x, y, z = ray(box, sensor)
    reach = (ADULT_STATURE / 2 - sensor.centre[2]) / z
    return bool(
        reach > 0 and depth_inside(area, sensor.centre[0] + reach * x, sensor.centre[1] + reach * y) > 0
    )


@subroutine
def _overlap(box: int, pixels: Floats, scores: Floats, sensor: Sensor) -> tuple[float, bool]:
    """A box's greatest overlap with another, as a share of the larger of the two, and whether it is nested."""
    left, top, width, height = pixels[box, 0], pixels[box, 1], pixels[box, 2], pixels[box, 3]
    greatest, is_nested = 0.0, False
    for other in range(sensor.first_box, sensor.end_box):
        across = min(left + width, pixels[other, 0] + pixels[other, 2]) - max(left, pixels[other, 0])
        if across > 0 and other != box:
            down = min(top + height, pixels[other, 1] + pixels[other, 3]) - max(top, pixels[other, 1])
            greatest = max(greatest, across * down / max(width * height, pixels[other, 2] * pixels[other, 3]))
            is_weaker = (scores[other], pixels[other, 3]) > (scores[box], height)
            is_nested |= is_weaker and across * down > _NESTED * width * height
    return greatest, is_nested


@subroutine
def score_grade(score: float, least: float, top_score: float) -> int:
    """0 for no score; otherwise 1 to SCORE_GRADES - 1, in steps of 0.5 in the log odds of the rescaled score."""
    if score == NO_SCORE:
        return 0
    share = min(1.0, max(0.0, (score - least) / (top_score - least)))
    odds = math.log((share + 1e-9) / (1 - share + 1e-9))
    return int(min(SCORE_GRADES - 1.0, max(1.0, 2 * odds + 9)))


@subroutine
def ideal_place(camera: PackedCamera, u: float, v: float) -> tuple[float, float]:
    """Where an ideal pinhole or ideal fisheye, without distortion, would show a pixel; in focal lengths."""
    if camera.lens != EQUIDISTANT:
        return pixel_to_ray(camera, u, v)
    y = (v - camera.cy) / camera.fy
    x = (u - camera.cx - camera.skew * y) / camera.fx
    seen, k = math.sqrt(x * x + y * y) + 1e-12, camera.coefficients
    angle = seen
    for _ in range(6):  # Newton's method on the angle, which unlike a pinhole ray may exceed 90 degrees
        a2 = angle * angle
        slope = 1 + a2 * (3 * k[0] + a2 * (5 * k[1] + a2 * (7 * k[2] + a2 * 9 * k[3])))
        angle -= (angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3])))) - seen) / max(slope, 0.3)
    return x * angle / seen, y * angle / seen


@kernel
def image_bounds(cameras: Records) -> Floats:
    """The left, top, right and bottom edge of the image of `cameras[0]`, in focal lengths."""
    camera, bounds = cameras[0], np.empty(4)
    for edge, (across, down) in enumerate(((0.0, 0.5), (0.5, 0.0), (1.0, 0.5), (0.5, 1.0))):
        x, y = ideal_place(camera, across * camera.width, down * camera.height)
        bounds[edge] = y if edge % 2 else x
        if not abs(bounds[edge]) < 5:
            bounds[edge] = min(camera.max_radius, 5.0) * (1 if edge > 1 else -1)
    return bounds


@subroutine
def _follow_scale(sensor: Sensor, scores: Floats, decay: float) -> None:
    """Track the range of the detector's scores, since a score is judged by its position in that range.

    The top of the range rises only in limited steps, so that one outlier has little effect.
    """
    best = 0.0
    for i in range(sensor.first_box, sensor.end_box):
        if scores[i] != NO_SCORE:
            best, sensor.least_score = max(best, scores[i]), max(0.0, min(sensor.least_score, scores[i]))
    sensor.top_score = max(1.0, decay * sensor.top_score, min(best, _SCORE_STEP * sensor.top_score))


@subroutine
def _undistort(box: Box, camera: PackedCamera, left: float, top: float, width: float, height: float) -> None:
    middle, level, near, edges = left + width / 2, top + height / 2, BORDER * camera.height, box.edges
    box.at_border[0], box.at_border[2] = abs(left) < near, abs(left + width - camera.width) < near
    box.at_border[1], box.at_border[3] = abs(top) < near, abs(top + height - camera.height) < near
    edges[0], edges[2] = ideal_place(camera, left, level)[0], ideal_place(camera, left + width, level)[0]
    edges[1], edges[3] = ideal_place(camera, middle, top)[1], ideal_place(camera, middle, top + height)[1]
    # Tsai's polynomial maps the image to the rays. Near the radius where it folds back, it shrinks a box and is
    # unreliable. The other models map the other way: where they shrink a box, the lens merely magnifies.
    squeeze = max(0.0, 1 - (edges[2] - edges[0]) * camera.fx / width) if camera.lens == TSAI else 0.0
    box.lens_error = 2 * squeeze * abs((edges[0] + edges[2]) / 2 - (middle - camera.cx) / camera.fx)
    is_usable = edges[2] > edges[0] and edges[3] > edges[1]
    box.size = max(edges[2] - edges[0], edges[3] - edges[1]) if is_usable else math.nan

"""Prepares a scan's boxes: edges without lens distortion, and what kind of box each is."""

import math

import numpy as np

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.geometry.projection import EQUIDISTANT, PackedCamera, pixel_to_ray
from mcmtt_ros.mht.body.outline import ray
from mcmtt_ros.mht.body.records import BOX, Box, Sensor, Site
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine
from mcmtt_ros.results import NO_SCORE

# Grades: no score, then scores by their log odds; and all of those again for a box inside a stronger one.
SCORE_GRADES = 20
GRADES = 2 * SCORE_GRADES
_SCORE_STEP = 1.5
CELLS = 8192
BORDER = 0.015  # of the image's height; detectors stop a little short of the border


@kernel
def describe_boxes(site: Site, cameras: Records, pixels: Floats, scores: Floats, tracklets: Ints) -> Records:
    boxes = np.zeros(len(pixels), BOX)
    kept = math.exp(-site.clock[0].interval / site.tuning[0].camera_memory)
    for camera in range(len(cameras)):
        sensor, best = site.sensors[camera], 0.0
        for i in range(sensor.first_box, sensor.end_box):
            best = max(best, scores[i])
        _follow_top_score(sensor, best, kept)
        for i in range(sensor.first_box, sensor.end_box):
            box, left, top, width, height = boxes[i], pixels[i, 0], pixels[i, 1], pixels[i, 2], pixels[i, 3]
            _undistort(box, cameras[camera], left, top, width, height)
            box.camera, box.tracklet, box.cell = camera, tracklets[i], _cell(left, top, width, height)
            x, y, z = ray(box, sensor)
            reach = (0.85 - sensor.centre[2]) / z
            box.is_inside = (
                reach > 0
                and depth_inside(site.area, sensor.centre[0] + reach * x, sensor.centre[1] + reach * y) > 0
            )
            box.score = 1.0 if scores[i] == NO_SCORE else min(1.0, max(0.0, scores[i] / sensor.top_score))
            box.grade = score_grade(scores[i], sensor.top_score)
            for j in range(sensor.first_box, sensor.end_box):
                across = min(left + width, pixels[j, 0] + pixels[j, 2]) - max(left, pixels[j, 0])
                if across > 0 and (scores[j], pixels[j, 3]) > (scores[i], height):
                    down = min(top + height, pixels[j, 1] + pixels[j, 3]) - max(top, pixels[j, 1])
                    if across * down > 0.6 * width * height:  # as a detector's second go at one person is
                        box.grade += SCORE_GRADES
                        break
    return boxes


@subroutine
def score_grade(score: float, top_score: float) -> int:
    if score == NO_SCORE:
        return 0
    share = min(1.0, max(0.0, score / top_score))
    odds = math.log((share + 1e-9) / (1 - share + 1e-9))
    return int(min(SCORE_GRADES - 1.0, max(1.0, 2 * odds + 9)))


@subroutine
def ideal_place(camera: PackedCamera, u: float, v: float) -> tuple[float, float]:
    """A pixel as a perfect pinhole, or a perfect fisheye, would have it; in focal lengths."""
    if camera.lens != EQUIDISTANT:
        return pixel_to_ray(camera, u, v)
    y = (v - camera.cy) / camera.fy
    x = (u - camera.cx - camera.skew * y) / camera.fx
    seen, k = math.sqrt(x * x + y * y) + 1e-12, camera.coefficients
    angle = seen
    for _ in range(6):  # unlike a ray, the angle may pass 90 degrees
        a2 = angle * angle
        slope = 1 + a2 * (3 * k[0] + a2 * (5 * k[1] + a2 * (7 * k[2] + a2 * 9 * k[3])))
        angle -= (angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3])))) - seen) / max(slope, 0.3)
    return x * angle / seen, y * angle / seen


@kernel
def image_bounds(cameras: Records) -> Floats:
    """The edges of the first camera's image."""
    camera, bounds = cameras[0], np.empty(4)
    for edge, (across, down) in enumerate(((0.0, 0.5), (0.5, 0.0), (1.0, 0.5), (0.5, 1.0))):
        x, y = ideal_place(camera, across * camera.width, down * camera.height)
        bounds[edge] = y if edge % 2 else x
        if not abs(bounds[edge]) < 5:
            bounds[edge] = min(camera.max_radius, 5.0) * (1 if edge > 1 else -1)
    return bounds


@subroutine
def _follow_top_score(sensor: Sensor, best: float, kept: float) -> None:
    """Percentages and raw margins count as shares of the best lately. It rises in steps, to ignore a stray."""
    sensor.top_score = max(1.0, kept * sensor.top_score, min(best, _SCORE_STEP * sensor.top_score))


@subroutine
def _cell(left: float, top: float, width: float, height: float) -> int:
    """A hash of the box's size, and of its place to about a third of that size."""
    scale = round(1.5 * np.log2(max(width, height)))
    pitch = 2 ** (scale / 1.5) / 3
    column, row = math.floor((left + width / 2) / pitch), math.floor((top + height / 2) / pitch)
    return (column * 73 + row * 1009 + scale * 3571) % CELLS


@subroutine
def _undistort(box: Box, camera: PackedCamera, left: float, top: float, width: float, height: float) -> None:
    middle, level, near, edges = left + width / 2, top + height / 2, BORDER * camera.height, box.edges
    box.at_border[0], box.at_border[2] = abs(left) < near, abs(left + width - camera.width) < near
    box.at_border[1], box.at_border[3] = abs(top) < near, abs(top + height - camera.height) < near
    edges[0], edges[2] = ideal_place(camera, left, level)[0], ideal_place(camera, left + width, level)[0]
    edges[1], edges[3] = ideal_place(camera, middle, top)[1], ideal_place(camera, middle, top + height)[1]
    # Towards the radius where a lens polynomial folds, it squeezes the image and is a poor extrapolation.
    squeeze = max(0.0, 1 - (edges[2] - edges[0]) * camera.fx / width)
    box.lens_error = squeeze * abs((edges[0] + edges[2]) / 2 - (middle - camera.cx) / camera.fx)
    box.is_usable = edges[2] > edges[0] and edges[3] > edges[1]

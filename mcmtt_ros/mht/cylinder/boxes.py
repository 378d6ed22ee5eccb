"""Prepares a scan's boxes: undistorted edges, cuts by the image border, and what kind of box each is."""

import math

import numpy as np

from mcmtt_ros.geometry.projection import PackedCamera, pixel_to_ray
from mcmtt_ros.mht.cylinder.layout import BOX, Record, Site
from mcmtt_ros.mht.cylinder.views import overlap
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import inlined, kernel
from mcmtt_ros.results import NO_SCORE

# Grades: no score, then scores by their log odds; and all of those again for a box inside a stronger one.
SCORE_GRADES = 20
GRADES = 2 * SCORE_GRADES
_SCORE_STEP = 1.5
CELLS = 8192
BORDER = 0.015  # of the image's size; detectors stop a little short of the border


@kernel
def describe_boxes(
    site: Site, starts: Ints, boxes: Floats, confidences: Floats, tracklets: Ints, interval: float
) -> Records:
    cameras, described = site.cameras, np.zeros(len(boxes), BOX)
    kept = math.exp(-interval / site.tunings[0].habit_memory)
    for camera in range(len(cameras)):
        habits = site.habits[camera]
        _follow_top_score(habits, confidences[starts[camera] : starts[camera + 1]], kept)
        for i in range(starts[camera], starts[camera + 1]):
            box = described[i]
            _measure(box, cameras[camera], boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3])
            box.tracklet = tracklets[i]
            box.cell = _cell(boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3])
            box.grade = _score_grade(confidences[i], habits.top_score)
            for j in range(starts[camera], starts[camera + 1]):
                if (confidences[j], boxes[j, 3]) > (confidences[i], boxes[i, 3]) and _is_echo(boxes, i, j):
                    box.grade += SCORE_GRADES
                    break
    return described


@kernel
def face_value(grade: int, echo_cost: float) -> float:
    """The log odds that a box of this grade shows a person, if its score is taken as a probability."""
    score_grade = grade % SCORE_GRADES
    odds = min(4.0, (score_grade - 8.5) / 2) if score_grade else 2.0
    return odds - echo_cost * (grade >= SCORE_GRADES)


@kernel
def _follow_top_score(habits: Record, confidences: Floats, kept: float) -> None:
    """Percentages and raw margins count as shares of the best lately. It rises in steps, to ignore a stray."""
    best = 0.0
    for confidence in confidences:
        best = max(best, confidence)
    habits.top_score = max(1.0, kept * habits.top_score, min(best, _SCORE_STEP * habits.top_score))


@kernel
def _score_grade(confidence: float, top_score: float) -> int:
    if confidence == NO_SCORE:
        return 0
    share = min(1.0, max(0.0, confidence / top_score))
    odds = math.log((share + 1e-9) / (1 - share + 1e-9))
    return int(min(SCORE_GRADES - 1.0, max(1.0, 2 * odds + 9)))


@kernel
def _is_echo(boxes: Floats, box: int, other: int) -> bool:
    """Whether a box lies mostly in another, as a detector's second go at one person does."""
    share = 1.0
    for axis in range(2):
        low, other_low = boxes[box, axis], boxes[other, axis]
        share *= overlap(low, low + boxes[box, axis + 2], other_low, other_low + boxes[other, axis + 2])
    return share > 0.6


@kernel
def _cell(left: float, top: float, width: float, height: float) -> int:
    """A hash of the box's size, and of its place to about a third of that size."""
    scale = round(1.5 * np.log2(height))
    pitch = 2 ** (scale / 1.5) / 3
    column, row = math.floor((left + width / 2) / pitch), math.floor((top + height / 2) / pitch)
    return (column * 73 + row * 1009 + scale * 3571) % CELLS


@kernel
def _measure(box: Record, camera: PackedCamera, left: float, top: float, width: float, height: float) -> None:
    middle, level = left + width / 2, top + height / 2
    near = BORDER * camera.height
    box.cut_left, box.cut_right = abs(left) < near, abs(left + width - camera.width) < near
    box.cut_top, box.cut_bottom = abs(top) < near, abs(top + height - camera.height) < near
    low, high = pixel_to_ray(camera, left, level)[0], pixel_to_ray(camera, left + width, level)[0]
    box.edges[0], box.width = (low + high) / 2, high - low
    box.edges[1] = pixel_to_ray(camera, middle, top)[1]
    box.edges[2] = pixel_to_ray(camera, middle, top + height)[1]
    # Towards the radius where a lens polynomial folds, it squeezes the image and is a poor extrapolation.
    squeeze = max(0.0, 1 - box.width * camera.fx / width)
    box.lens_error = squeeze * abs(box.edges[0] - (middle - camera.cx) / camera.fx)
    box.usable = box.width > 0 and box.edges[2] > box.edges[1]


@kernel
def image_bounds(cameras: Records) -> Floats:
    """Left, top, right and bottom of each image, in focal lengths."""
    bounds = np.empty((len(cameras), 4))
    for i in range(len(cameras)):
        camera = cameras[i]
        bounds[i, 0] = pixel_to_ray(camera, 0.0, camera.height / 2)[0]
        bounds[i, 1] = pixel_to_ray(camera, camera.width / 2, 0.0)[1]
        bounds[i, 2] = pixel_to_ray(camera, camera.width, camera.height / 2)[0]
        bounds[i, 3] = pixel_to_ray(camera, camera.width / 2, camera.height)[1]
        for side in range(4):
            if math.isnan(bounds[i, side]):
                bounds[i, side] = min(camera.max_radius, 5.0) * (1 if side > 1 else -1)
    return bounds


@inlined
def witnesses(claims: Ints, row: int) -> int:
    """How many cameras gave a track a box."""
    count = 0
    for camera in range(claims.shape[1]):
        count += claims[row, camera] >= 0
    return count

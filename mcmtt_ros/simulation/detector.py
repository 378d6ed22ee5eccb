"""A person detector with the faults of real ones: lasting misses, cut and loose boxes, false boxes."""

import math

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.simulation.bodies import OUTER_JOINTS, skeletons
from mcmtt_ros.simulation.crowd import People
from mcmtt_ros.simulation.outlines import outlines, visibility
from mcmtt_ros.simulation.room import Room
from mcmtt_ros.simulation.sight import visible_parts
from mcmtt_ros.simulation.site import Grounds

_MEMORY = 0.8  # seconds for which luck and box errors last
_LUCK, _CUT, _WILD, _CHANNELS = 4, 5, 6, 7  # channels 0 to 3 are the edges' errors
_RANDOM_FALSE_BOXES = 0.15  # a frame and camera
_DECOYS = 2  # things in each view that look like a person
_LOWEST_SCORE = 0.3
_SMALLEST_SCORED = 25  # pixels


class SimulatedDetector:
    """Boxes for all cameras. Each pair of camera and person has errors that drift over about a second."""

    def __init__(self, site: Grounds, capacity: int, frame_rate: float, random: np.random.Generator) -> None:
        self._site, self._random = site, random
        self._kept = math.exp(-1 / (frame_rate * _MEMORY))
        self._drifts = random.standard_normal((len(site.cameras), capacity + _DECOYS, _CHANNELS))
        self._phantoms = [self._person_sized_boxes(camera, 1024) for camera in site.cameras.values()]

    def detect(self, people: People, joints: Floats) -> tuple[dict[str, Floats], dict[str, Ints], Flags]:
        """By camera, the boxes in the order of their scores and the id behind each (0: nobody); and who is in
        sight: in some image, large enough to detect, and in a room not mostly hidden."""
        in_sight = np.zeros(len(joints), bool)
        boxes, owners, random = {}, {}, self._random
        outer = joints if isinstance(self._site, Room) else joints[:, :OUTER_JOINTS].copy()
        for index, (name, camera) in enumerate(self._site.cameras.items()):
            found = outlines(camera.packed, outer, self._site.columns)
            strays = random.poisson(_RANDOM_FALSE_BOXES)
            phantoms = self._phantoms[index][:_DECOYS]
            if strays:
                phantoms = np.vstack([phantoms, random.choice(self._phantoms[index], strays)])
            noise = random.standard_normal((len(joints) + len(phantoms), 2, _CHANNELS))
            _drift(self._drifts[index], people.slots, noise, self._kept)
            if isinstance(self._site, Room):
                shown = visible_parts(camera.packed, joints, found, self._site.furniture)
                in_sight |= _in_view(camera.packed, found, len(joints)) & (shown[:, 0] > 0.3)
            else:
                shown = visibility(camera.packed, found, _detectable(found, noise, len(joints)))
                in_sight |= _in_view(camera.packed, found, len(joints))
            rows = _report(camera.packed, found, shown, people.ids, phantoms, noise)
            rows = rows[np.argsort(-rows[:, 4], kind="stable")]
            boxes[name], owners[name] = rows[:, :5].copy(), rows[:, 5].astype(np.int64)
        return boxes, owners, in_sight

    def _person_sized_boxes(self, camera: Camera, count: int) -> Floats:
        """Left, top, right, bottom of boxes that stand in view, some of a plausible size and some not."""
        places = self._random.uniform(-1, 1, (64 * count, 2)) * (self._site.half_size + 1)
        places = np.resize(places[camera.covers(places, 0.0) & camera.covers(places, 1.8)], (count, 2))
        if isinstance(self._site, Room):  # where people may lie at any angle in the image
            poses = np.zeros((count, 9))
            poses[:, :2], poses[:, 5], poses[:, 6] = places, self._random.uniform(1.0, 1.9, count), 1.2
            found = outlines(camera.packed, skeletons(poses), self._site.columns)
            return np.resize(found[found[:, 4] < math.inf, :4], (count, 4))
        feet, heads = (camera.project(np.column_stack([places, np.full(count, z)])) for z in (0.0, 1.7))
        tall = np.abs(feet[:, 1] - heads[:, 1]) * self._random.lognormal(-0.1, 0.25, count)
        half = tall * self._random.uniform(0.15, 0.25, count)
        return np.column_stack([feet[:, 0] - half, feet[:, 1] - tall, feet[:, 0] + half, feet[:, 1]])


@kernel
def _drift(drifts: Floats, slots: Ints, noise: Floats, kept: float) -> None:
    """Advance the lasting errors of people and decoys by `noise[:, 0]`, and leave them in its place."""
    fresh = math.sqrt(1 - kept**2)
    for row in range(len(slots) + _DECOYS):
        slot = slots[row] if row < len(slots) else len(slots) - 1 - row
        for channel in range(_CHANNELS):
            drifts[slot, channel] = kept * drifts[slot, channel] + fresh * noise[row, 0, channel]
            noise[row, 0, channel] = drifts[slot, channel]


@kernel
def _in_view(packed: Records, found: Floats, people: int) -> Flags:
    in_view = np.zeros(people, np.bool_)
    for body in range(people):
        left, top, right, bottom, distance = found[body]
        inside = 0 < left + right < 2 * packed[0].width and 0 < top + bottom < 2 * packed[0].height
        in_view[body] = distance < math.inf and inside and max(right - left, bottom - top) >= _SMALLEST_SCORED
    return in_view


@kernel
def _evidence(box: Floats, share: float, errors: Floats) -> float:
    """The log odds of a person's score, from the size, the share that shows, and luck."""
    smallness = max(0.0, 1 - max(box[3] - box[1], box[2] - box[0]) / 40)
    return 2.2 - 5.5 * (1 - share) - 9 * smallness + _luck(errors)


@kernel
def _luck(errors: Floats) -> float:
    return float(1.3 * errors[0, _LUCK] + 0.7 * errors[1, _LUCK])


@kernel
def _detectable(found: Floats, noise: Floats, people: int) -> Flags:
    """Who would be reported if nothing hid them. On a large site most of those in view are too small."""
    detectable, least = np.zeros(people, np.bool_), math.log(_LOWEST_SCORE / (1 - _LOWEST_SCORE))
    for body in range(people):
        detectable[body] = found[body, 4] < math.inf and _evidence(found[body], 1.0, noise[body]) >= least
    return detectable


@kernel
def _report(
    packed: Records, found: Floats, shown: Floats, ids: Ints, phantoms: Floats, noise: Floats
) -> Floats:
    """Rows of left, top, width, height, score and owner."""
    rows, count = np.empty((len(noise), 6)), 0
    for body in range(len(noise)):
        errors = noise[body]
        if body < len(ids):
            if shown[body, 0] < 0.15:
                continue
            cut = errors[0, _CUT] > -0.3  # else it guesses where the hidden parts are
            left, top, right, bottom = shown[body, 1:] if cut else found[body, :4]
            evidence, looseness = _evidence(found[body], shown[body, 0], errors), 2 - shown[body, 0]
        else:
            left, top, right, bottom = phantoms[body - len(ids)]
            fixed, luck = body < len(ids) + _DECOYS, _luck(errors)
            evidence, looseness = (0.8 * luck - 1.3, 0.5) if fixed else (0.7 * abs(luck) - 0.8, 3.0)
        rows[count, 4] = 1 / (1 + math.exp(-evidence))
        rows[count, 5] = ids[body] if body < len(ids) else 0
        spread = looseness * (0.5 + 0.014 * (bottom - top)) * (3.0 if errors[1, _WILD] > 1.9 else 1.0)
        left = max(0.0, left + spread * (0.7 * errors[0, 0] + 0.7 * errors[1, 0]))
        top = max(0.0, top + spread * (0.7 * errors[0, 1] + 0.7 * errors[1, 1]))
        right = min(packed[0].width, right + spread * (0.7 * errors[0, 2] + 0.7 * errors[1, 2]))
        bottom = min(packed[0].height, bottom + spread * (errors[0, 3] + errors[1, 3]))
        if rows[count, 4] >= _LOWEST_SCORE and right - left > 3 and bottom - top > 6:
            rows[count, 0], rows[count, 1] = left, top
            rows[count, 2], rows[count, 3] = right - left, bottom - top
            count += 1
    return rows[:count]

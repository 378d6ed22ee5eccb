"""The default track model, as the engine sees it. Start reading at `CylinderModel.branch`."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.mht.cylinder import layout
from mcmtt_ros.mht.cylinder.appearance import Looks
from mcmtt_ros.mht.cylinder.boxes import describe_boxes, image_bounds
from mcmtt_ros.mht.cylinder.branching import apply_cameras
from mcmtt_ros.mht.cylinder.estimates import estimate
from mcmtt_ros.mht.cylinder.evidence import EXPERIENCE, learn_evidence, rate_boxes
from mcmtt_ros.mht.cylinder.exits import learn_exits
from mcmtt_ros.mht.cylinder.habits import (
    TALLY,
    USUAL_DETECTION_RATE,
    USUAL_WIDTH_NOISE,
    ground_offsets,
    learn_habits,
)
from mcmtt_ros.mht.cylinder.layout import Site
from mcmtt_ros.mht.cylinder.prediction import predict_leaves
from mcmtt_ros.mht.cylinder.quirks import remember_quirks
from mcmtt_ros.mht.cylinder.states import store
from mcmtt_ros.mht.cylinder.tuning import Tuning, as_records, make_tuning
from mcmtt_ros.mht.model import Branches, History, Leaves, Scan
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.parameters import Parameters

_TOO_MANY_TO_MISS = 3


class CylinderModel:
    """Scores tracks by how their projected cylinders fit whole boxes, and learns each camera's errors."""

    memory = 0

    def __init__(self, cameras: Sequence[Camera], area: Floats, parameters: Parameters) -> None:
        tuning = make_tuning(parameters)
        self.claim_width = len(cameras)
        self.state_width = layout.PER_CAMERA + layout.CAMERA_COLUMNS * len(cameras)
        self._site = _site(cameras, area, tuning)
        self._tallies, self._experiences = np.zeros(len(cameras), TALLY), np.zeros(len(cameras), EXPERIENCE)
        self._looks = Looks(tuning)
        self._open_boxes: deque[Records] = deque()
        self._last_boxes = np.empty(0, layout.BOX)
        self._settled_time = -math.inf
        self._learned_time = 0.0  # goes on through restarts

    def branch(self, scan: Scan, leaves: Leaves, history: History, settled_step: int) -> Branches:
        if scan.step == 0:
            self._restart()
        site, rows = self._site, slice(leaves.first, leaves.first + len(leaves.trees))
        states = history.states[rows]
        remember_quirks(site, states, history.claims[rows], self._last_boxes, scan.interval)
        boxes = self._take_in(scan)
        predicted, views = predict_leaves(site, states, leaves.members, scan.time, scan.interval)
        likeness = self._looks.likeness(scan, leaves.trees)
        nodes, claims = apply_cameras(
            site,
            predicted,
            views,
            states,
            _sighted(scan, predicted, views),
            scan.starts,
            boxes,
            likeness,
            scan.step == 0,
        )
        times = scan.time, scan.interval, self._settled_time
        return Branches(*store(site, nodes, claims, states, leaves.trees, boxes, scan.reported, *times))

    def estimate(self, nodes: Ints, step: int, history: History) -> Floats:
        return estimate(
            self._site, nodes, step, history.parents, history.steps, history.times, history.states
        )

    def learn(self, scan: Scan, trees: Ints, claims: Ints, estimates: Floats) -> None:
        site, boxes, interval = self._site, self._open_boxes.popleft(), min(scan.interval, 1.0)
        self._settled_time = scan.time
        self._learned_time += interval
        learn_habits(site, self._tallies, scan.reported, scan.delays, interval, boxes, claims, estimates)
        learn_evidence(
            site, self._experiences, scan.reported, scan.starts, scan.boxes, boxes, claims, estimates,
            self._learned_time, interval,
        )  # fmt: skip
        learn_exits(site, claims, estimates, interval)
        self._looks.learn(scan, trees, claims)

    def offsets(self) -> Floats:
        return ground_offsets(self._site)

    def _take_in(self, scan: Scan) -> Records:
        _note_reports(self._site, scan.reported, scan.delays, scan.time)
        boxes = describe_boxes(
            self._site, scan.starts, scan.boxes, scan.confidences, scan.tracklets, scan.interval
        )
        rate_boxes(self._site, self._experiences, boxes, scan.starts, self._learned_time)
        self._open_boxes.append(boxes)
        self._last_boxes = boxes
        return boxes

    def _restart(self) -> None:
        self._settled_time = self._site.habits["last_report"] = -math.inf
        self._looks.forget()


def _sighted(scan: Scan, leaves: Records, views: Records) -> Flags:
    """The cameras that reported, less any that finds none of several people whom it should see: it is blind."""
    is_empty = scan.reported & (scan.starts[1:] == scan.starts[:-1])
    if not (len(scan.boxes) and is_empty.any()):
        return scan.reported
    people = (leaves["members"] % np.uint64(2) == 1) & (leaves["alive"] > leaves["gone"])
    return scan.reported & ~(is_empty & ((views["share"][:, people] > 0.5).sum(axis=1) >= _TOO_MANY_TO_MISS))


def _site(cameras: Sequence[Camera], area: Floats, tuning: Tuning) -> Site:
    packed, habits = (
        np.concatenate([camera.packed for camera in cameras]),
        np.zeros(len(cameras), layout.HABITS),
    )
    habits["bounds"] = image_bounds(packed)
    habits["noise"], habits["detection_rates"] = tuning.usual_noise, USUAL_DETECTION_RATE
    habits["width_ratio"], habits["width_noise"] = 1.0, USUAL_WIDTH_NOISE
    habits["top_score"] = 1.0
    spares = np.zeros(1, layout.VIEW), np.zeros(3, layout.NODE)
    return Site(packed, habits, area, as_records(tuning), np.zeros(2), *spares)


@kernel
def _note_reports(site: Site, reported: Flags, delays: Floats, time: float) -> None:
    for c in range(len(reported)):
        habits = site.habits[c]
        habits.delay = delays[c]
        if reported[c]:
            habits.weight = min(1.0, (time - habits.last_report) / site.tunings[0].independent_time)
            habits.last_report = time

"""The default track model, as the engine sees it."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from mcmtt_ros.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.kernels import kernel
from mcmtt_ros.mht.cylinder.appearance import Looks
from mcmtt_ros.mht.cylinder.boxes import CELLS, GRADES, describe_boxes, image_bounds, prior_odds
from mcmtt_ros.mht.cylinder.branching import apply_cameras, predict_leaves
from mcmtt_ros.mht.cylinder.evidence import learn_evidence, rate_boxes
from mcmtt_ros.mht.cylinder.habits import TALLY, USUAL_DETECTION_RATE, USUAL_WIDTH_NOISE, learn_habits
from mcmtt_ros.mht.cylinder.layout import BOX, CAMERA_COLUMNS, HABITS, NODE, OFFSET_X, OFFSET_Y, PER_CAMERA, VIEW
from mcmtt_ros.mht.cylinder.quirks import remember_quirks
from mcmtt_ros.mht.cylinder.states import estimate, store
from mcmtt_ros.mht.cylinder.tuning import make_tuning
from mcmtt_ros.mht.model import Branches, History, Leaves, Scan
from mcmtt_ros.parameters import Parameters


class CylinderModel:
    """Scores tracks by how their projected cylinders fit whole boxes, and learns each camera's errors."""

    memory = 0

    def __init__(self, cameras: Sequence[Camera], area: Floats, parameters: Parameters) -> None:
        self.state_width = PER_CAMERA + CAMERA_COLUMNS * len(cameras)
        self._cameras, self._area = np.concatenate([camera.packed for camera in cameras]), area
        self._tuning = make_tuning(parameters)
        self._habits, self._tallies = np.zeros(len(cameras), HABITS), np.zeros(len(cameras), TALLY)
        self._habits["bounds"] = image_bounds(self._cameras)
        self._habits["noise"], self._habits["detection_rates"] = (
            self._tuning["usual_noise"],
            USUAL_DETECTION_RATE,
        )
        self._habits["width_ratio"], self._habits["width_noise"] = 1.0, USUAL_WIDTH_NOISE
        self._habits["usual_height"] = 1.72
        self._priors = prior_odds(np.arange(GRADES), self._tuning["echo_cost"][0])
        self._grade_counts, self._cells = (
            np.zeros((len(cameras), GRADES, 2)),
            np.zeros((len(cameras), CELLS, 2)),
        )
        self._looks = Looks(self._tuning[0])
        # Held here because, inside a kernel, a record does not keep its array alive.
        self._spare_views, self._spare_nodes = np.zeros(1, VIEW), np.zeros(3, NODE)
        self._open_boxes: deque[Records] = deque()
        self._last_boxes = np.empty(0, BOX)
        self._settled_time = -math.inf
        self._learned_time = 0.0  # goes on through restarts

    def branch(self, scan: Scan, leaves: Leaves, history: History, settled_step: int) -> Branches:
        cameras, habits, area, tuning = self._cameras, self._habits, self._area, self._tuning
        if scan.step == 0:
            self._restart()
        rows = slice(leaves.first, leaves.first + len(leaves.trees))
        states = history.states[rows]
        remember_quirks(
            states, history.claims[rows], self._last_boxes, cameras, habits, self._spare_nodes, self._spare_views,
            scan.interval, tuning,
        )  # fmt: skip
        _note_reports(habits, scan.reported, scan.delays, scan.time, tuning)
        boxes = describe_boxes(cameras, scan.starts, scan.boxes, scan.confidences, scan.tracklets)
        rate_boxes(
            boxes, scan.starts, self._priors, self._grade_counts, self._cells, self._learned_time, tuning
        )
        self._open_boxes.append(boxes)
        self._last_boxes = boxes
        nodes, predicted, views = predict_leaves(
            states, leaves.members, scan.time, scan.interval, cameras, habits, area, tuning
        )
        likeness = self._looks.likeness(scan, leaves.trees)
        nodes, claims = apply_cameras(
            nodes, predicted, views, states, scan.reported, scan.starts, boxes, likeness, cameras, habits, area,
            scan.step == 0, self._spare_views, tuning,
        )  # fmt: skip
        return Branches(
            *store(
                nodes, claims, states, leaves.trees, boxes, scan.reported, scan.time, scan.interval,
                self._settled_time, tuning,
            )
        )  # fmt: skip

    def estimate(self, nodes: Ints, step: int, history: History) -> Floats:
        return estimate(
            nodes, step, *history[:3], history.states, self._habits, self._spare_nodes, self._tuning
        )

    def learn(self, scan: Scan, trees: Ints, claims: Ints, estimates: Floats) -> None:
        cameras, habits, tuning, boxes = self._cameras, self._habits, self._tuning, self._open_boxes.popleft()
        self._settled_time, interval = scan.time, min(scan.interval, 1.0)
        self._learned_time += interval
        learn_habits(
            habits,
            self._tallies,
            cameras,
            scan.reported,
            scan.delays,
            interval,
            boxes,
            claims,
            estimates,
            tuning,
        )
        learn_evidence(
            self._grade_counts, self._cells, cameras, habits, self._area, scan.reported, scan.starts, scan.boxes,
            boxes, claims, estimates, self._learned_time, interval, tuning,
        )  # fmt: skip
        self._looks.learn(scan, trees, claims)

    def offsets(self) -> Floats:
        return np.array(self._habits["biases"][:, OFFSET_X : OFFSET_Y + 1])

    def _restart(self) -> None:
        self._settled_time = self._habits["last_report"] = -math.inf
        self._looks.forget()


@kernel
def _note_reports(habits: Records, reported: Flags, delays: Floats, time: float, tunings: Records) -> None:
    for camera in range(len(habits)):
        its = habits[camera]
        its.delay = delays[camera]
        if reported[camera]:
            its.weight = min(1.0, (time - its.last_report) / tunings[0].independent)
            its.last_report = time

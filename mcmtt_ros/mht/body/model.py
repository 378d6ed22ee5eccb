"""The default track model, as the engine sees it. Start reading at `BodyModel.branch`."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.projection import EQUIDISTANT
from mcmtt_ros.mht.body.appearance import Templates
from mcmtt_ros.mht.body.births import ROOTS_PER_BOX
from mcmtt_ros.mht.body.boxes import describe_boxes, image_bounds
from mcmtt_ros.mht.body.branching import apply_cameras
from mcmtt_ros.mht.body.camera_errors import USUAL_DETECTION_RATE, Tally
from mcmtt_ros.mht.body.clutter import ClutterMap, rate_boxes
from mcmtt_ros.mht.body.coverage import find_coverage, ground_grid
from mcmtt_ros.mht.body.estimates import estimate
from mcmtt_ros.mht.body.furniture import FurnitureMap
from mcmtt_ros.mht.body.indices import OFFSET_X, OFFSET_Y, SHIFT_U
from mcmtt_ros.mht.body.learning import Experience, learn_frame
from mcmtt_ros.mht.body.links import make_pool
from mcmtt_ros.mht.body.memory import remember
from mcmtt_ros.mht.body.prediction import note_reports, predict_leaves
from mcmtt_ros.mht.body.records import (
    CANDIDATE,
    MAX_VIEWS,
    Box,
    Candidate,
    Clock,
    Crowd,
    Link,
    Sensor,
    Site,
    View,
)
from mcmtt_ros.mht.body.states import store
from mcmtt_ros.mht.body.tuning import Tuning, ablated
from mcmtt_ros.mht.model import ESTIMATE_WIDTH, Branches, History, Leaves, Scan
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.parameters import Parameters

_TRACK_MARGIN = 1.4  # metres beyond the area's margin


class BodyModel:
    """Scores tracks by how the outlines of their bodies fit whole boxes, and learns each camera's errors."""

    memory = 0
    state_width = CANDIDATE.itemsize // 8

    def __init__(self, cameras: Sequence[Camera], area: Floats, parameters: Parameters) -> None:
        given = {"agility": parameters.agility, "max_gap": parameters.max_gap}
        self._margin = parameters.area_margin + _TRACK_MARGIN
        tuning = Tuning.array(1, **given | ablated(parameters.ablate), track_margin=self._margin)
        self._cameras = np.concatenate([camera.packed for camera in cameras])
        sensors = np.concatenate([_sensor(camera, tuning) for camera in cameras])
        spares = View.array(1), Candidate.array(1 + ROOTS_PER_BOX)
        self.site = Site(
            sensors, area, *ground_grid(area, 0), tuning, Crowd.array(1), Clock.array(1), *spares
        )
        self.set_area(area)
        self._experience = _inexperience(len(cameras))
        self._templates = Templates(Tuning.appearance_memory)
        self._open_boxes: deque[Records] = deque()
        self._last_boxes, self._last_links = Box.array(0), Link.array(0)

    def branch(self, scan: Scan, leaves: Leaves, history: History, settled_step: int) -> Branches:
        site = self.site
        self._set_clock(scan)
        states = history.states[leaves.first : leaves.first + len(leaves.trees)].view(CANDIDATE).ravel()
        pool = make_pool(site, states, ROOTS_PER_BOX * len(scan.boxes) + 1)
        remember(site, pool, states, self._last_links, self._last_boxes)
        boxes = self._take_in(scan)
        predict_leaves(site, pool, leaves.members)
        pool = apply_cameras(site, pool, boxes, self._templates.beside(scan, leaves.trees))
        self._last_boxes, self._last_links = boxes, pool.links
        parents, scores, claims, states, paths, members, kinds = store(
            site, pool, leaves.trees, self.claim_width
        )
        return Branches(parents, scores, claims, _as_floats(states), paths, members, kinds)

    def estimate(self, nodes: Ints, step: int, history: History) -> Floats:
        """The own columns hold the smoothed `Candidate`."""
        estimates, people = estimate(
            self.site, nodes, step, history[:3], history.states.view(CANDIDATE).ravel()
        )
        return np.concatenate([estimates, _as_floats(people)], axis=1)

    def learn(self, scan: Scan, trees: Ints, claims: Ints, estimates: Floats) -> None:
        site, boxes, interval = self.site, self._open_boxes.popleft(), min(scan.interval, 1.0)
        clock = site.clock[0]
        clock["settled_time"], clock["learned_time"] = scan.time, clock["learned_time"] + interval
        states = estimates[:, ESTIMATE_WIDTH:].copy().view(CANDIDATE).ravel()
        learn_frame(
            site, self._experience, make_pool(site, states, 0), boxes, (scan.reported, scan.delays, interval)
        )
        self._templates.learn(scan, trees, claims)

    def offsets(self) -> Floats:
        """With each camera's sideways shift in the image counted at the distance of the area."""
        sensors = self.site.sensors
        distances = np.linalg.norm(self.site.area.mean(axis=0) - sensors["centre"][:, :2], axis=1)
        sideways = (sensors["bias"][:, SHIFT_U] * distances)[:, None] * sensors["rotation"][:, 0, :2]
        return np.asarray(sensors["bias"][:, [OFFSET_X, OFFSET_Y]] + sideways)

    def set_camera(self, index: int, camera: Camera) -> None:
        """What was learned of the camera goes with its old calibration."""

        def put(records: Records, one: Records) -> Records:
            return np.concatenate([records[:index], one, records[index + 1 :]])

        self._cameras = put(self._cameras, camera.packed)
        self._experience = Experience(*map(put, self._experience, _inexperience(1)))
        self.site = self.site._replace(sensors=put(self.site.sensors, _sensor(camera, self.site.tuning)))
        self.set_area(self.site.area)

    def set_area(self, area: Floats) -> None:
        self.claim_width = min(MAX_VIEWS, len(self._cameras))
        grid, coverage = ground_grid(area, self._margin)
        self.site = self.site._replace(area=area, grid=grid, coverage=coverage)
        find_coverage(self.site)

    def _set_clock(self, scan: Scan) -> None:
        clock = self.site.clock[0]
        clock["time"], clock["interval"] = scan.time, scan.interval
        if scan.step == 0:
            clock["settled_time"] = self.site.sensors["last_report"] = -np.inf
            self._templates = Templates(Tuning.appearance_memory)

    def _take_in(self, scan: Scan) -> Records:
        note_reports(self.site, scan.reported, scan.delays, scan.starts)
        boxes = describe_boxes(self.site, self._cameras, scan.boxes, scan.confidences, scan.tracklets)
        rate_boxes(self.site, self._experience.clutter_maps, self._experience.furniture_maps, boxes)
        self._open_boxes.append(boxes)
        return boxes


def _sensor(camera: Camera, tuning: Records) -> Records:
    return Sensor.array(
        1,
        rotation=camera.rotation,
        centre=camera.centre,
        is_fisheye=camera.packed["lens"] == EQUIDISTANT,
        focal_length=camera.intrinsics[1, 1],
        bounds=image_bounds(camera.packed),
        noise=[*tuning["usual_noise"].repeat(3), *tuning["width_noise"]],
        detection_rates=USUAL_DETECTION_RATE,
    )


def _inexperience(cameras: int) -> Experience:
    # Pages of zeros take no memory until they are written.
    return Experience(*(np.zeros(cameras, kind.dtype) for kind in (Tally, ClutterMap, FurnitureMap)))


def _as_floats(states: Records) -> Floats:
    return states.view(np.float64).reshape(len(states), BodyModel.state_width)

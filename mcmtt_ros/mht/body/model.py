"""The default track model, as the engine sees it. Start reading at `BodyModel.branch`."""

from collections.abc import Sequence

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.projection import EQUIDISTANT
from mcmtt_ros.mht.body.appearance import Cue
from mcmtt_ros.mht.body.births import add_roots
from mcmtt_ros.mht.body.boxes import image_bounds, take_in
from mcmtt_ros.mht.body.branches import as_branches
from mcmtt_ros.mht.body.branching import MOST_CHILDREN, branch_parents
from mcmtt_ros.mht.body.coverage import carry_maps, find_coverage, ground_grid
from mcmtt_ros.mht.body.estimates import estimate
from mcmtt_ros.mht.body.learning import conclude
from mcmtt_ros.mht.body.options import list_options
from mcmtt_ros.mht.body.pools import Pools
from mcmtt_ros.mht.body.prediction import predict_leaves
from mcmtt_ros.mht.body.prices import ask_prices, set_prices
from mcmtt_ros.mht.body.records import (
    AIM_Z,
    MAX_VIEWS,
    NODE,
    OFFSET_X,
    OFFSET_Y,
    OPTIONS,
    PARENTS,
    Clock,
    CrowdModel,
    Gaussian,
    Innovation,
    Link,
    Pool,
    Sensor,
    SiteModel,
    TrackState,
)
from mcmtt_ros.mht.body.review import review
from mcmtt_ros.mht.body.tuning import Tuning, ablated
from mcmtt_ros.mht.body.visibility import find_occluders, rate_detections
from mcmtt_ros.mht.model import Branches, History, Leaves, Scan
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.parameters import Parameters

# People are tracked this far beyond the area's margin. Otherwise other tracks would take their boxes.
_TRACK_MARGIN = 10.0  # metres


class BodyModel:
    """Scores tracks by how the outlines of their bodies fit whole boxes, and learns each camera's errors."""

    memory = 0
    state_width = NODE.itemsize // 8

    def __init__(self, cameras: Sequence[Camera], area: Floats, parameters: Parameters) -> None:
        self._margin = parameters.area_margin + _TRACK_MARGIN
        given = {name: getattr(parameters, name) for name in ("agility", "max_gap", "max_regret")}
        tuning = Tuning.array(1, **given | ablated(parameters.ablate), track_margin=self._margin)
        self._cameras = np.concatenate([camera.packed for camera in cameras])
        sensors = np.concatenate([_sensor(camera) for camera in cameras])
        beams = TrackState.array(2 * MOST_CHILDREN).reshape(2, -1)
        scratch = Innovation.array(2), Gaussian.array(3), Link.array(MAX_VIEWS + 1), beams
        ground = ground_grid(area, self._margin)
        self.site = SiteModel(sensors, area, *ground, tuning, CrowdModel.array(1), Clock.array(1), *scratch)
        self.set_area(area)
        self._pools = Pools()
        self._cues = (Cue(by_camera=True), Cue(by_camera=False)) if tuning["uses_appearance"][0] else ()

    def branch(self, scan: Scan, leaves: Leaves, history: History, settled_step: int) -> Branches:
        site, count = self.site, len(leaves.trees)
        last, pool = self._pools.advance(count, len(scan.boxes), self.claim_width)
        nodes = history.states[leaves.first : leaves.first + count].view(NODE).ravel()
        review(site, last, pool, nodes, leaves.probabilities)
        conclude(site, last.boxes)
        self._take_in(scan, pool)
        predict_leaves(site, last, pool, nodes, leaves.members, leaves.trees)
        occluders = find_occluders(site, pool)
        rate_detections(site, pool, occluders)
        list_options(site, pool, 0, count)
        for cue, descriptors in zip(self._cues, (scan.appearance, scan.embeddings), strict=False):
            cue.weigh(descriptors, scan, pool, leaves.trees)
        set_prices(pool)
        add_roots(site, pool, occluders)
        first_option = pool.counts[OPTIONS]
        list_options(site, pool, count, pool.counts[PARENTS])
        ask_prices(pool, first_option)
        branch_parents(site, pool)
        parents, scores, claims, nodes, paths, members, kinds = as_branches(site, pool)
        states = nodes.view(np.float64).reshape(len(nodes), self.state_width)
        return Branches(parents, scores, claims, states, paths, members, kinds)

    def estimate(self, nodes: Ints, step: int, history: History) -> Floats:
        return estimate(self.site.sensors, nodes, step, history[:3], history.states.view(NODE).ravel())

    def learn(self, scan: Scan, trees: Ints, claims: Ints, estimates: Floats) -> None:
        """Only appearance is learned from settled frames. All else is learned from all hypotheses, in `review`."""
        self.site.clock[0]["settled_time"] = scan.time
        for cue in self._cues:
            cue.learn(scan, trees, claims)

    def offsets(self) -> Floats:
        """Each camera's offset on the ground, plus the shift that its aim error causes where it sees people."""
        sensors, ground = self.site.sensors, [OFFSET_X, OFFSET_Y]
        # By least squares, the shift for each radian of aim. It is the mean line of sight, turned by 90 degrees.
        information = sensors["information"][:, ground]
        levers = (np.linalg.pinv(information[..., ground]) @ information[..., [AIM_Z]])[..., 0]
        offsets = sensors["errors"][:, ground] + sensors["errors"][:, [AIM_Z]] * levers
        views = levers[:, ::-1] * (1, -1) / (np.linalg.norm(levers, axis=1, keepdims=True) + 1e-9)
        if len(sensors) > 2:  # a range error common to all cameras comes from the detector
            offsets -= np.mean((offsets * views).sum(axis=1)) * views
        return np.asarray(offsets)

    def set_camera(self, index: int, camera: Camera) -> None:
        """Replace or append a camera. What was learned with its old calibration is discarded."""

        def put(records: Records, one: Records) -> Records:
            return np.concatenate([records[:index], one, records[index + 1 :]])

        self._cameras = put(self._cameras, camera.packed)
        self.site = self.site._replace(sensors=put(self.site.sensors, _sensor(camera)))
        self.site.finds[self.site.coverage.ravel() == index] = 0.0
        self.set_area(self.site.area)

    def set_area(self, area: Floats) -> None:
        self.site.sensors["is_alone"] = len(self._cameras) == 1
        self.claim_width = min(MAX_VIEWS, len(self._cameras))
        old, (grid, coverage, finds, exits) = self.site, ground_grid(area, self._margin)
        self.site = old._replace(area=area, grid=grid, coverage=coverage, finds=finds, exits=exits)
        find_coverage(self.site)
        carry_maps(old, self.site)

    def _take_in(self, scan: Scan, pool: Pool) -> None:
        clock = self.site.clock[0]
        clock["time"], clock["interval"] = scan.time, scan.interval
        if scan.step == 0:
            clock["settled_time"] = self.site.sensors["last_report"] = -np.inf
            for cue in self._cues:
                cue.restart()
        reports = scan.reported, scan.delays, scan.starts, scan.boxes, scan.confidences, scan.tracklets
        take_in(self.site, self._cameras, reports, pool.boxes)


def _sensor(camera: Camera) -> Records:
    return Sensor.array(
        1,
        given_rotation=camera.rotation,
        rotation=camera.rotation,
        centre=camera.centre,
        is_fisheye=camera.packed["lens"] == EQUIDISTANT,
        focal_length=camera.intrinsics[1, 1],
        bounds=image_bounds(camera.packed),
    )

"""The multiple-hypothesis tracker. Start reading at `Engine.update`."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import as_polygon, covered_area
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.mht.forest import Forest, Verdict
from mcmtt_ros.mht.model import Scan
from mcmtt_ros.mht.output import as_tracks, publishable
from mcmtt_ros.mht.scans import ScanBuilder
from mcmtt_ros.mht.strategies import make_strategy
from mcmtt_ros.mht.visits import VisitIds
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import Frame, Result, Track
from mcmtt_ros.tracklets.frame import CameraFrame


class Engine:
    """Tracklets of all cameras in, tracks out, with one id for each visit.

    Lower `effort` towards 0 to search less under load.
    """

    def __init__(
        self, cameras: Mapping[str, Camera], area: ArrayLike | None, parameters: Parameters, first_id: int = 1
    ) -> None:
        if not cameras:
            raise InputError("no cameras; give at least one")
        # Sort by calibration, so that results depend neither on the cameras' names nor on the order given.
        cameras = dict(sorted(cameras.items(), key=lambda named: named[1].packed.tobytes()))
        self.area = covered_area(cameras.values()) if area is None else as_polygon(area)
        self.effort = 1.0
        self.cameras, self._parameters, self._area_is_given = cameras, parameters, area is not None
        self._model, self._best_hypotheses = make_strategy(list(cameras.values()), self.area, parameters)
        self._visit_ids = VisitIds(first_id)
        self._start()

    def update(self, time: float, tracklets: Sequence[CameraFrame]) -> Result:
        """Advance by one frame (Yoo et al., Algorithm 1). A camera that is left out does not count as a miss."""
        scan = self._scans.build(time, tracklets)
        self._open_times.append(time)
        candidates = self._forest.extend(scan)  # section V
        hypotheses = self._best_hypotheses(scan, candidates, self.effort)  # section VI
        settled = self._forest.prune(candidates, hypotheses)  # section VII
        tracks = self._publish(scan, self._forest.verdict(scan.step), settled=False)
        return Result(time, tracks, [self._settle(old) for old in settled])

    def finish(self) -> list[Frame]:
        """Settle the open frames and end all tracks. Ids are not reused, and learned camera errors are kept."""
        frames = [self._settle(scan) for scan in self._forest.finish()]
        self._start()
        return frames

    def set_camera(self, name: str, camera: Camera) -> None:
        """Replace a camera's calibration, or add a camera. Tracks and ids continue."""
        cameras, is_new = {**self.cameras, name: camera}, name not in self.cameras
        if not self._area_is_given:
            self.area = covered_area(cameras.values())
            self._model.set_area(self.area)
        self.cameras = cameras
        self._model.set_camera(list(cameras).index(name), camera)
        if is_new:
            self._scans.add_camera(name)
            self._forest.widen(len(cameras))

    def check_time(self, time: float) -> None:
        """Raise if `update` would refuse this time."""
        self._scans.check_time(time)

    def camera_offsets(self) -> dict[str, tuple[float, float]]:
        """Each camera's offset on the ground from the consensus of all cameras, in metres."""
        offsets = self._model.offsets().tolist()
        return {name: (x, y) for name, (x, y) in zip(self.cameras, offsets, strict=True)}

    def warm_up(self) -> None:
        """Compile or load every kernel, by tracking one made-up box with a second engine of the same settings."""
        twin, name = Engine(self.cameras, self.area, self._parameters), next(iter(self.cameras))
        for step in range(3):
            appearance = np.full((1, 4 * (step % 2)), 0.5, np.float32)
            box, zero = np.array([[10.0, 10.0, 20.0, 50.0]]), np.zeros(1, np.int64)
            twin.update(step, [CameraFrame(name, step, zero, box, np.ones(1), zero, appearance)])
        twin.camera_offsets()
        twin.finish()

    def _start(self) -> None:
        self._scans = ScanBuilder(list(self.cameras))
        self._forest = Forest(self._model, self._parameters)
        self._open_times: deque[float] = deque()  # on the caller's clock
        self._visit_ids.restart()

    def _settle(self, scan: Scan) -> Frame:
        verdict = self._forest.verdict(scan.step)
        self._model.learn(scan, verdict.trees, verdict.claims, verdict.estimates)
        frame = Frame(self._open_times.popleft(), self._publish(scan, verdict, settled=True))
        if scan.step % 16 == 0:
            self._visit_ids.forget(self._forest.leaves.trees, scan.step)
        return frame

    def _publish(self, scan: Scan, verdict: Verdict, settled: bool) -> list[Track]:
        """The tracks in or near the area, with their ids."""
        trees, claims, estimates = verdict
        margin, separation = self._parameters.area_margin, self._parameters.min_separation
        # A single camera, or fisheyes alone, measure range poorly. Then a visit ends only when the person is outside
        # by two more standard deviations.
        cameras = self.cameras.values()
        sigmas = 2.0 if len(cameras) == 1 or all(one.lens == "equidistant" for one in cameras) else 0.0
        rows, shown, outside = publishable(estimates, self.area, margin, sigmas, separation)
        ids = self._visit_ids.label(trees[rows], shown[:, :2], trees, scan.step, settled)
        if settled and len(outside):
            self._visit_ids.dismiss(trees[outside], scan.step)
        return as_tracks(ids, shown, claims.take(rows, 0), scan, list(self.cameras))

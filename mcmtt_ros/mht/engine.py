"""The central tracker. Start reading at `Engine.update`."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import as_polygon, covered_area
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.mht.forest import Forest
from mcmtt_ros.mht.identities import Identities
from mcmtt_ros.mht.model import Scan
from mcmtt_ros.mht.output import as_tracks, publishable
from mcmtt_ros.mht.scans import ScanBuilder
from mcmtt_ros.mht.strategies import make_strategy
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import Frame, Result, Track
from mcmtt_ros.tracklets.frame import CameraFrame


class Engine:
    """Tracklets of all cameras in, people out. Lower `effort` towards 0 to search less under load."""

    def __init__(
        self, cameras: Mapping[str, Camera], area: ArrayLike | None, parameters: Parameters, first_id: int = 1
    ) -> None:
        if not cameras:
            raise InputError("no cameras; give at least one")
        self.area = covered_area(cameras.values()) if area is None else as_polygon(area)
        self.effort = 1.0
        self._cameras, self._names, self._parameters = dict(cameras), list(cameras), parameters
        self._model, self._best_hypotheses = make_strategy(list(cameras.values()), self.area, parameters)
        self._identities = Identities(first_id)
        self._start()

    def update(self, time: float, tracklets: Sequence[CameraFrame]) -> Result:
        """Advance by one frame (Yoo et al., Algorithm 1). A camera left out is no evidence."""
        scan, forest = self._scans.build(time, tracklets), self._forest
        branches = self._model.branch(scan, forest.leaves, forest.history, self._settled_step)
        candidates = forest.candidates(scan, branches, self._parameters.min_separation)
        members, keep = self._best_hypotheses(scan, candidates, self.effort)
        self._open.append((time, scan))
        due = self._frames_due(scan)
        oldest_needed = self._settled_step - self._model.memory
        forest.prune(scan, candidates, members, keep, self._settled_step + due, oldest_needed)
        return Result(time, self._tracks(scan, settled=False), [self._settle() for _ in range(due)])

    def finish(self) -> list[Frame]:
        """Settle the open frames and start afresh. Ids go on counting, and camera errors stay learned."""
        frames = [self._settle() for _ in range(len(self._open))]
        self._start()
        return frames

    def check_time(self, time: float) -> None:
        """Raise if `update` would refuse this time."""
        self._scans.check_time(time)

    def camera_offsets(self) -> dict[str, tuple[float, float]]:
        """How far each camera places people from where all cameras together do, in metres."""
        return {
            name: (x, y) for name, (x, y) in zip(self._names, self._model.offsets().tolist(), strict=True)
        }

    def warm_up(self) -> None:
        """Compile or load every kernel, by tracking one made-up box with a twin of this engine."""
        twin = Engine(self._cameras, self.area, self._parameters)
        for step in range(3):
            looks = np.full((1, 4 * (step % 2)), 0.5, np.float32)
            box, zero = np.array([[10.0, 10.0, 20.0, 50.0]]), np.zeros(1, np.int64)
            twin.update(step, [CameraFrame(self._names[0], step, zero, box, np.ones(1), zero, looks)])
        twin.camera_offsets()
        twin.finish()

    def _start(self) -> None:
        self._scans = ScanBuilder(self._names)
        self._forest = Forest(self._model.claim_width, self._model.state_width)
        self._open: deque[tuple[float, Scan]] = deque()
        self._settled_step = -1
        self._identities.restart()

    def _frames_due(self, now: Scan) -> int:
        """How many open frames would be older than the scan-back by the next frame."""
        frames, seconds = self._parameters.scan_back_frames, self._parameters.scan_back
        for due, (_, scan) in enumerate(self._open):
            if now.step - scan.step < frames or now.time - scan.time + now.interval < seconds + 1e-4 * (
                seconds > 0
            ):
                return due
        return len(self._open)

    def _settle(self) -> Frame:
        time, scan = self._open.popleft()
        frame = Frame(time, self._tracks(scan, settled=True))
        self._settled_step = scan.step
        if scan.step % 16 == 0:
            self._identities.forget(self._forest.leaves.trees, scan.step)
        return frame

    def _tracks(self, scan: Scan, settled: bool) -> list[Track]:
        """What the best hypothesis says about one frame."""
        nodes, trees = self._forest.best()
        estimates = self._model.estimate(nodes, scan.step, self._forest.history)
        claims = self._forest.claims(nodes, scan.step)
        if settled:
            self._model.learn(scan, trees, claims, estimates)
        parameters = self._parameters
        rows, shown, outside = publishable(
            estimates, self.area, parameters.area_margin, parameters.min_separation
        )
        ids = self._identities.label(trees[rows], shown[:, :2], trees, scan.step, settled)
        if settled and len(outside):
            self._identities.dismiss(trees[outside], scan.step)
        return as_tracks(ids, shown, claims[rows], scan, self._names)

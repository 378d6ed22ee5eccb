"""What the MHT node says about each camera and about its solver."""

import json
import math
import time
from collections import Counter, deque
from collections.abc import Mapping, Sequence

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus

from mcmtt_ros.central import CentralTracker
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.monitoring.diagnosis import Diagnosis
from mcmtt_ros.monitoring.finding import Finding
from mcmtt_ros.nodes.health.diagnostics import ERROR, OK, WARN, status
from mcmtt_ros.nodes.runtime.base import SceneNode
from mcmtt_ros.nodes.topics.pauses import Pauses
from mcmtt_ros.results import Result
from mcmtt_ros.timing.backlog import Backlog
from mcmtt_ros.timing.stamps import SECOND
from mcmtt_ros.timing.streams import CameraQueue
from mcmtt_ros.tracklets.frame import CameraFrame

LARGE_OFFSET = 0.4  # metres
_RATE_WINDOW = 3 * SECOND
_DIAGNOSIS_SHARE = 0.05  # of the node's time, at most
_DEAD = 5  # times as long as a silence that is worth a warning

Verdict = tuple[bytes, str]  # a level and its text


class SiteHealth:
    def __init__(self, node: SceneNode, now: int) -> None:
        self.solver = SolverHealth()
        self.cameras = {name: CameraHealth(now) for name in node.scene.sources}
        self._node, self._pauses = node, Pauses(node)
        self.start({})

    def start(self, cameras: Mapping[str, Camera]) -> None:
        """Forget the boxes so far: time starts anew, or the cameras have changed."""
        scene = self._node.scene
        self._diagnosis = Diagnosis(cameras, scene.area, self._node.parameters, scene.sources)
        self._findings, self._next_judgement = list[Finding](), 0.0

    def note(self, frames: Sequence[CameraFrame], result: Result) -> None:
        boxes = {frame.camera: np.column_stack([frame.boxes, frame.confidences]) for frame in frames}
        self._diagnosis.add(result.time, boxes, {frame.camera: frame.time for frame in frames})
        self._diagnosis.add_tracks(result.tracks)

    def report(
        self,
        now: int,
        streams: Mapping[str, CameraQueue],
        uncalibrated: Mapping[str, str],
        tracker: CentralTracker | None,
    ) -> list[DiagnosticStatus]:
        offsets, moved = (tracker.engine.camera_offsets(), tracker.watch.drift.moved) if tracker else ({}, {})
        doubts: dict[str, Verdict] = {}
        for finding in [*(tracker.watch.findings() if tracker else ()), *self._judge()]:
            doubts.setdefault(
                finding.camera, (ERROR if finding.severity == "unusable" else WARN, finding.cause)
            )
        reports = []
        for name, stream in streams.items():
            camera, (x, y) = self.cameras[name], offsets.get(name, (0.0, 0.0))
            if (distance := math.hypot(x, y)) > LARGE_OFFSET:
                doubts.setdefault(
                    name, (WARN, f"places people {distance:.1f} m from the others; has it moved?")
                )
            values = {**camera.values(now, stream.dropped), "offset x (m)": x, "offset y (m)": y}
            if name in moved and (corrected := moved[name].corrected):
                values["corrected calibration"] = json.dumps(calibration_of(corrected))
            problem = uncalibrated.get(name) or stream.problem
            fault = camera.fault(now, self._pauses.last(now), self._patience(stream), problem)
            loss = camera.loss(stream.dropped)
            level, text = fault or doubts.get(name) or loss or (OK, "running")
            values["working"] = int(camera.has_reported and not fault and level != ERROR)
            reports.append(status(f"camera {name}", level, text, values))
        return reports

    def _judge(self) -> list[Finding]:
        if time.monotonic() > self._next_judgement:
            start, self._findings = time.thread_time(), self._diagnosis.site_findings()
            self._next_judgement = time.monotonic() + (time.thread_time() - start) / _DIAGNOSIS_SHARE
        return self._findings

    def _patience(self, stream: CameraQueue) -> float:
        """The seconds of silence that are worth a warning."""
        if self._node.settings["lossless"]:  # it pauses for the slowest node, which is no camera's fault
            return math.inf
        return max(1.0, 3 / self._node.scene.frame_rate, 3 * stream.period / SECOND)


class CameraHealth:
    """How one camera's tracklets arrive."""

    def __init__(self, now: int) -> None:
        self.dropped: Counter[str] = Counter()
        self._arrivals: deque[int] = deque(maxlen=1000)
        self._heard, self._sequence, self._dropped_before = now, -1, 0

    @property
    def has_reported(self) -> bool:
        return bool(self._arrivals)

    def note(self, sequence: int, now: int) -> None:
        if 0 <= self._sequence < sequence - 1:
            self.dropped["lost"] += sequence - self._sequence - 1
        self._heard, self._sequence = now, sequence
        self._arrivals.append(now)

    def values(self, now: int, dropped: Counter[str]) -> dict[str, object]:
        while len(self._arrivals) > 1 and now - self._arrivals[0] > _RATE_WINDOW:
            self._arrivals.popleft()
        recent, drops = self._arrivals, self.dropped + dropped
        rate = (len(recent) - 1) * SECOND / max(1, recent[-1] - recent[0]) if recent else 0.0
        return {"rate (Hz)": rate, "age (s)": (now - self._heard) / SECOND, "dropped": drops.total(), **drops}

    def fault(self, now: int, excused: int, patience: float, problem: str) -> Verdict | None:
        """A silence up to the moment `excused` is no fault."""
        age = (now - max(self._heard, excused)) / SECOND
        if problem and (age < patience or not self._arrivals):
            return ERROR, problem
        if not self._arrivals:  # nodes take a while to start
            return (WARN, "has not reported yet") if age > _DEAD * patience else None
        return (
            (ERROR if age > _DEAD * patience else WARN, f"silent for {age:.0f} s") if age > patience else None
        )

    def loss(self, dropped: Counter[str]) -> Verdict | None:
        """Since the last call."""
        total = self.dropped.total() + dropped.total()
        lost, self._dropped_before = total - self._dropped_before, total
        return (WARN, f"{lost} messages were lost or unusable") if lost else None


class SolverHealth:
    def __init__(self) -> None:
        self._milliseconds: list[float] = []
        self._frames = self._dropped_before = 0

    def note(self, nanoseconds: int) -> None:
        self._milliseconds.append(nanoseconds / 1e6)
        self._frames += 1

    def report(self, backlog: Backlog) -> DiagnosticStatus:
        spent, level, text = self._milliseconds or [0.0], OK, "running" if self._milliseconds else "idle"
        if backlog.dropped > self._dropped_before:
            level, text = ERROR, "overloaded: drops frames; lower the frame rate or 'hypotheses'"
        elif backlog.effort < 1 and self._milliseconds:
            level, text = WARN, "under load: searches less"
        self._milliseconds, self._dropped_before = [], backlog.dropped
        times = {"mean (ms)": sum(spent) / len(spent), "max (ms)": max(spent)}
        queue = {"effort": backlog.effort, "queued": len(backlog), "dropped": backlog.dropped}
        return status("solver", level, text, {"frames": self._frames, **times, **queue})

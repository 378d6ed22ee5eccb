"""The tracklets of all cameras in; tracks, markers and health out."""

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from std_srvs.srv import Trigger

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.id_file import IdFile
from mcmtt_ros.mht.engine import Engine
from mcmtt_ros.msg import FrameManifest, TrackletArray
from mcmtt_ros.nodes.base import LOSSLESS, SceneNode, run_node
from mcmtt_ros.nodes.calibrations import Calibrations, stand_in_camera
from mcmtt_ros.nodes.conversions import camera_frame, stamp_of
from mcmtt_ros.nodes.diagnostics import Diagnostics
from mcmtt_ros.nodes.health import CameraHealth, SolverHealth
from mcmtt_ros.nodes.outputs import Outputs
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.results import Frame
from mcmtt_ros.timing.assembler import Assembled, FrameAssembler
from mcmtt_ros.timing.backlog import Backlog
from mcmtt_ros.timing.manifests import Roll
from mcmtt_ros.timing.stamps import SECOND, Report

OWN = {
    **LOSSLESS,
    "id_file": Declaration("", "A file in which to note the ids, so that a restart reuses none."),
}


class MhtNode(SceneNode):
    def __init__(self) -> None:
        super().__init__("mht", OWN)
        names, parameters, self._lossless = (
            list(self.scene.sources),
            self.parameters,
            self.settings["lossless"],
        )
        Engine(self.scene.cameras or {"any": stand_in_camera()}, self.scene.area, parameters).warm_up()
        self._ids = IdFile(Path(self.settings["id_file"]) if self.settings["id_file"] else None)
        self._calibrations, self._outputs = Calibrations(self, names), Outputs(self)
        self._engine: Engine | None = None
        self._calibrated: set[str] = set()
        self._open_stamps: deque[int] = deque()
        self._origin: int | None = None
        self._last_stamp = 0
        self._take_new_cameras()
        self._last_frame = now = time.monotonic_ns()
        self._assembler, self._roll = FrameAssembler(names, round(parameters.camera_wait * SECOND)), Roll()
        self._backlog = Backlog(None if self._lossless else round(parameters.max_backlog * SECOND))
        # A lossless replay pauses for the slowest node, which is no camera's fault.
        patience = math.inf if self._lossless else max(1.0, 3 / self.scene.frame_rate)
        self._cameras = {name: CameraHealth(name, patience, now) for name in names}
        self._solver = SolverHealth()
        for name in names:
            self.create_subscription(
                TrackletArray, f"{name}/tracklets", partial(self._on_tracklets, name), 64
            )
        if self._lossless:
            self.create_subscription(FrameManifest, "mcmtt/manifest", self._on_manifest, 64)
        self.create_service(Trigger, "mcmtt/reset", self._on_reset)
        Diagnostics(self, self._health)

    def work(self) -> float:
        now = time.monotonic_ns()
        self._take_new_cameras()
        self._queue((Assembled(stamp, reports) for stamp, reports in self._roll.poll()), now)
        self._queue(self._assembler.poll(now), now)
        if self._backlog:
            self._track(self._backlog.take(now))
            return 0.0
        patience = max(self.parameters.silence_timeout, 3 / self.scene.frame_rate)
        if self._origin is not None and not self._lossless and now - self._last_frame > patience * SECOND:
            self.get_logger().info("no camera reports, so all tracks have ended")
            self._reset()
        return 1.0 if (deadline := self._assembler.deadline()) is None else (deadline - now) / SECOND

    def close(self, spin: Callable[[float], None]) -> None:
        self._reset()
        self._outputs.wait_until_delivered()

    def _on_manifest(self, manifest: FrameManifest) -> None:
        self.received += 1
        self._roll.announce(stamp_of(manifest), manifest.cameras)

    def _on_tracklets(self, name: str, message: TrackletArray) -> None:
        self.received += 1
        now, stamp = time.monotonic_ns(), stamp_of(message)
        self._cameras[name].note(message.sequence, now)
        try:
            frame = camera_frame(name, message)
        except InputError as error:
            self._cameras[name].dropped["malformed"] += 1
            self.warn(f"malformed {name}", f"camera {name}: {error}")
            return
        if self._lossless:
            self._roll.add(name, stamp, Report(stamp, now, frame))
        else:
            self._assembler.add(name, stamp, frame, now, self.get_clock().now().nanoseconds)

    def _on_reset(self, request: Any, response: Any) -> Any:
        self._reset()
        response.success, response.message = True, "all tracks have ended"
        return response

    def _queue(self, frames: Iterable[Assembled], now: int) -> None:
        for frame in frames:
            self._backlog.put(frame, now)
            self._last_frame = now

    def _track(self, frame: Assembled) -> None:
        if frame.restart or frame.stamp <= self._last_stamp:  # the frame that told of a jump may be dropped
            self._end_tracks()
        if self._engine is None:
            return
        self._origin, self._last_stamp = frame.stamp if self._origin is None else self._origin, frame.stamp
        reports = [report for name, report in frame.reports.items() if name in self._calibrated]
        for report in reports:
            report.item.time = (report.stamp - self._origin) / SECOND
        self._engine.effort, start = self._backlog.effort, time.monotonic_ns()
        result = self._engine.update(
            (frame.stamp - self._origin) / SECOND, [report.item for report in reports]
        )
        self._solver.note(time.monotonic_ns() - start)
        self._ids.note(max((track.id for track in result.tracks), default=0))
        self._open_stamps.append(frame.stamp)
        self._outputs.instant(frame.stamp, result.tracks)
        self._settle(result.settled)

    def _settle(self, frames: list[Frame]) -> None:
        for frame in frames:
            self._ids.note(max((track.id for track in frame.tracks), default=0))
            self._outputs.deferred(self._open_stamps.popleft(), frame.tracks)

    def _reset(self) -> None:
        """Track all that has come, then end the tracks."""
        now = time.monotonic_ns()
        self._queue(self._assembler.flush(), now)
        while self._backlog:
            self._track(self._backlog.take(time.monotonic_ns()))
        self._end_tracks()

    def _end_tracks(self) -> None:
        self._settle(self._engine.finish() if self._engine else [])
        self._outputs.clear()
        self._origin, self._last_stamp = None, 0

    def _take_new_cameras(self) -> None:
        """A camera that is calibrated late needs a new engine, so the tracks start again."""
        if len(known := self._calibrations.cameras) > len(self._calibrated):
            self._end_tracks()
            cameras = {name: known[name] for name in self.scene.sources if name in known}
            self._engine = Engine(cameras, self.scene.area, self.parameters, self._ids.next_id)
            self._calibrated = set(cameras)
            self._outputs.set_site(cameras, self._engine.area)

    def _health(self) -> list[DiagnosticStatus]:
        now, offsets = time.monotonic_ns(), self._engine.camera_offsets() if self._engine else {}
        reports = [self._solver.report(self._backlog)]
        for name, stream in self._assembler.streams.items():
            problem = self._calibrations.problems.get(name) or stream.problem
            reports.append(
                self._cameras[name].report(now, problem, stream.dropped, offsets.get(name, (0.0, 0.0)))
            )
        return reports


def main() -> int:
    return run_node(MhtNode)


if __name__ == "__main__":
    sys.exit(main())

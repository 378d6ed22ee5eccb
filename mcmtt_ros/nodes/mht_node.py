"""The tracklets of all cameras in; tracks, markers and health out."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from std_srvs.srv import Trigger

from mcmtt_ros.central import CentralTracker
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.stand_in import stand_in_camera
from mcmtt_ros.io.tracks.id_file import IdFile
from mcmtt_ros.mht.engine import Engine
from mcmtt_ros.monitoring.diagnosis import warm_up_diagnosis
from mcmtt_ros.msg import FrameManifest, TrackletArray
from mcmtt_ros.nodes.health.diagnostics import Diagnostics
from mcmtt_ros.nodes.health.mht import SiteHealth
from mcmtt_ros.nodes.messages.conversions import camera_frame, stamp_of
from mcmtt_ros.nodes.runtime.base import LOSSLESS, READERS, SceneNode, run_node
from mcmtt_ros.nodes.topics.calibrations import Calibrations
from mcmtt_ros.nodes.topics.outputs import Outputs
from mcmtt_ros.nodes.topics.reid import CorrectionPublisher, EmbeddingInbox
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.results import Frame, Result
from mcmtt_ros.timing.assembler import Assembled, FrameAssembler
from mcmtt_ros.timing.backlog import Backlog
from mcmtt_ros.timing.cadence import skipped_stamps
from mcmtt_ros.timing.manifests import ManifestQueue
from mcmtt_ros.timing.stamps import SECOND, Report

OWN = {
    **LOSSLESS,
    **READERS,
    "id_file": Declaration("", "A file in which to note the ids, so that a restart reuses none."),
}


class MhtNode(SceneNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("mht", OWN, **options)
        names, parameters = list(self.scene.sources), self.parameters
        self._lossless, self._period = self.settings["lossless"], SECOND / self.scene.frame_rate
        self.warm_up(self._rehearse)
        self._ids = IdFile(Path(self.settings["id_file"]) if self.settings["id_file"] else None)
        self._calibrations, self._outputs = Calibrations(self, names), Outputs(self)
        self._tracker: CentralTracker | None = None
        self._calibrated: set[str] = set()
        self._open_stamps: deque[int] = deque()
        self._origin: int | None = None
        self._last_stamp = 0
        self._last_frame = time.monotonic_ns()
        self._health = SiteHealth(self, self._last_frame)
        self._take_new_cameras()
        self._assembler = FrameAssembler(names, round(parameters.camera_wait * SECOND))
        self._manifests = ManifestQueue()
        self._embeddings, self._corrections = EmbeddingInbox(self, self._manifests), CorrectionPublisher(self)
        self._backlog = Backlog(None if self._lossless else round(parameters.max_backlog * SECOND))
        for name in names:
            self.create_subscription(
                TrackletArray, f"{name}/tracklets", partial(self._on_tracklets, name), 64
            )
        if self._lossless:
            self.create_subscription(FrameManifest, "mcmtt/manifest", self._on_manifest, 64)
        self.create_service(Trigger, "mcmtt/reset", self._on_reset)
        self._diagnostics = Diagnostics(self, self._report)

    def work(self) -> float:
        now = time.monotonic_ns()
        self._take_new_cameras()
        self._queue((Assembled(stamp, reports) for stamp, reports in self._manifests.poll()), now)
        self._queue(self._assembler.poll(now), now)
        if self._backlog:
            self._track(self._backlog.take(now))
            return 0.0
        self._outputs.idle()
        if self._origin is not None and self._is_silent(now):
            self.get_logger().info("no camera reports, so all tracks have ended")
            self._reset()
        return 1.0 if (deadline := self._assembler.deadline()) is None else (deadline - now) / SECOND

    def close(self, spin: Callable[[float], None]) -> None:
        self._reset()
        self._outputs.wait_until_delivered()

    def _rehearse(self) -> None:
        Engine({"any": stand_in_camera()}, None, self.parameters).warm_up()
        warm_up_diagnosis()

    def _is_silent(self, now: int) -> bool:
        if self._lossless or now - self._last_frame < self.parameters.silence_timeout * SECOND:
            return False
        return now - self._last_frame > 3 * max(self._period, self._shortest_period())

    def _shortest_period(self) -> int:
        return min((one.period for one in self._assembler.streams.values() if one.period), default=0)

    def _on_manifest(self, manifest: FrameManifest) -> None:
        self._manifests.announce(
            stamp_of(manifest), [*manifest.cameras, *self._embeddings.parts(manifest.cameras)]
        )

    def _on_tracklets(self, name: str, message: TrackletArray) -> None:
        now, stamp = time.monotonic_ns(), stamp_of(message)
        self._health.cameras[name].note(message.sequence, now)
        try:
            frame = camera_frame(name, message)
        except InputError as error:
            self._health.cameras[name].dropped["malformed"] += 1
            self.warn(f"malformed {name}", f"camera {name}: {error}")
            return
        if self._lossless:
            self._manifests.add(name, stamp, Report(stamp, now, frame))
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
        if self._tracker is None:
            return
        if self._origin is None:
            self._origin = frame.stamp
            self._health.start(self._calibrations.cameras)
        if self._backlog.effort == 1:  # under load there is no time for frames without boxes
            for stamp in skipped_stamps(self._last_stamp, frame.stamp, self._period, self._shortest_period()):
                self._settle(self._update(stamp, []).settled)
        reports = [report for name, report in frame.reports.items() if name in self._calibrated]
        self._embeddings.attach(frame.reports)
        result = self._update(frame.stamp, reports)
        self._outputs.instant(frame.stamp, result.tracks)
        self._settle(result.settled)
        self._health.note([report.item for report in reports], result)
        self._diagnostics.after_frame()

    def _update(self, stamp: int, reports: list[Report]) -> Result:
        assert self._tracker and self._origin is not None
        for report in reports:
            report.item.time = (report.stamp - self._origin) / SECOND
        self._tracker.engine.effort, start = self._backlog.effort, time.monotonic_ns()
        result = self._tracker.update((stamp - self._origin) / SECOND, [report.item for report in reports])
        self._health.solver.note(time.monotonic_ns() - start)
        self._corrections.publish(result.corrections, stamp, self._origin)
        self._ids.note(max((track.id for track in result.tracks), default=0))
        self._open_stamps.append(stamp)
        self._last_stamp = stamp
        return result

    def _settle(self, frames: list[Frame]) -> None:
        for frame in frames:
            self._ids.note(max((track.id for track in frame.tracks), default=0))
            self._outputs.settled(self._open_stamps.popleft(), frame.tracks)

    def _reset(self) -> None:
        """Track all that has come, then end the tracks."""
        now = time.monotonic_ns()
        self._queue(self._assembler.flush(), now)
        while self._backlog:
            self._track(self._backlog.take(time.monotonic_ns()))
        self._end_tracks()

    def _end_tracks(self) -> None:
        self._settle(self._tracker.finish() if self._tracker else [])
        self._outputs.clear()
        self._embeddings.clear()
        self._health.start({})
        self._origin, self._last_stamp = None, 0

    def _take_new_cameras(self) -> None:
        if len(known := self._calibrations.cameras) == len(self._calibrated):
            return
        fresh = {name: known[name] for name in self.scene.sources if name in known.keys() - self._calibrated}
        if self._tracker is None:
            self._tracker = CentralTracker(fresh, self.scene.area, self.parameters, self._ids.next_id)
        else:
            for name, camera in fresh.items():
                self._tracker.set_camera(name, camera)
        self._calibrated = set(known)
        self._health.start(known)
        self._outputs.set_site(dict(known), self._tracker.engine.area)

    def _report(self) -> list[DiagnosticStatus]:
        streams, problems = self._assembler.streams, self._calibrations.problems
        cameras = self._health.report(time.monotonic_ns(), streams, problems, self._tracker)
        return [self._health.solver.report(self._backlog), *cameras]


def main() -> int:
    return run_node(MhtNode)


if __name__ == "__main__":
    sys.exit(main())

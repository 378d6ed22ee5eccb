"""Runs a diagnosis beside an offline tracker, and says each finding once."""

from collections.abc import Callable, Iterable, Iterator

from mcmtt_ros.io.scene import Scene
from mcmtt_ros.monitoring.diagnosis import Diagnosis
from mcmtt_ros.monitoring.finding import Finding
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import Track
from mcmtt_ros.timing.frames import RecordedFrame


class Adviser:
    """`is_online` is whether tracks follow their frames within seconds. If not, only the end can judge them."""

    def __init__(
        self, scene: Scene, parameters: Parameters, say: Callable[[str], None], is_online: bool
    ) -> None:
        self._diagnosis = Diagnosis(scene.cameras, scene.area, parameters, scene.sources)
        self._say, self._is_online = say, is_online
        self._said: dict[tuple[str, str], str] = {}
        self._clocks: list[Finding] = []  # the latest; which camera is to blame gets clearer with time
        self._boxes = self._rows = 0

    def frames(self, frames: Iterable[RecordedFrame]) -> Iterator[RecordedFrame]:
        due = 0.0
        for frame in frames:
            self._diagnosis.add(frame.time, frame.boxes, frame.times)
            self._boxes += sum(map(len, frame.boxes.values()))
            if frame.time >= due:
                due, found = frame.time + 1, self._diagnosis.findings()
                self._clocks = [one for one in found if one.kind == "clock"] or self._clocks
                waiting = ("clock",) if self._is_online else ("clock", "no track")
                self._report(one for one in found if one.kind not in waiting)
            yield frame

    def add_tracks(self, tracks: list[Track]) -> None:
        self._rows += len(tracks)
        self._diagnosis.add_tracks(tracks)

    def finish(self) -> list[str]:
        """All that was said."""
        found = self._diagnosis.findings(final=True)
        self._report(found if any(one.kind == "clock" for one in found) else found + self._clocks)
        if not (self._rows or self._said):
            self._said["", ""] = f"nobody was tracked, from {self._boxes:,} boxes; run `mcmtt check`"
            self._say(self._said["", ""])
        return list(self._said.values())

    def _report(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if (finding.camera, finding.kind) not in self._said:
                self._said[finding.camera, finding.kind] = finding.text
                self._say(finding.text)

"""The stage before the engine: it leaves out cameras that are frozen or have moved."""

from collections.abc import Mapping, Sequence

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.monitoring.drift import DriftMonitor
from mcmtt_ros.monitoring.finding import Finding
from mcmtt_ros.monitoring.frozen import FreezeWatch
from mcmtt_ros.tracklets.frame import CameraFrame


class CameraWatch:
    """If it is not `active`, it trusts every camera."""

    def __init__(self, cameras: Mapping[str, Camera], active: bool) -> None:
        self.drift, self._freezes, self._active = DriftMonitor(cameras), FreezeWatch(), active

    def trusted(self, time: float, tracklets: Sequence[CameraFrame]) -> Sequence[CameraFrame]:
        """The tracklets to track with. Call it in every frame."""
        return self.drift.trusted(time, self._freezes.fresh(tracklets)) if self._active else tracklets

    def findings(self) -> list[Finding]:
        """Of two findings on one camera, the more serious comes first."""
        found = [Finding(name, "frozen", text, "unusable") for name, text in self._freezes.frozen.items()]
        for name, moved in self.drift.moved.items():
            found.append(Finding(name, "moved", moved.message, "wrong" if moved.trusted else "unusable"))
        return found

    def restart(self) -> None:
        """Forget the frames, since time may start again. What was learned of the cameras stays."""
        self.drift.restart()
        self._freezes = FreezeWatch()

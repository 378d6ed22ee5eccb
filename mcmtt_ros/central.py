"""The part of the tracker that runs once for all cameras: the camera watch, the engine and the identities."""

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.identities import Identities
from mcmtt_ros.mht.engine import Engine
from mcmtt_ros.monitoring.watch import CameraWatch
from mcmtt_ros.numerics.collector import collector_paused
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import Frame, Result
from mcmtt_ros.tracklets.frame import CameraFrame


class CentralTracker:
    """Tracklets of all cameras in, people out. Ids count up from `first_id`."""

    def __init__(
        self, cameras: Mapping[str, Camera], area: ArrayLike | None, parameters: Parameters, first_id: int = 1
    ) -> None:
        self.engine = Engine(cameras, area, parameters, first_id)
        self.watch = CameraWatch(self.engine.cameras, parameters.watch_cameras)
        self._identities = Identities(parameters, self.engine.area)

    @collector_paused()
    def update(self, time: float, tracklets: Sequence[CameraFrame]) -> Result:
        """Advance by one frame. A camera that is left out did not report, which does not count as a miss."""
        result = self.engine.update(time, self.watch.trusted(time, tracklets))
        for name, corrected in self.watch.drift.review(result.settled).items():
            self.set_camera(name, corrected)
        return self._identities.update(result, tracklets)

    def finish(self) -> list[Frame]:
        """Settle the open frames and start again. Ids keep counting up, and the learned camera errors are kept."""
        self.watch.restart()
        return self._identities.finish(self.engine.finish())

    def set_camera(self, name: str, camera: Camera) -> None:
        """Replace a camera's calibration, or add a camera. Tracks and ids go on."""
        self.engine.set_camera(name, camera)
        self.watch.drift.set_camera(name, camera)
        self._identities.area = self.engine.area

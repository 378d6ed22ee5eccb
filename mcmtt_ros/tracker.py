"""The whole tracker in one object: a front end for each camera, and the central engine."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.mht.engine import Engine
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.parameters import Parameters, resolve
from mcmtt_ros.results import Frame, Result
from mcmtt_ros.tracklets.front_end import make_front_end, warm_up_front_end


class Tracker:
    """Tracks people on the ground from the boxes, and optionally the images, of calibrated cameras.

    `area` is a ground polygon in metres, by default what the cameras cover. `parameters` override the preset.
    """

    def __init__(
        self,
        cameras: Mapping[str, Camera],
        area: ArrayLike | None = None,
        *,
        preset: str = "default",
        parameters: Mapping[str, object] | Parameters | None = None,
    ) -> None:
        self._parameters = parameters if isinstance(parameters, Parameters) else resolve(preset, parameters)
        self._cameras = dict(cameras)
        self._engine = Engine(cameras, area, self._parameters)
        self._start_front_ends()

    def update(
        self, time: float, boxes: Mapping[str, ArrayLike], images: Mapping[str, Image] | None = None
    ) -> Result:
        """Advance to `time`, in seconds. Boxes are rows of left, top, width, height and optionally score.

        An empty array means that a camera saw nobody; a camera left out did not report.
        """
        images = images or {}
        self._engine.check_time(time)
        for name in (*boxes, *images):
            if name not in self._front_ends:
                raise InputError(f"unknown camera '{name}'; {suggest(str(name), self._front_ends)}")
        tracklets = [self._front_ends[name].update(time, boxes[name], images.get(name)) for name in boxes]
        return self._engine.update(time, tracklets)

    def finish(self) -> list[Frame]:
        """Settle the frames that are still open. The tracker can then start again at any time."""
        self._start_front_ends()
        return self._engine.finish()

    @property
    def skipped(self) -> dict[str, int]:
        """By camera, how many boxes were unusable since the last start: NaN, empty, off the image or too many."""
        return {name: front_end.skipped for name, front_end in self._front_ends.items()}

    def warm_up(self) -> None:
        """Compile or load every kernel now, so that no later `update` waits for that."""
        warm_up_front_end(self._parameters)
        self._engine.warm_up()

    def _start_front_ends(self) -> None:
        self._front_ends = {
            name: make_front_end(name, camera, self._parameters) for name, camera in self._cameras.items()
        }

"""The whole tracker in one object: a pipeline for each camera, and the central tracker."""

from collections.abc import Iterable, Mapping
from numbers import Real

from numpy.typing import ArrayLike

from mcmtt_ros.central import CentralTracker
from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.monitoring.drift import MovedCamera
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.parameters import Parameters, resolve
from mcmtt_ros.results import Frame, Result
from mcmtt_ros.tracklets.box_ids import read_box_ids
from mcmtt_ros.tracklets.cleaning import as_rows
from mcmtt_ros.tracklets.embedding import ReidModel
from mcmtt_ros.tracklets.pipeline import CameraPipeline, warm_up_pipeline

_LARGEST_DELAY = 10.0  # seconds between a camera's time and the frame's; more means another clock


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
        self._central = CentralTracker(cameras, area, self._parameters)
        self._reid_model = ReidModel(self._parameters) if self._parameters.reid_model else None
        self._start_pipelines()

    def update(
        self,
        time: float,
        boxes: Mapping[str, ArrayLike],
        images: Mapping[str, Image] | None = None,
        *,
        ids: Mapping[str, Iterable[object]] | None = None,
        times: Mapping[str, float] | None = None,
    ) -> Result:
        """Advance to `time`, in seconds. Boxes are rows of left, top, width, height and optionally score.

        An empty array means that a camera saw nobody; a camera left out did not report. `ids` are those of
        your own 2D tracker, one for each row, and come back in `Track.box_ids`. `times` are the cameras' own
        capture times, where they differ from `time`.
        """
        images, times = images or {}, times or {}
        self._check(time, times, (*boxes, *images, *(ids or ()), *times))
        # Check all input first, so that an error changes no camera's state.
        boxes = {name: as_rows(name, rows) for name, rows in boxes.items()}
        ids = {n: read_box_ids(n, ids[n], boxes[n]) for n in ids if n in boxes} if ids else {}
        tracklets = []
        for name, rows in boxes.items():
            pipeline, image = self._pipelines[name], images.get(name)
            frame = pipeline.update(times.get(name, time), rows, image, ids.get(name))
            frame.embeddings = pipeline.embed(frame, image)
            tracklets.append(frame)
        return self._central.update(time, tracklets)

    def finish(self) -> list[Frame]:
        """Settle the frames that are still open. The tracker can then start again at any time."""
        frames = self._central.finish()
        self._start_pipelines()
        return frames

    @property
    def skipped(self) -> dict[str, int]:
        """By camera, how many boxes were unusable since the last start: NaN, empty, off the image or too many."""
        return {name: pipeline.skipped for name, pipeline in self._pipelines.items()}

    @property
    def moved(self) -> dict[str, MovedCamera]:
        """The cameras that were found to have been bumped, with their corrected calibration once it is learned."""
        return dict(self._central.watch.drift.moved)

    def warm_up(self) -> None:
        """Compile or load every kernel now, so that no later `update` waits for that."""
        warm_up_pipeline(self._parameters)
        self._central.engine.warm_up()

    def _check(self, time: float, times: Mapping[str, float], names: Iterable[str]) -> None:
        self._central.engine.check_time(time)
        for name in names:
            if name not in self._pipelines:
                raise InputError(f"unknown camera '{name}'; {suggest(str(name), self._pipelines)}")
        for name, own in times.items():
            if not (isinstance(own, Real) and abs(own - time) <= _LARGEST_DELAY):
                raise InputError(
                    f"camera '{name}': its time {own!r} is not within {_LARGEST_DELAY:g} s of the frame's, {time}"
                )

    def _start_pipelines(self) -> None:
        self._pipelines = {
            name: CameraPipeline(name, camera, self._parameters, reid_model=self._reid_model)
            for name, camera in self._cameras.items()
        }

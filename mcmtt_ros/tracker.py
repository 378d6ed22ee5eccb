"""The whole tracker in one object: a front end for each camera, and the central engine."""

from collections.abc import Iterable, Mapping
from numbers import Real

from numpy.typing import ArrayLike

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.mht.drift import MovedCamera
from mcmtt_ros.mht.engine import Engine
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.parameters import Parameters, resolve
from mcmtt_ros.results import Box, BoxId, Frame, Result
from mcmtt_ros.tracklets.box_ids import attach_box_ids, ids_by_box, read_box_ids
from mcmtt_ros.tracklets.cleaning import as_rows
from mcmtt_ros.tracklets.embedding import Embedder, ReidModel
from mcmtt_ros.tracklets.front_end import make_front_end, warm_up_front_end

_LARGEST_DELAY = 10.0  # seconds; a camera that is further off has another clock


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
        self._reid_model = ReidModel(self._parameters) if self._parameters.reid_model else None
        self._box_ids: dict[float, dict[str, dict[Box, BoxId]]] = {}  # of the open frames, by time and camera
        self._start_front_ends()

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
        boxes = {name: as_rows(name, rows) for name, rows in boxes.items()}  # before any camera moves on
        box_ids = {n: read_box_ids(n, ids[n], boxes[n]) for n in ids if n in boxes} if ids else {}
        tracklets = [
            self._front_ends[name].update(times.get(name, time), rows, images.get(name), box_ids.get(name))
            for name, rows in boxes.items()
        ]
        for frame in tracklets if self._embedders else ():
            if images.get(frame.camera) is not None:
                frame.embeddings = self._embedders[frame.camera].embed(frame, images[frame.camera])
        result = self._engine.update(time, tracklets)
        if box_ids:
            self._box_ids[time] = {
                f.camera: ids_by_box(f, box_ids[f.camera]) for f in tracklets if f.camera in box_ids
            }
            attach_box_ids(result.tracks, self._box_ids[time])
        self._attach_box_ids(result.settled)
        return result

    def finish(self) -> list[Frame]:
        """Settle the frames that are still open. The tracker can then start again at any time."""
        frames = self._engine.finish()
        self._attach_box_ids(frames)
        self._start_front_ends()
        return frames

    @property
    def skipped(self) -> dict[str, int]:
        """By camera, how many boxes were unusable since the last start: NaN, empty, off the image or too many."""
        return {name: front_end.skipped for name, front_end in self._front_ends.items()}

    @property
    def moved(self) -> dict[str, MovedCamera]:
        """The cameras that were found to have been bumped, with their corrected calibration once it is learned."""
        return dict(self._engine.drift.moved)

    def warm_up(self) -> None:
        """Compile or load every kernel now, so that no later `update` waits for that."""
        warm_up_front_end(self._parameters)
        self._engine.warm_up()

    def _check(self, time: float, times: Mapping[str, float], names: Iterable[str]) -> None:
        self._engine.check_time(time)
        for name in names:
            if name not in self._front_ends:
                raise InputError(f"unknown camera '{name}'; {suggest(str(name), self._front_ends)}")
        for name, own in times.items():
            if not (isinstance(own, Real) and abs(own - time) <= _LARGEST_DELAY):
                raise InputError(
                    f"camera '{name}': its time {own!r} is not within {_LARGEST_DELAY:g} s of the frame's, {time}"
                )

    def _attach_box_ids(self, settled: list[Frame]) -> None:
        for frame in settled:
            if frame.time in self._box_ids:
                attach_box_ids(frame.tracks, self._box_ids.pop(frame.time))

    def _start_front_ends(self) -> None:
        self._front_ends = {
            name: make_front_end(name, camera, self._parameters) for name, camera in self._cameras.items()
        }
        model, rate = self._reid_model, self._parameters.reid_rate
        self._embedders = {name: Embedder(one, model, rate) for name, one in self._cameras.items() if model}

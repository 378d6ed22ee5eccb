"""A scene's recorded files, frame by frame."""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.detections import Detections, read_detections
from mcmtt_ros.io.images import Images, open_images
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.scene.sources import PartialCalibration, Source
from mcmtt_ros.parameters import Parameters, resolve
from mcmtt_ros.parameters.limits import MAX_FRAME
from mcmtt_ros.timing.frames import RecordedFrame, Timeline, make_timeline

_log = logging.getLogger(__name__)


class Recording:
    """`images` is whether to read them, or for which cameras. A camera without a detection file has no boxes.

    Boxes come in the calibration's pixels, and on the scene's frames.
    """

    def __init__(
        self, scene: Scene, images: bool | Collection[str] = True, parameters: Parameters | None = None
    ) -> None:
        self.scene, sources = scene, scene.sources.items()
        wanted = set(scene.sources if images is True else images or ())
        # Images that are not wanted still tell how long the recording is.
        found = {
            name: open_images(source.images)
            for name, source in sources
            if source.images and (name in wanted or source.video_times or source.images.exists())
        }
        self.images = {name: source for name, source in found.items() if name in wanted}
        classes = (parameters or resolve("default", scene.parameters)).classes
        self.detections = {
            name: read_boxes(scene, name, classes, found.get(name)) for name, s in sources if s.detections
        }
        _check_counting(scene, self.detections)
        # This comes first, since it corrects the length of a video whose rate varies.
        self._stamps = {name: found[name].times() for name, source in sources if source.video_times}
        counts = {name: len(found.get(name, ())) for name in scene.sources}
        counts |= {name: max(counts[name], one.last_frame) for name, one in self.detections.items()}
        if not any(counts.values()):
            raise InputError(f"{scene.path}: holds no recording; {_cure_for_nothing(scene)}")
        self._timelines = {name: self._timeline(name, counts[name]) for name in counts}
        self._length = max(int(timeline.slots.max(initial=0)) for timeline in self._timelines.values())
        for name in self.detections:
            if not _has_own_clock(scene.sources[name]):  # it sees nobody until the others end
                self._timelines[name] = self._timeline(name, self._length)
        self._warn(found)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[RecordedFrame]:
        return map(self._frame, range(1, self._length + 1))

    def image_file(self, name: str, number: int) -> Path | None:
        """The file that holds just the camera's image for a frame of the scene."""
        row = self._timelines[name].find(number)
        return None if row is None else self.images[name].file(int(self._timelines[name].frames[row]))

    def _frame(self, number: int) -> RecordedFrame:
        time, boxes, images, times, ids = self.scene.time_of(number), {}, {}, {}, {}
        for name, timeline in self._timelines.items():
            if (row := timeline.find(number)) is None:
                continue
            own = int(timeline.frames[row])
            if abs(timeline.times[row] - time) > 1e-6:
                times[name] = round(float(timeline.times[row]), 9)
            if name in self.images and (image := self.images[name].read(own)) is not None:
                images[name] = image
            if (detections := self.detections.get(name)) and timeline.detected[row]:
                rows = detections.rows(own)
                boxes[name] = detections.boxes[rows]
                if detections.ids:
                    ids[name] = detections.ids[rows]
        start = self.scene.start_time
        return RecordedFrame(number, time, boxes, images, times, ids, start and start + time)

    def _timeline(self, name: str, count: int) -> Timeline:
        source, rate = self.scene.sources[name], self.scene.frame_rate
        times = np.arange(count) / (source.frame_rate or rate)
        if source.video_times:
            stamps = self._stamps[name]
            if stamps is None or len(stamps) < 2:
                raise InputError(f"{source.images}: has no timestamps; give 'frame_rate' as a number")
            # Boxes past the video's end go on at its mean rate.
            more = np.arange(1, count - len(stamps) + 1) * stamps[-1] / (len(stamps) - 1)
            times = np.r_[stamps, stamps[-1] + more]
        times += source.time_offset
        if count and not -0.5 <= times[-1] * rate <= MAX_FRAME:
            raise InputError(
                f"{self.scene.path}: camera {name} ends at {times[-1]:.6g} s, outside the scene's frames 1 to "
                f"{MAX_FRAME:,}; check its 'time_offset' and 'frame_rate'"
            )
        frames = self.detections[name].frames if name in self.detections else np.empty(0, np.int64)
        return make_timeline(times, np.unique(frames), rate)

    def _warn(self, found: Mapping[str, Images]) -> None:
        for name, one in self.detections.items():
            if not one.last_frame:
                _log.warning(
                    f"camera {name}: {self.scene.sources[name].detections} has no boxes, so it sees nobody"
                )
            elif name in self.images and (count := len(self.images[name])) < one.last_frame:
                _log.warning(f"camera {name}: the images end at frame {count}; later boxes go on without")
        for name, images in found.items():
            source, rate = self.scene.sources[name], self.scene.frame_rate
            is_stated = source.frame_rate or source.video_times
            if images.rate and not is_stated and len(images) * abs(rate / images.rate - 1) > 0.5:
                _log.warning(
                    f"camera {name}: its video states {images.rate:.4g} Hz but is taken at the scene's "
                    f"{rate:.4g}; give the camera 'frame_rate: video', or a number"
                )


def with_recording(scene: Scene, recorded: Scene) -> Scene:
    """The scene as it is now, with the files that `mcmtt record` once made of it in place of its streams."""
    if set(recorded.sources) != set(scene.sources):
        raise InputError(f"{recorded.path}: has other cameras than {scene.path}; record that scene again")
    sources = {}
    for name, files in recorded.sources.items():
        source = scene.sources[name]
        if (partial := source.partial_calibration) and partial.size is None:
            partial = files.partial_calibration or PartialCalibration(recorded.size_of(name))
        sources[name] = replace(
            files,
            live_calibration=source.live_calibration,
            partial_calibration=partial,
            calibration_files=source.calibration_files,
            time_offset=source.time_offset,
            ignore=source.ignore,
        )
    return replace(scene, sources=sources, frame_rate=recorded.frame_rate, start_time=recorded.start_time)


def read_boxes(scene: Scene, name: str, classes: str, images: Images | None = None) -> Detections:
    """A camera's detection file, in the pixels of its calibration."""
    source, size = scene.sources[name], scene.size_of(name)
    assert source.detections
    found = read_detections(
        source.detections,
        source.first_frame,
        box_format=source.boxes.format,
        classes=classes,
        images=frames_by_stem(images),
    )
    return replace(found, boxes=source.boxes.to_pixels(found.boxes, size)) if size else found


def frames_by_stem(images: Images | None) -> dict[str, int]:
    frames = range(1, len(images) + 1) if images else ()
    return {file.stem: frame for frame in frames if images and (file := images.file(frame))}


def _has_own_clock(source: Source) -> bool:
    return bool(source.time_offset or source.frame_rate or source.video_times)


def _cure_for_nothing(scene: Scene) -> str:
    if any(source.stream for source in scene.sources.values()):
        return (
            "follow streams with `mcmtt live`, or save them with `mcmtt record` and give that as --recording"
        )
    return "give its cameras 'detections' or 'images', or use a bag"


def _check_counting(scene: Scene, detections: dict[str, Detections]) -> None:
    first_frames = {one.guessed_first_frame: name for name, one in detections.items()}
    if 0 in first_frames and 1 in first_frames:
        raise InputError(
            f"{scene.path}: the boxes of {first_frames[0]} count frames from 0, but those of {first_frames[1]} "
            f"have no frame 0; give {first_frames[1]} 'first_frame: 0' or 'first_frame: 1'"
        )

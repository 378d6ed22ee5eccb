"""A scene's recorded files, frame by frame."""

import logging
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.detections import Detections, read_detections
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.numerics.arrays import Floats, Image, Ints

_log = logging.getLogger(__name__)


class RecordedFrame(NamedTuple):
    number: int  # from 1
    time: float
    boxes: dict[str, Floats]  # (n, 5) left, top, width, height, score; a camera left out did not report
    images: dict[str, Image]
    times: Mapping[str, float] = {}  # of capture, for the cameras where that is not `time`
    ids: Mapping[str, Ints] = {}  # of the boxes (-1 for none), for the cameras whose own tracker gave any


class Recording:
    """`images` is whether to read them, or for which cameras. A camera without a detection file has no boxes."""

    def __init__(self, scene: Scene, images: bool | Collection[str] = True) -> None:
        self.scene = scene
        sources = scene.sources.items()
        self.detections = {
            n: read_detections(s.detections, s.first_frame) for n, s in sources if s.detections
        }
        _check_counting(scene, self.detections)
        wanted = set(scene.sources if images is True else images or ())
        # Images that are not wanted still tell how long the recording is.
        found = {
            n: open_images(s.images) for n, s in sources if s.images and (n in wanted or s.images.exists())
        }
        self.images = {name: source for name, source in found.items() if name in wanted}
        self._length = max(
            [*(one.last_frame for one in self.detections.values()), *map(len, found.values()), 0]
        )
        if not self._length:
            raise InputError(
                f"{scene.path}: holds no recording; give its cameras 'detections' or 'images', or use a bag"
            )
        for name in (name for name, one in self.detections.items() if not one.last_frame):
            _log.warning(f"camera {name}: {scene.sources[name].detections} has no boxes, so it sees nobody")
        for name, source in self.images.items():
            if name in self.detections and len(source) < self.detections[name].last_frame:
                _log.warning(
                    f"camera {name}: the images end at frame {len(source)}; later boxes go on without"
                )

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[RecordedFrame]:
        for number in range(1, self._length + 1):
            images = {name: source.read(number) for name, source in self.images.items()}
            yield RecordedFrame(
                number,
                self.scene.time_of(number),
                {name: detections.at(number) for name, detections in self.detections.items()},
                {name: image for name, image in images.items() if image is not None},
            )


def _check_counting(scene: Scene, detections: dict[str, Detections]) -> None:
    first_frames = {one.guessed_first_frame: name for name, one in detections.items()}
    if 0 in first_frames and 1 in first_frames:
        raise InputError(
            f"{scene.path}: the boxes of {first_frames[0]} count frames from 0, but those of {first_frames[1]} "
            f"have no frame 0; give {first_frames[1]} 'first_frame: 0' or 'first_frame: 1'"
        )

"""Writes tracks as a video."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import cv2

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import covered_area
from mcmtt_ros.io.atomic import replacing
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.render.composition import Composition
from mcmtt_ros.results import Frame

_CODECS = {".mp4": "mp4v", ".mkv": "mp4v", ".avi": "MJPG"}


@contextmanager
def drawing_video(path: Path, scene: Scene) -> Iterator[Callable[[Frame, Mapping[str, Image]], None]]:
    """Gives `draw(frame, images)`. The file appears, whole, when the block ends without an error."""
    if (codec := _CODECS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: a video's name must end in {', '.join(_CODECS)}")
    if scene.area is None and not scene.cameras:
        raise InputError(f"{scene.path}: a video needs an 'area' when all cameras are calibrated from topics")
    composition = Composition(
        scene.cameras, covered_area(scene.cameras.values()) if scene.area is None else scene.area
    )
    with replacing(path) as temporary:
        fourcc = int.from_bytes(codec.encode(), "little")
        writer = cv2.VideoWriter(str(temporary), fourcc, scene.frame_rate, composition.size)
        if not writer.isOpened():
            raise InputError(f"{path}: this OpenCV cannot write {codec} at {scene.frame_rate:g} Hz; try .avi")

        def draw(frame: Frame, images: Mapping[str, Image]) -> None:
            writer.write(composition.draw(frame, images))

        try:
            yield draw
        finally:
            writer.release()

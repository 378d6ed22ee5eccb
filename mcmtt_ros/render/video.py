"""Writes tracks as a video."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.atomic import replacing
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.composition import Composition
from mcmtt_ros.render.encoders import CODECS, encoding
from mcmtt_ros.results import Frame


@contextmanager
def drawing_video(path: Path, scene: Scene) -> Iterator[Callable[[Frame, Mapping[str, Image]], None]]:
    """Gives `draw(frame, images)`. The file appears, whole, when the block ends without an error."""
    if path.suffix.lower() not in CODECS:
        raise InputError(f"{path}: a video's name must end in {', '.join(CODECS)}")
    if scene.area is None and not scene.cameras:
        raise InputError(f"{scene.path}: a video needs an 'area' when all cameras are calibrated from topics")
    composition = Composition(Backdrop.of(scene))
    with replacing(path) as temporary, encoding(temporary, path, scene.frame_rate, composition.size) as write:
        yield lambda frame, images: write(composition.draw(frame, images))

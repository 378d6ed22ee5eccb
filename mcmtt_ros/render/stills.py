"""One picture from each camera of a scene, to draw on."""

from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.streams import Stream, wait_for_frames
from mcmtt_ros.io.streams.address import address_of
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.progress import waiting

_TRIES = 10  # images of a folder or a video, since the first may be damaged
_BAG_TIME = 10  # seconds of a bag in which each camera's first image is looked for


class Stills(NamedTuple):
    """A camera that names no images is in neither."""

    images: dict[str, Image]
    troubles: dict[str, str]  # why a camera's files or stream gave no picture


def take_stills(scene: Scene, bag: Path | None = None) -> Stills:
    """The first image in the bag or in a camera's files, or what its stream shows now. A bag replaces streams."""
    stills = _from_bag(scene, bag) if bag else _from_streams(scene)
    for name, source in scene.sources.items():
        if source.images and name not in stills.images:
            try:
                stills.images[name] = _from_files(source.images)
            except InputError as error:
                stills.troubles[name] = str(error)
    return stills


def _from_files(path: Path) -> Image:
    for image in map(open_images(path).read, range(1, _TRIES + 1)):
        if image is not None:
            return image
    raise InputError(f"{path}: its first images are not readable")


def _from_bag(scene: Scene, bag: Path) -> Stills:
    from mcmtt_ros.io.bags.recording import BagRecording  # rosbags is slow to import

    recording, images = BagRecording(scene, bag), dict[str, Image]()
    for frame in islice(recording, round(_BAG_TIME * scene.frame_rate)):
        images = frame.images | images
        if len(images) == len(recording.images):
            break
    return Stills(images, {})


def _from_streams(scene: Scene) -> Stills:
    streams, stills = {}, Stills({}, {})

    def keep(name: str, frame: Any, _: float) -> None:
        if name not in stills.images:
            stills.images[name] = frame.to_ndarray(format="bgr24")

    with ExitStack() as opened, waiting("Waiting for a picture from each stream."):
        for name in (name for name, source in scene.sources.items() if source.stream):
            try:
                streams[name] = Stream(address_of(scene, name), scene.frame_rate, partial(keep, name))
                opened.callback(streams[name].close)
            except InputError as error:
                stills.troubles[name] = str(error).removeprefix(f"camera {name}: ")
        silent = wait_for_frames(streams)
    stills.troubles.update({name: trouble for name, trouble in silent.items() if name not in stills.images})
    return stills

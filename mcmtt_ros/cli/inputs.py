"""The frames that an offline command works on: from files or a bag, through a detector if need be."""

import functools
from argparse import Namespace
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from mcmtt_ros.cli.options import overrides
from mcmtt_ros.detection import with_detections
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.recording import Recording, with_recording
from mcmtt_ros.io.scene import Scene, load_partial_scene, load_scene, with_poses
from mcmtt_ros.io.scene.editing import files_named
from mcmtt_ros.io.scene.overwriting import input_files
from mcmtt_ros.monitoring.images import turned_images
from mcmtt_ros.parameters import Parameters, resolve
from mcmtt_ros.progress import progress, say
from mcmtt_ros.timing.frames import RecordedFrame


def open_scene(arguments: Namespace, partial: bool = False) -> Scene:
    """With `--bag`, cameras that are calibrated from a topic get their calibration from the bag.

    `partial` admits cameras that have no pose yet.
    """
    if recording := _recorded_scene_file(arguments):
        if arguments.bag:
            raise InputError("give --recording or --bag, not both")
        scene = with_recording(load_partial_scene(arguments.scene), load_partial_scene(recording))
        return scene if partial else with_poses(scene)
    scene = (load_partial_scene if partial else load_scene)(arguments.scene)
    if not (arguments.bag and scene.uncalibrated):
        return scene
    from mcmtt_ros.io.bags.calibration import calibrated_from  # rosbags is slow to import

    return calibrated_from(arguments.bag, scene, read_parameters(scene, arguments).world_frame)


def files_read(scene: Scene, parameters: Parameters, arguments: Namespace) -> list[Path | None]:
    """What no output may replace."""
    files = [*input_files(scene, parameters), arguments.bag]
    if recording := _recorded_scene_file(arguments):
        files += [recording, *files_named(arguments.scene)]
    return files


def read_parameters(scene: Scene, arguments: Namespace, preset: str = "default") -> Parameters:
    detector = {"detector": arguments.detector} if arguments.detector else None
    return resolve(preset, scene.parameters, overrides(arguments), detector)


def recorded_frames(
    scene: Scene,
    arguments: Namespace,
    parameters: Parameters,
    images: bool,
    description: str,
    detect: Callable[..., Iterator[RecordedFrame]] | None = None,
) -> Iterator[RecordedFrame]:
    """For the flags of `options.add_input`. The frames hold images only if `images` asks for them."""
    if live := scene.uncalibrated:
        raise InputError(
            f"{scene.path}: camera {live[0]} is calibrated from a topic; "
            "give a --bag that holds it, or a calibration file"
        )
    if arguments.bag:
        from mcmtt_ros.io.bags.recording import BagRecording  # rosbags is slow to import
        from mcmtt_ros.io.bags.storage import Bag
        from mcmtt_ros.io.bags.topics import camera_topics

        served = _served(*camera_topics(scene, Bag(arguments.bag)), parameters, arguments)
        frames = progress(BagRecording(scene, arguments.bag, images or served, parameters), description)
    else:
        with_boxes = [name for name, source in scene.sources.items() if source.detections]
        with_images = [name for name, source in scene.sources.items() if source.images]
        served = _served(with_boxes, with_images, parameters, arguments)
        frames = progress(Recording(scene, images or served, parameters), description)
    frames = _with_checked_images(frames, scene)
    if served:
        detect = detect or functools.partial(with_detections, area=scene.area)
        frames = detect(frames, {name: scene.cameras[name] for name in served}, parameters)
        frames = (f._replace(ids={n: ids for n, ids in f.ids.items() if n not in served}) for f in frames)
    return frames if images else (frame._replace(images={}) for frame in frames)


def _recorded_scene_file(arguments: Namespace) -> Path | None:
    folder = getattr(arguments, "recording", None)  # not every command takes one
    return folder and folder / "scene.yaml"


def _with_checked_images(frames: Iterator[RecordedFrame], scene: Scene) -> Iterator[RecordedFrame]:
    unchecked = dict(scene.cameras)
    for frame in frames:
        for name in unchecked.keys() & frame.images.keys():
            if cause := turned_images(frame.images[name].shape[1::-1], unchecked.pop(name).size):
                say(f"mcmtt: camera {name}: {cause}")
        yield frame


def _served(
    boxes: Collection[str], images: Collection[str], parameters: Parameters, arguments: Namespace
) -> list[str]:
    """The cameras whose boxes the detector is to find."""
    served = [name for name in images if arguments.detector or name not in boxes]
    if served and parameters.detector == "none":
        raise InputError(f"camera {served[0]} has images but no boxes; add --detector motion")
    if arguments.detector and not served:
        raise InputError("--detector: no camera has images")
    return served

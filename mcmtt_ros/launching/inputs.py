"""Where each camera's boxes and images will come from."""

import logging
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.scene import Scene, load_scene
from mcmtt_ros.launching.request import Request
from mcmtt_ros.progress import progress

_DEMO_COUNTS = (
    "zones: {stall: [[-5, -2], [-1.5, -2], [-1.5, 2], [-5, 2]]}\nlines: {gate: [[2.5, -4.5], [2.5, 4.5]]}\n"
)


@dataclass(frozen=True)
class Inputs:
    replayed: bool
    lossless: bool
    detected: list[str]  # the cameras that get a detector node
    tracked_images: list[str]  # those whose tracklet node takes images


def find_inputs(
    request: Request, scene: Scene, detectable: Collection[str], imageless: Collection[str]
) -> Inputs:
    """`detectable` are the cameras that have a `detector` set, and `imageless` those without `use_images`."""
    sources = scene.sources
    boxes: Collection[str] = [name for name, source in sources.items() if source.detections]
    images: Collection[str] = [name for name, source in sources.items() if source.images]
    replayed = request.play and bool(request.bag or boxes or images)
    if request.bag:
        from mcmtt_ros.io.bags.storage import Bag  # rosbags is needed only for bags
        from mcmtt_ros.io.bags.topics import camera_topics

        boxes, images = camera_topics(scene, Bag(request.bag))
    elif not replayed:
        images = sources
        boxes = [
            name for name, source in sources.items() if source.detections or source.names_detections_topic
        ]
    detected = [name for name in images if name in detectable and (request.detector or name not in boxes)]
    for name in (name for name, source in sources.items() if source.stream and not request.bag):
        if replayed and name not in boxes:
            raise InputError(
                f"camera {name} is a live stream, but others are recordings; a scene takes one kind"
            )
        if name not in boxes and name not in detected:
            raise InputError(
                f"camera {name} has a stream but no boxes; add --detector onnx or motion, or name your "
                "detector's topic under 'topics: {detections: ...}'"
            )
    if replayed:
        for name in (name for name in images if name not in boxes and name not in detected):
            raise InputError(
                f"camera {name} has images but no boxes; add --detector motion or detector:=motion"
            )
        if request.detector and not detected:
            raise InputError(f"{request.bag or scene.path}: has no images for the detector")
    tracked = [name for name in images if request.images and name not in imageless]
    return Inputs(replayed, replayed and request.rate == 0, detected, tracked)


def calibrated_scene(scene: Scene, bag: Path, world: str, folder: Path) -> Scene:
    """A copy in `folder` with the bag's calibrations written out, since the player sends no CameraInfo."""
    from mcmtt_ros.io.bags.calibration import calibrated_from
    from mcmtt_ros.io.calibration import calibration_of
    from mcmtt_ros.io.scene.editing import edit_scene

    cameras, copy = calibrated_from(bag, scene, world).cameras, folder / "calibrated" / "scene.yaml"
    heard = {name: {"calibration": calibration_of(cameras[name])} for name in scene.uncalibrated}
    edit_scene(scene.path, copy, heard)
    return load_scene(copy)


def start_of_replay(scene: Scene, bag: Path | None) -> float | None:
    """In Unix seconds, if that is known. The player's stamps do not tell it."""
    if bag is None:
        return scene.start_time
    from mcmtt_ros.io.bags.recording import BagRecording

    logging.disable(logging.WARNING)  # the player will say what is odd about the bag
    try:
        return BagRecording(scene, bag, images=False).start_time
    finally:
        logging.disable(logging.NOTSET)


def simulated_scene(folder: Path, counts: bool) -> Path:
    """With `counts` it has a zone and a line."""
    from mcmtt_ros.simulation import Simulation
    from mcmtt_ros.simulation.folder import write_simulation

    write_simulation(
        Simulation(images=True), folder / "simulated", lambda frames: progress(frames, "simulating")
    )
    scene = folder / "simulated" / "scene.yaml"
    if counts:
        scene.write_text(scene.read_text() + _DEMO_COUNTS)
    return scene

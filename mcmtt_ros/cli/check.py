"""`mcmtt check`: what is wrong or weak in a scene. Exits with 1 if something is wrong."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from mcmtt_ros.calibration.pictures import draw_site, picture_files
from mcmtt_ros.cli import options
from mcmtt_ros.cli.inputs import files_read, open_scene, read_parameters, recorded_frames
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import covered_area
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.recording import read_boxes
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.scene.overwriting import check_distinct
from mcmtt_ros.io.tracks import read_truth
from mcmtt_ros.monitoring.coverage import check_coverage, coverage
from mcmtt_ros.monitoring.diagnosis import diagnose
from mcmtt_ros.monitoring.finding import Finding, weak, wrong
from mcmtt_ros.monitoring.images import turned_images
from mcmtt_ros.monitoring.survey import survey
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.stills import Stills, take_stills

MAX_TIME = 120  # seconds of the recording that are examined


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="a scene file")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("check"), metavar="DIR", help="for the pictures"
    )
    options.add_input(parser)
    options.add_recording(parser)


def run(arguments: Namespace) -> int:
    findings: list[Finding] = []
    try:
        findings += _examine(arguments)
    except InputError as error:
        findings.append(wrong(str(error)))
    for finding in sorted(findings, key=lambda finding: finding.severity == "weak"):
        print("weak: " if finding.severity == "weak" else "wrong:", finding.text)
    if not findings:
        print("Nothing is wrong or weak.")
    return int(any(finding.severity != "weak" for finding in findings))


def _examine(arguments: Namespace) -> Iterator[Finding]:
    scene = open_scene(arguments)
    # Boxes are needed, so the motion detector stands in where the scene names no other.
    parameters = read_parameters(
        replace(scene, parameters={"detector": "motion", **scene.parameters}), arguments
    )
    check_distinct(picture_files(arguments.output, scene.cameras), files_read(scene, parameters, arguments))
    if arguments.output.resolve() in [
        source.images.resolve() for source in scene.sources.values() if source.images
    ]:
        raise InputError(
            f"{arguments.output}: the pictures would pass for a camera's images; give another -o"
        )
    stills = take_stills(scene, arguments.bag)
    faults = [*_check_files(scene, parameters), *_check_stills(scene, stills)]
    yield from faults
    for name in scene.uncalibrated:
        yield weak(f"{name} is calibrated from a topic, so it was not checked; give --bag")
    if not scene.cameras:
        return
    scene = replace(scene, sources={name: scene.sources[name] for name in scene.cameras})
    area = covered_area(scene.cameras.values()) if scene.area is None else scene.area
    if scene.area is None:
        yield weak("the scene has no 'area', so people are tracked wherever a camera sees the ground")
    else:
        yield from check_coverage(coverage(scene.cameras, area), len(scene.cameras))
    draw_site(arguments.output, Backdrop.of(scene), stills.images)
    print(f"Drew the ground grid of each view and the coverage in {arguments.output}/.")
    if not any(fault.severity != "weak" for fault in faults):
        yield from _check_recording(scene, area, parameters, arguments)


def _check_files(scene: Scene, parameters: Parameters) -> Iterator[Finding]:
    try:
        if scene.truth:
            read_truth(scene.truth)
    except InputError as error:
        yield wrong(f"truth: {error}")
    for name, source in scene.sources.items():
        images = None
        with suppress(InputError):  # the stills tell of that
            images = open_images(source.images) if source.images and source.detections else None
        try:
            if source.detections:
                read_boxes(scene, name, parameters.classes, images)
        except InputError as error:
            yield wrong(f"{name}: {error}")


def _check_stills(scene: Scene, stills: Stills) -> Iterator[Finding]:
    for name, trouble in stills.troubles.items():
        # A stream may well be out of reach from where the scene is checked.
        yield (weak if scene.sources[name].stream else wrong)(f"{name} gave no picture: {trouble}")
    for name, camera in scene.cameras.items():
        if (image := stills.images.get(name)) is not None:
            width, height = camera.size
            if cause := turned_images(image.shape[1::-1], (width, height)):
                yield wrong(f"{name}: {cause}")
            elif abs(image.shape[1] / image.shape[0] * height / width - 1) > 0.02:
                shapes = f"{image.shape[1]} x {image.shape[0]}, the calibration {width} x {height}"
                yield weak(f"{name}: the images are {shapes}; if they are cropped, calibrate again")


def _check_recording(
    scene: Scene, area: Floats, parameters: Parameters, arguments: Namespace
) -> Iterator[Finding]:
    if not (arguments.bag or any(source.detections or source.images for source in scene.sources.values())):
        yield weak(
            "there is no recording, so heights, agreement and clocks were not checked; "
            "give --recording or --bag"
        )
        return
    recording = recorded_frames(scene, arguments, parameters, images=False, description="checking")
    frames = list(islice(recording, round(MAX_TIME * scene.frame_rate)))
    misread = diagnose(scene.cameras, scene.area, parameters, frames, scene.sources)
    yield from misread
    # Boxes that are misread or late would make a sound calibration look wrong.
    sound = {
        name: camera for name, camera in scene.cameras.items() if all(one.camera != name for one in misread)
    }
    if not any(len(boxes) for frame in frames for boxes in frame.boxes.values()):
        yield weak("no camera saw a person, so heights, agreement and clocks were not checked")
        return
    yield from survey(sound, area, frames)

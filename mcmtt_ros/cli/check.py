"""`mcmtt check`: what is wrong or weak in a scene. Exits with 1 if something is wrong."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import cv2

from mcmtt_ros.calibration.findings import Finding, check_coverage, check_people, coverage
from mcmtt_ros.calibration.pictures import coverage_map, grid_view
from mcmtt_ros.cli import options
from mcmtt_ros.cli.inputs import open_scene, read_parameters, recorded_frames
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import covered_area
from mcmtt_ros.io.atomic import replacing
from mcmtt_ros.io.detections import read_detections
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.tracks import read_truth
from mcmtt_ros.numerics.arrays import Floats, Image

MAX_TIME = 120  # seconds of the recording that are examined


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="a scene file")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("check"), metavar="DIR", help="for the pictures"
    )
    options.add_input(parser)


def run(arguments: Namespace) -> int:
    findings: list[Finding] = []
    try:
        findings += _examine(arguments)
    except InputError as error:
        findings.append(Finding(True, str(error)))
    for is_wrong, text in sorted(findings, key=lambda finding: not finding.is_wrong):
        print("wrong:" if is_wrong else "weak: ", text)
    if not findings:
        print("Nothing is wrong or weak.")
    return int(any(finding.is_wrong for finding in findings))


def _examine(arguments: Namespace) -> Iterator[Finding]:
    scene, first_images = open_scene(arguments), dict[str, Image]()
    faults = list(_check_files(scene, first_images))
    yield from faults
    for name in scene.uncalibrated:
        yield Finding(False, f"{name} is calibrated from a topic, so it was not checked; give --bag")
    if not scene.cameras:
        return
    scene = replace(scene, sources={name: scene.sources[name] for name in scene.cameras})
    area = covered_area(scene.cameras.values()) if scene.area is None else scene.area
    covered = coverage(scene.cameras, area)
    if scene.area is None:
        yield Finding(
            False, "the scene has no 'area', so people are tracked wherever a camera sees the ground"
        )
    else:
        yield from check_coverage(covered, len(scene.cameras))
    _save(arguments.output / "coverage.png", coverage_map(covered, scene.cameras, area))
    for name, camera in scene.cameras.items():
        _save(arguments.output / f"grid_{name}.png", grid_view(camera, area, first_images.get(name)))
    print(f"Drew the ground grid of each view and the coverage in {arguments.output}/.")
    if not any(fault.is_wrong for fault in faults):
        yield from _check_recording(scene, area, arguments)


def _check_files(scene: Scene, first_images: dict[str, Image]) -> Iterator[Finding]:
    try:
        if scene.truth:
            read_truth(scene.truth)
    except InputError as error:
        yield Finding(True, f"truth: {error}")
    for name, source in scene.sources.items():
        try:
            if source.detections:
                read_detections(source.detections, source.first_frame)
        except InputError as error:
            yield Finding(True, f"{name}: {error}")
        try:
            image = open_images(source.images).read(1) if source.images else None
        except InputError as error:
            yield Finding(True, f"{name}: {error}")
            continue
        if image is not None and name in scene.cameras:
            first_images[name], (width, height) = image, scene.cameras[name].size
            if abs(image.shape[1] / image.shape[0] * height / width - 1) > 0.02:
                shapes = f"{image.shape[1]} x {image.shape[0]}, the calibration {width} x {height}"
                yield Finding(False, f"{name}: the images are {shapes}; if they are cropped, calibrate again")


def _check_recording(scene: Scene, area: Floats, arguments: Namespace) -> Iterator[Finding]:
    if not (arguments.bag or any(source.detections or source.images for source in scene.sources.values())):
        yield Finding(
            False, "there is no recording, so heights, agreement and clocks were not checked; give --bag"
        )
        return
    # Boxes are needed, so the motion detector stands in where the scene names no other.
    parameters = read_parameters(
        replace(scene, parameters={"detector": "motion", **scene.parameters}), arguments
    )
    recording = recorded_frames(scene, arguments, parameters, images=False, description="checking")
    frames = [frame.boxes for frame in islice(recording, round(MAX_TIME * scene.frame_rate))]
    yield from check_people(scene.cameras, area, frames, scene.frame_rate)


def _save(path: Path, picture: Image) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(cv2.imencode(".png", picture)[1].tobytes())

"""`mcmtt calibrate --auto` and `--refine`: cameras from the people in a recording."""

import math
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from mcmtt_ros.calibration.auto import Calibration, calibrate_site
from mcmtt_ros.calibration.blobs import BlobDetector
from mcmtt_ros.calibration.doubts import MOST_UNCERTAIN
from mcmtt_ros.calibration.pictures import draw_site, picture_files
from mcmtt_ros.calibration.refine import refine
from mcmtt_ros.calibration.single_view import guessed_camera, is_fisheye
from mcmtt_ros.calibration.views import View, views_of
from mcmtt_ros.cli.inputs import files_read, open_scene, read_parameters, recorded_frames
from mcmtt_ros.detection import with_detections
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.scene import Scene, load_scene
from mcmtt_ros.io.scene.editing import edit_scene
from mcmtt_ros.io.scene.overwriting import check_distinct
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.progress import say
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.stills import take_stills
from mcmtt_ros.timing.frames import RecordedFrame

MAX_TIME = 600  # seconds of the recording
DETECTOR_RATE = 5.0  # images a second; more tell no more


def run_auto(arguments: Namespace) -> None:
    stature = View.stature if arguments.person_height is None else arguments.person_height
    if not 0.8 <= stature <= 2.2:
        raise InputError(f"--person-height: {stature:g} is not from 0.8 to 2.2 metres")
    scene, folder = open_scene(arguments, partial=True), arguments.output.with_suffix(".check")
    if not scene.unposed:
        raise InputError(
            f"{scene.path}: every camera has a pose; use --refine, or cut a camera's calibration down to its 'size'"
        )
    views = _read_views(scene, arguments, picture_files(folder, scene.sources))
    found = calibrate_site([replace(view, stature=stature) for view in views], say)
    entries: dict[str, dict[str, Any]] = {}
    for view in (view for view in found.views if not view.knows_pose):
        entries[view.name] = {"calibration": calibration_of(view.camera)}
        if view.offset:
            entries[view.name]["time_offset"] = round(
                float(scene.sources[view.name].time_offset + view.offset), 3
            )
    cameras = {view.name: view.camera for view in found.views}
    edit_scene(arguments.scene, arguments.output, entries)
    _report(found, scene)
    print(f"Wrote {arguments.output}.")
    # Only the new scene has the shapes that are given in pixels.
    site = Backdrop.of(replace(load_scene(arguments.output), cameras=cameras))
    draw_site(folder, site, take_stills(scene, arguments.bag).images)
    print(f"Drew the ground grid of each view and the coverage in {folder}/.")


def run_refine(arguments: Namespace) -> None:
    scene = open_scene(arguments)
    better = refine(_read_views(scene, arguments, []), say)
    changed = {name: camera for name, camera in better.items() if camera is not scene.cameras[name]}
    edit_scene(
        arguments.scene, arguments.output, {n: {"calibration": calibration_of(c)} for n, c in changed.items()}
    )
    for name, new in better.items():
        old = scene.cameras[name]
        angle = np.degrees(np.arccos(min(1.0, (np.trace(new.rotation @ old.rotation.T) - 1) / 2)))
        change = f"turned by {angle:.2f} degrees, moved by {np.linalg.norm(new.centre - old.centre):.2f} m"
        print(f"{name}: {change if name in changed else 'kept, since the people show no clear error'}")
    print(f"Wrote {arguments.output}.")


def _read_views(scene: Scene, arguments: Namespace, pictures: Iterable[Path]) -> list[View]:
    parameters, cameras = read_parameters(scene, arguments), dict(scene.cameras)
    check_distinct([arguments.output, *pictures], files_read(scene, parameters, arguments))
    for name, (size, lens) in ((name, (known.size, known.lens)) for name, known in scene.unposed.items()):
        if size is None:
            raise InputError(
                f"{scene.path}: camera {name} has no recording to take its image size from; make one with "
                "`mcmtt record` and give it as --recording, or give 'calibration: {size: [width, height]}' and a --bag"
            )
        cameras[name] = scene.sources[name].with_ignore(guessed_camera(size, lens))

    def detect(
        frames: Iterable[RecordedFrame], served: Mapping[str, Camera], *_: object
    ) -> Iterator[RecordedFrame]:
        return _detected(frames, served, scene, parameters)

    guessed = replace(scene, cameras={name: cameras[name] for name in scene.sources if name in cameras})
    frames = recorded_frames(
        guessed, arguments, parameters, images=False, description="reading", detect=detect
    )
    first = next(frames, None)
    recording = [first, *takewhile(lambda frame: frame.time - first.time < MAX_TIME, frames)] if first else []
    return [
        replace(view, knows_pose=False, knows_lens=bool(known.lens))
        if (known := scene.unposed.get(view.name))
        else view
        for view in views_of(guessed.cameras, recording)
    ]


def _detected(
    frames: Iterable[RecordedFrame], cameras: Mapping[str, Camera], scene: Scene, parameters: Parameters
) -> Iterator[RecordedFrame]:
    """The motion detector needs a calibration, so cameras without one make do with blobs."""
    every = max(parameters.detector_every, math.floor(scene.frame_rate / DETECTOR_RATE))
    blind = [name for name in cameras if name in scene.unposed and parameters.detector == "motion"]
    blobs = {name: BlobDetector(name, cameras[name].size) for name in blind}
    others = {name: camera for name, camera in cameras.items() if name not in blobs}
    for frame in with_detections(frames, others, replace(parameters, detector_every=every)):
        for name, detector in blobs.items():
            frame.boxes.pop(name, None)
            if name in frame.images and frame.number % every == 0:
                frame.boxes[name] = detector.detect(frame.images[name])
        yield frame


def _report(found: Calibration, scene: Scene) -> None:
    rows = [["camera", "x, y, z (m)", "+- m", "tilt (deg)", "focal (px)", "time_offset (s)", "ground +- m"]]
    for view in found.views:
        if doubt := found.uncertainties.get(view.name):
            camera, offset = view.camera, scene.sources[view.name].time_offset + view.offset
            rows.append(
                [
                    view.name,
                    ", ".join(f"{round(value, 2) + 0:.2f}" for value in camera.centre),
                    f"{doubt.position:.2f}",
                    f"{np.degrees(np.arcsin(-camera.rotation[2, 2])):.1f} +- {doubt.direction:.1f}",
                    f"{camera.intrinsics[0, 0]:.0f} "
                    + ("given" if view.knows_lens else f"+- {doubt.focal:.0%}"),
                    f"{offset:.2f} +- {doubt.clock:.2f}",
                    f"{doubt.ground:.2f}",
                ]
            )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    for view in (view for view in found.views if not view.knows_pose):
        if is_fisheye(view.camera) and not view.knows_lens:
            print(f"The boxes show that {view.name} is a fisheye.")
        if (ground := found.uncertainties[view.name].ground) >= MOST_UNCERTAIN.ground:
            print(
                f"Places on the ground may be off by {ground:.1f} m. That will do for tracking with one camera; "
                f"to measure distances and speeds, give the 'intrinsics' of {view.name} or use ground points."
            )
    if scene.cameras:
        print(f"The frame and the scale are those of {', '.join(scene.cameras)}.")
        return
    first = found.views[0]
    print(f"The origin is below {first.name}. All lengths assume that people are {first.stature:g} m tall.")
    # No camera had a pose, so the scene holds only the shapes that are given in metres.
    moved = ["the area"] * (scene.area is not None)
    moved += [*(f"zone {name!r}" for name in scene.zones), *(f"line {name!r}" for name in scene.lines)]
    if moved:
        say(
            f"mcmtt: the frame is new, so what is given in metres now lies elsewhere: {', '.join(moved)}. "
            "Shapes in a camera's pixels stay in place"
        )

"""`mcmtt calibrate`: a camera from ground points, or better poses from people walking."""

from argparse import ArgumentParser, Namespace
from itertools import islice
from pathlib import Path

import numpy as np

from mcmtt_ros.calibration.points import Fit, calibrate
from mcmtt_ros.calibration.refine import refine
from mcmtt_ros.cli import options
from mcmtt_ros.cli.inputs import open_scene, read_parameters, recorded_frames
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.mounting import check_mounting
from mcmtt_ros.io.calibration import calibration_of, place_lens
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.overwriting import check_distinct
from mcmtt_ros.io.progress import progress
from mcmtt_ros.io.scene import check_camera_name
from mcmtt_ros.io.scene_editing import edit_scene
from mcmtt_ros.io.tables import read_table

MAX_REFINING_TIME = 600  # seconds of the recording


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="the scene file; it is made if it does not exist")
    parser.add_argument("-o", "--output", type=Path, metavar="SCENE", help="write here instead of in place")
    points = parser.add_argument_group("from ground points")
    points.add_argument("--camera", metavar="NAME")
    points.add_argument("--points", type=Path, metavar="CSV", help="rows of u, v (pixels), x, y (metres)")
    points.add_argument(
        "--images", type=Path, metavar="PATH", help="the camera's recording: a folder or a video"
    )
    points.add_argument(
        "--size", type=int, nargs=2, metavar=("WIDTH", "HEIGHT"), help="if there are no --images"
    )
    points.add_argument("--intrinsics", metavar="FILE", help="a ROS or OpenCV file; default: estimate them")
    points.add_argument("--frame-rate", type=float, metavar="HZ", help="for a new scene")
    walkers = parser.add_argument_group("from people walking")
    walkers.add_argument("--refine", action="store_true", help="improve every pose; needs -o")
    options.add_input(parser)


def run(arguments: Namespace) -> None:
    if arguments.refine:
        if arguments.points or not arguments.output:
            raise InputError("--refine takes no --points, and needs -o for the new scene file")
        _refine(arguments)
    elif arguments.camera and arguments.points:
        _from_points(arguments)
    else:
        raise InputError("give --camera and --points, or --refine")


def _from_points(arguments: Namespace) -> None:
    check_camera_name(arguments.camera)
    if arguments.frame_rate is not None and not 0.1 <= arguments.frame_rate <= 1000:
        raise InputError(f"--frame-rate: {arguments.frame_rate:g} is not from 0.1 to 1000 Hz")
    target, table = arguments.output or arguments.scene, read_table(arguments.points)
    lens_file = Path(arguments.intrinsics) if arguments.intrinsics else None
    check_distinct([target], [arguments.points, arguments.images, lens_file])
    rows, size, lens = table.named(("u", "v", "x", "y")), _size(arguments), None
    if arguments.intrinsics:
        spec = {"intrinsics": arguments.intrinsics, **({"size": list(size)} if size else {})}
        lens = place_lens(spec, Path(), np.zeros(3), np.eye(3))
    if not (size := lens.size if lens else size):
        raise InputError("give the image size with --size, --images or --intrinsics")
    try:
        fit = calibrate(rows[:, :2], rows[:, 2:], size, lens)
        check_mounting(fit.camera)
    except InputError as error:
        raise InputError(f"{arguments.points}: {error}") from None
    keys = {
        "calibration": calibration_of(fit.camera),
        **({"images": arguments.images} if arguments.images else {}),
    }
    edit_scene(arguments.scene, target, {arguments.camera: keys}, arguments.frame_rate)
    _report(fit, table.lines.tolist(), is_estimated=lens is None)
    print(f"Wrote camera {arguments.camera} to {target}.")


def _size(arguments: Namespace) -> tuple[int, int] | None:
    if arguments.size:
        return arguments.size[0], arguments.size[1]
    if not arguments.images:
        return None
    if (image := open_images(arguments.images).read(1)) is None:
        raise InputError(f"{arguments.images}: the first image is not readable; give --size")
    return image.shape[1], image.shape[0]


def _report(fit: Fit, lines: list[int], is_estimated: bool) -> None:
    print("line  pixels  metres")
    for row, (line, pixels, metres) in enumerate(
        zip(lines, fit.pixel_errors, fit.ground_errors, strict=True)
    ):
        print(
            f"{line:4} {pixels:7.1f} {metres:7.2f}"
            + ("  outlier, left out: check it" if row == fit.outlier else "")
        )
    x, y, z = fit.camera.centre
    print(
        f"The camera is at ({x:.2f}, {y:.2f}), {z:.2f} m high; focal length {fit.camera.intrinsics[0, 0]:.0f} px."
    )
    if len(lines) < 6:
        print("With fewer than 6 points a wrong one cannot be found, and small errors prove little.")
    if is_estimated and fit.camera.rotation[2, 2] < -0.94:
        print("It looks almost straight down, so height and focal length are uncertain: give --intrinsics.")


def _refine(arguments: Namespace) -> None:
    scene = open_scene(arguments)
    check_distinct([arguments.output], [*scene.files, arguments.bag])
    parameters = read_parameters(scene, arguments)
    recording = recorded_frames(scene, arguments, parameters, images=False, description="reading")
    frames = [
        (frame.time, frame.boxes) for frame in islice(recording, round(MAX_REFINING_TIME * scene.frame_rate))
    ]
    better = refine(
        scene.cameras, scene.area, frames, parameters, lambda all_frames: progress(all_frames, "refining")
    )
    edit_scene(
        scene.path, arguments.output, {name: {"calibration": calibration_of(c)} for name, c in better.items()}
    )
    for name, camera in better.items():
        print(f"{name}: {_change(scene.cameras[name], camera)}")
    print(f"Wrote {arguments.output}.")


def _change(old: Camera, new: Camera) -> str:
    if new is old:
        return "kept, since the people show no clear error"
    angle = np.degrees(np.arccos(min(1.0, (np.trace(new.rotation @ old.rotation.T) - 1) / 2)))
    return f"turned by {angle:.2f} degrees, moved by {np.linalg.norm(new.centre - old.centre):.2f} m"

"""`mcmtt calibrate`: cameras from people walking, or one from ground points."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from mcmtt_ros.calibration.ground_units import IN_DEGREES, IN_PLAN, check_metres, from_degrees, from_plan
from mcmtt_ros.calibration.points import PointFit, calibrate
from mcmtt_ros.cli import options
from mcmtt_ros.cli.calibrate_people import run_auto, run_refine
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.mounting import check_mounting
from mcmtt_ros.io.calibration import calibration_of, place_lens
from mcmtt_ros.io.files.tables import Table, read_table
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.scene import check_camera_name
from mcmtt_ros.io.scene.editing import edit_scene, files_named
from mcmtt_ros.io.scene.overwriting import check_distinct
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_CAMERA_HEIGHT

USUAL_HEIGHTS = (0.3, 30.0)  # metres, of a camera


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="the scene file; it is made if it does not exist")
    parser.add_argument("-o", "--output", type=Path, metavar="SCENE", help="write here instead of in place")
    points = parser.add_argument_group("from ground points")
    points.add_argument("--camera", metavar="NAME")
    points.add_argument("--points", type=Path, metavar="CSV", help="rows of u, v (pixels), x, y (metres)")
    units = points.add_mutually_exclusive_group()
    units.add_argument(
        "--origin", type=float, nargs=2, metavar=("LATITUDE", "LONGITUDE"), help="the points are in degrees"
    )
    units.add_argument(
        "--plan-scale", type=float, metavar="METRES", help="the points are pixels of a plan, each this long"
    )
    points.add_argument(
        "--images", type=Path, metavar="PATH", help="the camera's recording: a folder or a video"
    )
    points.add_argument(
        "--size", type=int, nargs=2, metavar=("WIDTH", "HEIGHT"), help="if there are no --images"
    )
    points.add_argument("--intrinsics", metavar="FILE", help="a ROS or OpenCV file; default: estimate them")
    points.add_argument("--frame-rate", type=float, metavar="HZ", help="for a new scene")
    walkers = parser.add_argument_group("from people walking")
    walkers.add_argument(
        "--auto", action="store_true", help="calibrate the cameras that have no pose; needs -o"
    )
    walkers.add_argument(
        "--person-height", type=float, metavar="METRES", help="gives --auto the scale; default: 1.7"
    )
    walkers.add_argument("--refine", action="store_true", help="improve every pose; needs -o")
    options.add_recording(parser)
    options.add_input(parser)


def run(arguments: Namespace) -> None:
    if arguments.person_height is not None and not arguments.auto:
        raise InputError("--person-height is for --auto")
    if arguments.recording and not (arguments.auto or arguments.refine):
        raise InputError("--recording is for --auto and --refine")
    if arguments.auto or arguments.refine:
        flag = "--auto" if arguments.auto else "--refine"
        others = ("camera", "points", "origin", "plan_scale", "images", "size", "intrinsics", "frame_rate")
        for name in (*others, "refine") if arguments.auto else ("points",):
            if getattr(arguments, name):
                raise InputError(
                    f"{flag} takes no --{name.replace('_', '-')}; it reads the cameras from the scene"
                )
        if not arguments.output:
            raise InputError(f"{flag} needs -o for the new scene file")
        (run_auto if arguments.auto else run_refine)(arguments)
    elif arguments.camera and arguments.points:
        _from_points(arguments)
    else:
        raise InputError("give --auto, or --camera and --points, or --refine")


def _from_points(arguments: Namespace) -> None:
    check_camera_name(arguments.camera)
    if arguments.frame_rate is not None and not 0.1 <= arguments.frame_rate <= 1000:
        raise InputError(f"--frame-rate: {arguments.frame_rate:g} is not from 0.1 to 1000 Hz")
    target, table = arguments.output or arguments.scene, read_table(arguments.points)
    lens_file = Path(arguments.intrinsics) if arguments.intrinsics else None
    check_distinct([target], [arguments.points, arguments.images, lens_file, *files_named(arguments.scene)])
    size, lens = _size(arguments), None
    if arguments.intrinsics:
        spec = {"intrinsics": arguments.intrinsics, **({"size": list(size)} if size else {})}
        lens = place_lens(spec, Path(), np.zeros(3), np.eye(3))
    if not (size := lens.size if lens else size):
        raise InputError("give the image size with --size, --images or --intrinsics")
    rows = table.named(("u", "v", *_ground_columns(table, arguments)))
    try:
        fit = calibrate(rows[:, :2], _in_metres(rows[:, 2:], arguments), size, lens)
        if (height := fit.camera.centre[2]) > MAX_CAMERA_HEIGHT:
            raise InputError(f"the camera comes out {height:.0f} m high; give metres, or {IN_PLAN}")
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


def _ground_columns(table: Table, arguments: Namespace) -> tuple[str, str]:
    latitude, longitude = (
        next((name for name in table.header or () if name in names), None)
        for names in (("lat", "latitude"), ("lon", "lng", "long", "longitude"))
    )
    if not (latitude and longitude) or (not arguments.origin and "x" in (table.header or ())):
        return "x", "y"
    if not arguments.origin:
        raise InputError(f"{arguments.points}: the points are in degrees; {IN_DEGREES}")
    return latitude, longitude


def _in_metres(ground: Floats, arguments: Namespace) -> Floats:
    if arguments.origin:
        return from_degrees(ground, tuple(arguments.origin))
    if arguments.plan_scale is not None:
        return from_plan(ground, arguments.plan_scale)
    check_metres(ground)
    return ground


def _size(arguments: Namespace) -> tuple[int, int] | None:
    if arguments.size:
        return arguments.size[0], arguments.size[1]
    if not arguments.images:
        return None
    if (image := open_images(arguments.images).read(1)) is None:
        raise InputError(f"{arguments.images}: the first image is not readable; give --size")
    return image.shape[1], image.shape[0]


def _report(fit: PointFit, lines: list[int], is_estimated: bool) -> None:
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
    if not USUAL_HEIGHTS[0] < z < USUAL_HEIGHTS[1]:
        print(f"That is an unusual height: x and y must be metres; {IN_PLAN}.")
    if len(lines) < 6:
        print("With fewer than 6 points a wrong one cannot be found, and small errors prove little.")
    if is_estimated and fit.camera.rotation[2, 2] < -0.94:
        print("It looks almost straight down, so height and focal length are uncertain: give --intrinsics.")

"""Reads the `calibration` of a scene's camera, in any of its forms."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.homography import camera_from_homography
from mcmtt_ros.geometry.mounting import check_mounting, posed_camera
from mcmtt_ros.io.calibration import lens
from mcmtt_ros.io.calibration.entries import CalibrationFile, Entries, open_calibration
from mcmtt_ros.io.calibration.pose import given_pose, stored_pose, turned
from mcmtt_ros.io.files.documents import as_mapping, as_numbers, as_path, as_text, is_xml, parse_xml
from mcmtt_ros.io.files.text import read_text
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_SETTINGS_BYTES

_PLACEMENTS = ("projection", "homography", "extrinsics", "pose")
_LENS_KEYS = ("intrinsics", "file", "camera", "distortion", "distortion_model", "rectified")
KEYS = ("size", "units", *_PLACEMENTS, *_LENS_KEYS)
_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_TSAI_FIELDS = "width height dpx dpy focal kappa1 cx cy sx tx ty tz rx ry rz"
_LOWEST_CAMERA = 0.2  # metres; below this, the origin of a file's world is on the rig
_log = logging.getLogger(__name__)


def read_calibration(given: Any, folder: Path, label: str = "calibration") -> Camera:
    """`given` is the path of a Tsai XML file or a mapping. Paths are relative to `folder`; warnings start
    with `label`."""
    if isinstance(given, str):
        return read_tsai(as_path("calibration", given, folder))
    spec = as_mapping("calibration", given, (*KEYS, "camera_info"))
    if (placements := sum(key in spec for key in _PLACEMENTS)) > 1 or not (placements or "file" in spec):
        raise InputError(
            "calibration: give exactly one of 'projection', 'homography', 'extrinsics' and 'pose'"
        )
    if (units := as_text("units", spec.get("units", "m"))) not in _UNITS:
        raise InputError(f"units: unknown '{units}'; {suggest(units, _UNITS)}")
    unit, camera = _UNITS[units], _camera_name(spec)
    if "projection" in spec:
        as_mapping("calibration with a projection", spec, ("size", "projection", "units"))
        projection = as_numbers("projection", spec["projection"], 12).reshape(3, 4) * [1, 1, 1, unit]
        return lens.with_usual_origin(Camera.from_projection(_size(spec), projection), label)
    if "homography" in spec:
        return _from_homography(spec, folder, unit, label)
    named = next((key for key in ("extrinsics", "file", "intrinsics") if _names_file(spec, key)), None)
    file = open_calibration(as_path(named, spec[named], folder)) if named else None
    pose = (
        stored_pose(file, camera, unit)
        if file and "pose" not in spec
        else given_pose(spec["pose"], unit, file, camera)
    )
    placed = place_lens(spec, folder, pose[:3, 3], pose[:3, :3], label)
    if file and file.cameras and "pose" not in spec:
        _check_world(placed, file, unit)
    return placed


def calibration_files(given: Any, folder: Path) -> list[Path]:
    """The files that `read_calibration` opens."""
    keys = ("intrinsics", "extrinsics", "file", "homography")
    names = [given.get(key) for key in keys] if isinstance(given, Mapping) else [given]
    return [as_path("calibration", name, folder) for name in names if isinstance(name, str)]


def place_lens(
    spec: Mapping[str, Any], folder: Path, position: Floats, orientation: Floats, label: str = "calibration"
) -> Camera:
    """The camera with the `intrinsics` of a calibration (a matrix or a file) at a pose."""
    key = "intrinsics" if "intrinsics" in spec or "file" not in spec else "file"
    if _names_file(spec, key):
        stored = open_calibration(as_path(key, spec[key], folder)).camera(_camera_name(spec))
    else:
        stored = Entries("", {"intrinsics": spec.get(key)})
    model = as_text("distortion_model", spec["distortion_model"]) if spec.get("distortion_model") else None
    model = model or lens.stated_model(stored)
    k = lens.stated_matrix(stored)
    d = (
        as_numbers("distortion", spec["distortion"])
        if "distortion" in spec
        else lens.stated_distortion(stored, model)
    )
    rectified = _rectification(stored, k) if is_true("rectified", spec.get("rectified", False)) else None
    stated = lens.stated_size(stored, k)
    own_size = _size(spec if stated is None else {"size": stated})
    camera = posed_camera(
        own_size, k, position, orientation, lens.lens_model(model, len(d)), d.tolist(), rectified
    )
    camera = lens.with_usual_origin(camera, label)
    return camera.resized(_size(spec)) if "size" in spec and _size(spec) != own_size else camera


def calibration_of(camera: Camera) -> dict[str, Any]:
    """The mapping that `read_calibration` turns back into this camera."""
    from scipy.spatial.transform import Rotation

    spec: dict[str, Any] = {"size": list(camera.size), "intrinsics": camera.intrinsics.round(6).tolist()}
    if any(camera.distortion) or camera.lens == "equidistant":
        spec |= {"distortion_model": camera.lens, "distortion": list(camera.distortion)}
    if camera.mirrored:  # no quaternion reflects
        return spec | {
            "homography": (camera.intrinsics @ np.c_[camera.rotation[:, :2], camera.translation]).tolist()
        }
    quaternion = Rotation.from_matrix(camera.rotation.T).as_quat()
    return spec | {
        "pose": {"position": camera.centre.round(6).tolist(), "orientation": quaternion.round(9).tolist()}
    }


def read_tsai(path: Path) -> Camera:
    """A PETS camera file: Tsai's model in millimetres."""
    text = read_text(path, MAX_SETTINGS_BYTES)
    if not is_xml(text):
        raise InputError(f"{path}: not Tsai XML; name other files under 'file' or 'intrinsics'")
    given = {key: value for element in parse_xml(path, text).iter() for key, value in element.attrib.items()}
    v = {key: as_numbers(f"{path}: {key}", given.get(key), 1)[0] for key in _TSAI_FIELDS.split()}
    if min(v["dpx"], v["dpy"]) <= 0:
        raise InputError(f"{path}: the pixel sizes dpx and dpy must be positive")
    focal = v["focal"]
    return Camera(
        (int(v["width"]), int(v["height"])),
        np.array([[focal * v["sx"] / v["dpx"], 0, v["cx"]], [0, focal / v["dpy"], v["cy"]], [0, 0, 1]]),
        turned(np.array([v["rx"], v["ry"], v["rz"]])),
        np.array([v["tx"], v["ty"], v["tz"]]) / 1000,
        "tsai",
        (v["kappa1"] * focal**2,),
    )


def is_true(name: str, value: Any) -> bool:
    if str(value).lower() not in ("true", "false", "yes", "no"):
        raise InputError(f"{name}: {value!r} is neither true nor false")
    return str(value).lower() in ("true", "yes")


def _names_file(spec: Mapping[str, Any], key: str) -> bool:
    return key in spec and (key != "intrinsics" or isinstance(spec[key], str))


def _camera_name(spec: Mapping[str, Any]) -> str | None:
    return as_text("camera", spec["camera"]) if "camera" in spec else None


def _size(spec: Mapping[str, Any]) -> tuple[int, int]:
    width, height = as_numbers("size", spec.get("size"), 2)
    if not (1 <= min(width, height) <= max(width, height) <= 65535):
        raise InputError(
            f"size: {width:g} x {height:g} is no image size; give the width and height in pixels"
        )
    return int(width), int(height)


def _rectification(stored: Entries, k: Floats) -> tuple[Floats, Floats]:
    """R and P of a ROS calibration."""
    if not stored.key("projection_matrix P"):
        p = np.c_[k, np.zeros(3)].ravel()
    elif (p := stored.numbers("projection_matrix P", 12))[[3, 7]].any():
        _log.warning(
            f"{stored.source}: Tx or Ty in the projection matrix marks the second camera of a stereo pair, and is "
            "not added to the pose; give this camera's own pose, not that of the first"
        )
    keys = "rectification_matrix R" if stored.key("P") else "rectification_matrix"
    return stored.numbers(keys, 9) if stored.key(keys) else np.eye(3), p


def _from_homography(spec: Mapping[str, Any], folder: Path, unit: float, label: str) -> Camera:
    homography = _homography(spec["homography"], folder).reshape(3, 3)
    if spec.keys().isdisjoint(_LENS_KEYS):
        return camera_from_homography(_size(spec), homography, unit)
    known = place_lens(spec, folder, np.zeros(3), np.eye(3), label)
    camera = camera_from_homography(known.size, homography, unit, known.intrinsics)
    return replace(camera, lens=known.lens, distortion=known.distortion)


def _homography(given: Any, folder: Path) -> Floats:
    if not isinstance(given, str):
        return as_numbers("homography", given, 9)
    path = as_path("homography", given, folder)
    text = re.sub(r'#.*|[][,;"]', " ", read_text(path, MAX_SETTINGS_BYTES))
    if is_xml(text) or ":" in text:
        return open_calibration(path).whole.numbers("homography homography_matrix H", 9)
    return as_numbers(str(path), text, 9)


def _check_world(camera: Camera, file: CalibrationFile, unit: float) -> None:
    """A file of several cameras often has its origin in the first of them, or on a hand-held board."""
    first = next(iter(file.cameras))
    cure = f"place one of its cameras with 'pose: {{of: {first}, position: ..., rpy: ...}}'"
    if abs(stored_pose(file, first, unit)[2, 3]) < _LOWEST_CAMERA:
        raise InputError(f"{file.path}: its world is fixed to {first}, not to the ground; {cure}")
    try:
        check_mounting(camera)
    except InputError as error:
        raise InputError(f"{error} (if the world of {file.path.name} is not the ground, {cure})") from None

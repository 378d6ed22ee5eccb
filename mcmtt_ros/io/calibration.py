"""Reads the `calibration` of a scene's camera, in any of its forms."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.mounting import OPTICAL_IN_BODY, posed_camera
from mcmtt_ros.io.documents import as_mapping, as_numbers, as_path, as_text, is_xml, parse_xml, parse_yaml
from mcmtt_ros.io.text import read_text
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_SETTINGS_BYTES

KEYS = (
    "size",
    "projection",
    "intrinsics",
    "extrinsics",
    "pose",
    "units",
    "distortion",
    "distortion_model",
    "rectified",
)
_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_TSAI_FIELDS = "width height dpx dpy focal kappa1 cx cy sx tx ty tz rx ry rz"


def read_calibration(given: Any, folder: Path) -> Camera:
    """`given` is the path of a Tsai XML file or a mapping. Paths are relative to `folder`."""
    if isinstance(given, str):
        return read_tsai(as_path("calibration", given, folder))
    spec = as_mapping("calibration", given, (*KEYS, "camera_info"))
    if sum(key in spec for key in ("projection", "extrinsics", "pose")) != 1:
        raise InputError("calibration: give exactly one of 'projection', 'extrinsics' and 'pose'")
    unit = as_text("units", spec.get("units", "m"))
    if unit not in _UNITS:
        raise InputError(f"units: unknown '{unit}'; {suggest(unit, _UNITS)}")
    if "projection" in spec:
        as_mapping("calibration with a projection", spec, ("size", "projection", "units"))
        projection = as_numbers("projection", spec["projection"], 12).reshape(3, 4)
        return Camera.from_projection(_size(spec, {}), projection * [1, 1, 1, _UNITS[unit]])
    position, orientation = _pose(spec["pose"]) if "pose" in spec else _extrinsics(spec["extrinsics"], folder)
    return place_lens(spec, folder, position * _UNITS[unit], orientation)


def calibration_files(given: Any, folder: Path) -> list[Path]:
    """The files that `read_calibration` opens."""
    names = [given.get("intrinsics"), given.get("extrinsics")] if isinstance(given, Mapping) else [given]
    return [as_path("calibration", name, folder) for name in names if isinstance(name, str)]


def place_lens(spec: Mapping[str, Any], folder: Path, position: Floats, orientation: Floats) -> Camera:
    """The camera with the `intrinsics` of a calibration (a 3x3 matrix, or an OpenCV or ROS file) at a pose."""
    stored: dict[str, Any] = {"camera_matrix": spec.get("intrinsics")}
    source = "intrinsics"
    if isinstance(spec.get("intrinsics"), str):
        path = as_path("intrinsics", spec["intrinsics"], folder)
        stored, source = _read_storage(path), f"{path}: camera_matrix"
    k = as_numbers(source, stored.get("camera_matrix"), 9)
    d = as_numbers("distortion", spec.get("distortion", stored.get("distortion_coefficients", [])))
    usual_model = "rational_polynomial" if len(d) > 5 else "plumb_bob"
    model = as_text(
        "distortion_model", spec.get("distortion_model") or stored.get("distortion_model") or usual_model
    )
    rectified = None
    if is_true("rectified", spec.get("rectified", False)):
        turn = as_numbers("rectification_matrix", stored.get("rectification_matrix", np.eye(3).tolist()), 9)
        plain = np.c_[k.reshape(3, 3), np.zeros(3)].tolist()
        rectified = turn, as_numbers("projection_matrix", stored.get("projection_matrix", plain), 12)
    own_size = _size({} if "image_width" in stored else spec, stored)
    camera = posed_camera(own_size, k, position, orientation, model, d.tolist(), rectified)
    return camera if _size(spec, stored) == own_size else camera.resized(_size(spec, stored))


def calibration_of(camera: Camera) -> dict[str, Any]:
    """The mapping that `read_calibration` turns back into this camera."""
    from scipy.spatial.transform import Rotation

    spec: dict[str, Any] = {"size": list(camera.size), "intrinsics": camera.intrinsics.round(6).tolist()}
    if any(camera.distortion):
        spec |= {"distortion_model": camera.lens, "distortion": list(camera.distortion)}
    quaternion = Rotation.from_matrix(camera.rotation.T).as_quat()
    return spec | {
        "pose": {"position": camera.centre.round(6).tolist(), "orientation": quaternion.round(9).tolist()}
    }


def read_tsai(path: Path) -> Camera:
    """A PETS camera file: Tsai's model in millimetres."""
    text = read_text(path, MAX_SETTINGS_BYTES)
    if not is_xml(text):
        raise InputError(f"{path}: not Tsai XML; name other files under 'intrinsics', beside a 'pose'")
    given = {key: value for element in parse_xml(path, text).iter() for key, value in element.attrib.items()}
    v = {key: as_numbers(f"{path}: {key}", given.get(key), 1)[0] for key in _TSAI_FIELDS.split()}
    if min(v["dpx"], v["dpy"]) <= 0:
        raise InputError(f"{path}: the pixel sizes dpx and dpy must be positive")
    focal = v["focal"]
    return Camera(
        (int(v["width"]), int(v["height"])),
        np.array([[focal * v["sx"] / v["dpx"], 0, v["cx"]], [0, focal / v["dpy"], v["cy"]], [0, 0, 1]]),
        _turned(np.array([v["rx"], v["ry"], v["rz"]])),
        np.array([v["tx"], v["ty"], v["tz"]]) / 1000,
        "tsai",
        (v["kappa1"] * focal**2,),
    )


def is_true(name: str, value: Any) -> bool:
    if str(value).lower() not in ("true", "false", "yes", "no"):
        raise InputError(f"{name}: {value!r} is neither true nor false")
    return str(value).lower() in ("true", "yes")


def _size(spec: Mapping[str, Any], stored: Mapping[str, Any]) -> tuple[int, int]:
    in_file = [stored.get("image_width"), stored.get("image_height")] if "image_width" in stored else None
    width, height = as_numbers("size", spec.get("size", in_file), 2)
    if not (1 <= min(width, height) <= max(width, height) <= 65535):
        raise InputError(
            f"size: {width:g} x {height:g} is no image size; give the width and height in pixels"
        )
    return int(width), int(height)


def _read_storage(path: Path) -> dict[str, Any]:
    """The entries of an OpenCV storage file or a ROS calibration file."""
    text = read_text(path, MAX_SETTINGS_BYTES)
    if is_xml(text):
        return {
            entry.tag: (entry.findtext("data") or entry.text or "").strip() for entry in parse_xml(path, text)
        }
    return as_mapping(str(path), parse_yaml(path, text))


def _extrinsics(given: Any, folder: Path) -> tuple[Floats, Floats]:
    from scipy.spatial.transform import Rotation

    path = as_path("extrinsics", given, folder)
    stored = _read_storage(path)
    orientation = Rotation.from_rotvec(as_numbers(f"{path}: rvec", stored.get("rvec"), 3)).as_matrix().T
    return -orientation @ as_numbers(f"{path}: tvec", stored.get("tvec"), 3), orientation


def _pose(given: Any) -> tuple[Floats, Floats]:
    from scipy.spatial.transform import Rotation

    pose = as_mapping("pose", given, ("position", "orientation", "rpy", "frame"))
    if ("rpy" in pose) == ("orientation" in pose):
        raise InputError("pose: give either 'orientation' (x, y, z, w) or 'rpy' (radians)")
    if "rpy" in pose:
        angles = as_numbers("rpy", pose["rpy"], 3)
        if np.abs(angles).max() > 2 * np.pi + 0.01:
            raise InputError(f"rpy: {angles.tolist()} looks like degrees; give radians")
        orientation = _turned(angles)
    else:
        quaternion = as_numbers("orientation", pose["orientation"], 4)
        if abs(np.linalg.norm(quaternion) - 1) > 0.02:
            raise InputError("orientation: not a unit quaternion (x, y, z, w)")
        orientation = Rotation.from_quat(quaternion).as_matrix()
    if (frame := pose.get("frame", "optical")) not in ("optical", "body"):
        raise InputError(f"pose: unknown frame {frame!r}; choose optical or body")
    return as_numbers(
        "position", pose.get("position"), 3
    ), orientation @ OPTICAL_IN_BODY if frame == "body" else orientation


def _turned(angles: Floats) -> Floats:
    """Rz Ry Rx."""
    from scipy.spatial.transform import Rotation  # slow to import, and not every scene needs it

    return np.asarray(Rotation.from_euler("xyz", angles).as_matrix())

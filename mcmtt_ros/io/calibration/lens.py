"""A camera's intrinsics and distortion, from the keys that calibration tools give them."""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.calibration.entries import MATRIX_KEYS, Entries, plain
from mcmtt_ros.numerics.arrays import Floats

_DISTORTION_KEYS = (
    "distortion_coefficients distortion_coeffs distortion_coefs distortion_parameters distortion_params "
    "distortion_vector distortions distortion dist_coeffs dist_coeff dist_coefs dist_coef dist D"
)
_MODEL_KEYS = "camera_model model model_type camera_type type lens lens_model lens_type projection_type"
_FISHEYE_FLAGS = "fisheye_model fisheye is_fisheye use_fisheye"
_FISHEYE_WORDS = ("fisheye", "equi", "kannala", "kb4", "kb8")
_PLAIN_MODELS = ("", "plumbbob", "radtan", "radialtangential", "brown", "brownconrady", "opencv", "pinhole")
_OTHER_MODELS = ("omni", "mei", "ucm", "eucm", "ds", "doublesphere", "fov", "scaramuzza", "equirectangular")
_OPENCV_ORDER = "k1 k2 p1 p2 k3 k4 k5 k6 s1 s2 s3 s4 tau_x tau_y"
_log = logging.getLogger(__name__)


def lens_model(name: str, coefficients: int) -> str:
    """Our name for a distortion model. An unknown one is returned as it is, for Camera to refuse."""
    if plain(name) in _PLAIN_MODELS:
        return "rational_polynomial" if coefficients > 5 else "plumb_bob"
    return "equidistant" if _is_fisheye(name) else name


def stated_model(entries: Entries) -> str:
    """The distortion model, however the file says it; empty if it does not."""
    for key in _MODEL_KEYS.split():  # these may hold anything, such as the camera's make
        if plain(entries.text(key)) in _OTHER_MODELS or entries.key("xi"):
            raise InputError(
                f"{entries.source}: the camera model '{entries.text(key) or 'omni'}' is not supported; "
                "calibrate it as a pinhole, with radial or equidistant (fisheye) distortion"
            )
    if any(entries.text(key).lower() in ("1", "true", "yes") for key in _FISHEYE_FLAGS.split()):
        return "equidistant"
    hinted = "equidistant" if any(_is_fisheye(entries.text(key)) for key in _MODEL_KEYS.split()) else ""
    return entries.text("distortion_model distortion_type dist_model") or hinted


def stated_matrix(entries: Entries) -> Floats:
    if not entries.key(MATRIX_KEYS) and entries.key("fx"):
        numbers = np.concatenate([entries.numbers(key, 1) for key in ("fx", "fy", "cx", "cy")])
    elif len(numbers := entries.numbers(MATRIX_KEYS)) != 4:  # Kalibr's are fx, fy, cx, cy
        matrix = entries.numbers(MATRIX_KEYS, 9).reshape(3, 3)
        return (
            matrix.T if matrix[2, :2].any() and not matrix[:2, 2].any() else matrix
        )  # MATLAB's is transposed
    fx, fy, cx, cy = numbers
    return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])


def stated_distortion(entries: Entries, model: str) -> Floats:
    """In OpenCV's order."""
    if entries.key(_DISTORTION_KEYS):
        return entries.numbers(_DISTORTION_KEYS)
    if entries.key("radial_distortion"):
        radial = np.r_[entries.numbers("radial_distortion"), 0]
        tangential = (
            entries.numbers("tangential_distortion", 2) if entries.key("tangential_distortion") else (0, 0)
        )
        return np.trim_zeros(np.r_[radial[:2], tangential, radial[2:]], "b")
    if entries.key("k1"):
        keys = ("k1 k2 k3 k4" if _is_fisheye(model) else _OPENCV_ORDER).split()
        return np.trim_zeros(np.array([entries.numbers(k, 1)[0] if entries.key(k) else 0 for k in keys]), "b")
    for key in entries.values:
        if any(word in plain(key) for word in ("dist", "coef", "kc")) and "model" not in plain(key):
            _log.warning(
                f"{entries.source}: '{key}' is not read; if it is the distortion, give it as 'distortion'"
            )
    return np.empty(0)


def stated_size(entries: Entries, matrix: Floats) -> Floats | None:
    """Of the calibrated image."""
    if entries.key("image_width"):
        return np.r_[entries.numbers("image_width", 1), entries.numbers("image_height", 1)]
    for keys in (["size"], ["resolution"], ["camera_resolution"], ["width", "height"], ["W", "H"]):
        with suppress(InputError):
            size = np.concatenate([entries.numbers(key, 2 // len(keys)) for key in keys])
            if (size > matrix[:2, 2].clip(32)).all():  # these keys may as well describe the chessboard
                return size
    return None


def with_usual_origin(camera: Camera, label: str) -> Camera:
    """The camera with pixels counted from the image's corner. DeepStream and others count from its centre."""
    (width, height), intrinsics = camera.size, camera.intrinsics
    x, y = intrinsics[:2, 2]
    if intrinsics[0, 0] < 0.02 * width:
        raise InputError(
            f"the focal length is {intrinsics[0, 0]:.3g} pixels; is it in mm, or a share of the image?"
        )
    where = f"{label}: the principal point is at ({x:.0f}, {y:.0f})"
    if abs(x) < 0.1 * width and abs(y) < 0.1 * height:
        _log.warning(f"{where}, so the calibration is taken to count pixels from the centre of the image")
        return replace(camera, intrinsics=intrinsics + np.outer([width / 2, height / 2, 0], [0, 0, 1]))
    if min(abs(x / width - 0.5), abs(y / height - 0.5)) > 0.15 or not (0 < x < width and 0 < y < height):
        _log.warning(
            f"{where}, far from the centre of {width} x {height}; was it calibrated at another 'size'?"
        )
    return camera


def _is_fisheye(name: str) -> bool:
    return any(word in plain(name) for word in _FISHEYE_WORDS) and plain(name) not in _OTHER_MODELS

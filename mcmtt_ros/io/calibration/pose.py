"""A camera's pose: a 4x4 matrix from its optical frame to the world, in metres."""

from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.mounting import OPTICAL_IN_BODY
from mcmtt_ros.io.calibration.entries import CalibrationFile, Entries
from mcmtt_ros.io.files.documents import as_mapping, as_numbers, as_text
from mcmtt_ros.numerics.arrays import Floats

_ROTATION_KEYS = "rvec rotation_vector rotation_matrix rotation R Rot"
_TRANSLATION_KEYS = "tvec translation_vector translation T"


def given_pose(given: Any, unit: float, file: CalibrationFile | None, camera: str | None) -> Floats:
    """From a scene's `pose`. With `of`, that places another camera of the file, which carries this one along."""
    from scipy.spatial.transform import Rotation  # slow to import, and not every scene needs it

    spec = as_mapping("pose", given, ("position", "orientation", "rpy", "frame", "of"))
    if ("rpy" in spec) == ("orientation" in spec):
        raise InputError("pose: give either 'orientation' (x, y, z, w) or 'rpy' (radians)")
    if "rpy" in spec:
        angles = as_numbers("rpy", spec["rpy"], 3)
        if np.abs(angles).max() > 2 * np.pi + 0.01:
            raise InputError(f"rpy: {angles.tolist()} looks like degrees; give radians")
        orientation = turned(angles)
    else:
        quaternion = as_numbers("orientation", spec["orientation"], 4)
        if abs(np.linalg.norm(quaternion) - 1) > 0.02:
            raise InputError("orientation: not a unit quaternion (x, y, z, w)")
        orientation = Rotation.from_quat(quaternion).as_matrix()
    if (frame := spec.get("frame", "optical")) not in ("optical", "body"):
        raise InputError(f"pose: unknown frame {frame!r}; choose optical or body")
    position = as_numbers("position", spec.get("position"), 3) * unit
    pose = _matrix(orientation @ OPTICAL_IN_BODY if frame == "body" else orientation, position)
    if "of" not in spec:
        return pose
    if file is None or not file.cameras:
        raise InputError("pose: 'of' names another camera in 'file', which must hold several")
    anchor = stored_pose(file, as_text("of", spec["of"]), unit)
    return np.asarray(pose @ np.linalg.inv(anchor) @ stored_pose(file, camera, unit))


def stored_pose(file: CalibrationFile, camera: str | None, unit: float) -> Floats:
    """In the file's own world. Files hold the inverse, from the world to the camera."""
    from scipy.spatial.transform import Rotation

    entries = file.camera(camera)
    if not entries.key(_ROTATION_KEYS):
        if file.cameras and entries.key("T_cn_cnm1 T_cam_imu distortion_coeffs"):
            return np.asarray(np.linalg.inv(_along_chain(file, entries)))
        raise InputError(
            f"{entries.source}: rvec is missing; if the file holds no pose, give the camera a 'pose'"
        )
    if len(rotation := entries.numbers(_ROTATION_KEYS)) != 9:
        rotation = Rotation.from_rotvec(entries.numbers(_ROTATION_KEYS, 3)).as_matrix()
    orientation = rotation.reshape(3, 3).T
    return _matrix(orientation, -orientation @ entries.numbers(_TRANSLATION_KEYS, 3) * unit)


def turned(angles: Floats) -> Floats:
    """Rz Ry Rx."""
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_euler("xyz", angles).as_matrix())


def _along_chain(file: CalibrationFile, entries: Entries) -> Floats:
    """Kalibr gives each camera from the one before, always in metres. Its world is the IMU, or else cam0."""
    to_camera = np.eye(4)
    chain = [file.cameras[name] for name in sorted(file.cameras, key=lambda name: (len(name), name))]
    for place in range(chain.index(entries), -1, -1):
        if place or chain[place].key("T_cam_imu T_cn_cnm1"):
            step = chain[place].numbers("T_cam_imu" if chain[place].key("T_cam_imu") else "T_cn_cnm1", 16)
            step = step.reshape(4, 4)
            if not (np.allclose(step[3], [0, 0, 0, 1]) and abs(np.linalg.det(step) - 1) < 0.01):
                raise InputError(f"{chain[place].source}: its transform is no rotation and translation")
            to_camera = to_camera @ step
        if chain[place].key("T_cam_imu"):
            break
    return to_camera


def _matrix(orientation: Floats, position: Floats) -> Floats:
    return np.r_[np.c_[orientation, position], [[0, 0, 0, 1]]]

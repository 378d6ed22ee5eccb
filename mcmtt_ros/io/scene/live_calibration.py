"""A camera from a CameraInfo message and TF. Messages are duck-typed, so this needs no ROS."""

import logging
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import LENSES, Camera
from mcmtt_ros.geometry.mounting import check_mounting, posed_camera
from mcmtt_ros.io.calibration.lens import lens_model
from mcmtt_ros.io.scene import LiveCalibration
from mcmtt_ros.numerics.arrays import Floats

_MOST_FRAMES = 10_000
_COEFFICIENTS = {"plumb_bob": (5,), "rational_polynomial": (8, 12, 14), "equidistant": (4,)}
_log = logging.getLogger(__name__)


class Transforms:
    """The newest transform of each frame. Cameras are fixed, so time plays no part."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Any]] = {}

    def __len__(self) -> int:
        return len(self._parents)

    def add(self, message: Any) -> None:
        for one in message.transforms[: _MOST_FRAMES - len(self._parents)]:
            self._parents[one.child_frame_id.lstrip("/")] = one.header.frame_id.lstrip("/"), one.transform

    def connects(self, frame: str, world: str) -> bool:
        return self._to_root(frame.lstrip("/"))[0] == self._to_root(world)[0]

    def pose(self, frame: str, world: str) -> Floats:
        """The 4x4 pose of a frame in the world."""
        (root, in_root), (world_root, world_in_root) = self._to_root(frame.lstrip("/")), self._to_root(world)
        if root != world_root:
            raise InputError(f"no transform from '{world}' to '{frame}' has come; publish it on /tf_static")
        return np.asarray(np.linalg.inv(world_in_root) @ in_root)

    def _to_root(self, frame: str) -> tuple[str, Floats]:
        from scipy.spatial.transform import Rotation

        pose, seen = np.eye(4), set()
        while frame in self._parents and frame not in seen:
            seen.add(frame)
            parent, transform = self._parents[frame]
            turn, move, step = transform.rotation, transform.translation, np.eye(4)
            if not abs(np.linalg.norm(quaternion := [turn.x, turn.y, turn.z, turn.w]) - 1) < 0.02:
                raise InputError(f"the transform of '{frame}' has no unit quaternion")
            step[:3, :3], step[:3, 3] = Rotation.from_quat(quaternion).as_matrix(), (move.x, move.y, move.z)
            frame, pose = parent, step @ pose
        return frame, pose


def camera_from(info: Any, transforms: Transforms, live: LiveCalibration, world: str) -> Camera:
    pose = transforms.pose(live.frame or info.header.frame_id, world)
    if (info.p[3] or info.p[7]) and info.p[0] and info.p[5] and not live.frame:
        pose = _second_of_pair(info, pose, live)
    rectified = (info.r, info.p) if live.rectified else None
    size, model = (info.width, info.height), lens_model(info.distortion_model, len(info.d))
    camera = posed_camera(size, info.k, pose[:3, 3], pose[:3, :3], model, info.d, rectified)
    roi = info.roi
    if roi.width and (roi.width, roi.height) != camera.size:
        raise InputError("its CameraInfo has a region of interest; calibrate the cropped image instead")
    check_mounting(camera)
    return camera.resized((info.width // max(1, info.binning_x), info.height // max(1, info.binning_y)))


def ros_lens(camera: Camera) -> tuple[str, list[float]]:
    """A CameraInfo's distortion model and coefficients. ROS lacks Tsai's lens, so one is fitted to that."""
    given = list(camera.distortion[: LENSES[camera.lens][1]])
    if camera.lens == "tsai":
        (fx, _, cx), (_, fy, cy), _ = camera.intrinsics
        corner = np.hypot(max(cx, camera.size[0] - cx) / fx, max(cy, camera.size[1] - cy) / fy)
        seen = np.linspace(0, corner, 50)
        ideal = seen * (1 + sum(given) * seen**2)
        k1, k2, k3 = np.linalg.lstsq(ideal[:, None] ** [3, 5, 7], seen - ideal, rcond=None)[0].tolist()
        given = [k1, k2, 0.0, 0.0, k3]
    model = camera.lens if camera.lens in _COEFFICIENTS else "plumb_bob"
    count = min(one for one in _COEFFICIENTS[model] if one >= len(given))
    return model, given + [0.0] * (count - len(given))


def _second_of_pair(info: Any, pose: Floats, live: LiveCalibration) -> Floats:
    """The pose of a camera whose P has Tx or Ty. P projects from the first camera's frame, which stereo drivers
    therefore name in both messages; yet some name each camera's own."""
    baseline = -np.array([info.p[3] / info.p[0], info.p[7] / info.p[5], 0])
    found = f"{live.camera_info}: Tx or Ty in P puts it {np.linalg.norm(baseline):.3f} m beside its stereo partner"
    if not live.rectified:
        _log.warning(f"{found}; unless '{info.header.frame_id}' is its own frame, name that under 'frame'")
        return pose
    _log.warning(
        f"{found}, so it was moved from '{info.header.frame_id}'; if that is its own frame, say so with 'frame'"
    )
    step, turn = np.eye(4), np.reshape(info.r, (3, 3))
    step[:3, :3], step[:3, 3] = turn if turn.any() else np.eye(3), baseline
    return np.asarray(pose @ step)

"""A camera's entry in a scene: where its data comes from, and how to read it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.geometry.box_convention import BOX_FORMATS, BoxConvention, Size
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.calibration import calibration_files, is_true, place_lens
from mcmtt_ros.io.files.documents import as_mapping, as_numbers, as_path, as_text
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_AREA_CORNERS, MAX_TIME_OFFSET

KEYS = (
    "calibration",
    "detections",
    "first_frame",
    "images",
    "topics",
    "time_offset",
    "frame_rate",
    "box_format",
    "box_size",
    "letterbox",
    "ignore",
)
_LENS_KEYS = {"size", "intrinsics", "camera", "distortion", "distortion_model", "rectified"}
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_STREAM = re.compile(r"[A-Za-z][A-Za-z0-9+]+://|/dev/(video\d|v4l/)|\$\{\w+\}$")


@dataclass(frozen=True)
class LiveCalibration:
    """A calibration that arrives on a CameraInfo topic, with the pose on TF."""

    camera_info: str
    frame: str | None = None  # the optical frame, if not the one in the message
    rectified: bool = False


@dataclass(frozen=True)
class PartialCalibration:
    """What is known of a camera that has no pose yet."""

    size: Size | None = None
    lens: Camera | None = None  # the intrinsics, at a pose that means nothing


@dataclass(frozen=True)
class Source:
    """Where one camera's data comes from."""

    detections: Path | None
    first_frame: int | None  # the number that the detection file gives to the first frame, if stated
    images: Path | None
    image_topic: str
    detections_topic: str
    names_detections_topic: bool
    live_calibration: LiveCalibration | None
    calibration_files: list[Path]
    partial_calibration: PartialCalibration | None = None
    stream: str | None = field(default=None, repr=False)  # a URL or a device; it may hold a password
    boxes: BoxConvention = field(default_factory=BoxConvention)
    time_offset: float = 0.0  # seconds to add to this camera's times
    frame_rate: float | None = None  # if not the scene's
    video_times: bool = False  # `frame_rate: video`
    ignore: tuple[Floats, ...] = ()

    def with_ignore(self, camera: Camera) -> Camera:
        """The camera, however it was calibrated, with this entry's `ignore` polygons."""
        return replace(camera, ignore=self.ignore) if self.ignore else camera


def read_source(name: str, spec: Mapping[str, Any], folder: Path) -> Source:
    """From the keys of a camera. Paths are relative to `folder`."""
    if spec.get("first_frame", "1") not in ("0", "1"):
        raise InputError(f"first_frame: {spec['first_frame']!r} is neither 0 nor 1")
    topics = as_mapping("topics", spec.get("topics", {}), ("image", "detections"))
    calibration = spec.get("calibration", {})
    is_stream = "images" in spec and bool(_STREAM.match(as_text("images", spec["images"])))
    images = as_path("images", spec["images"], folder) if "images" in spec and not is_stream else None
    video_times = spec.get("frame_rate") == "video"
    if video_times and (images is None or images.is_dir()):
        raise InputError("frame_rate: 'video' needs a video file as the camera's 'images'")
    return Source(
        detections=as_path("detections", spec["detections"], folder) if "detections" in spec else None,
        first_frame=int(spec["first_frame"]) if "first_frame" in spec else None,
        images=images,
        image_topic=_topic(topics.get("image", f"{name}/image_raw")),
        detections_topic=_topic(topics.get("detections", f"{name}/detections")),
        names_detections_topic="detections" in topics,
        live_calibration=_live_calibration(calibration),
        calibration_files=calibration_files(calibration, folder),
        partial_calibration=_partial_calibration(calibration, folder),
        stream=spec["images"] if is_stream else None,
        boxes=_box_convention(spec),
        time_offset=_time_offset(spec.get("time_offset", "0")),
        frame_rate=as_frame_rate(spec["frame_rate"]) if "frame_rate" in spec and not video_times else None,
        video_times=video_times,
        ignore=read_ignore(spec.get("ignore", [])),
    )


def as_frame_rate(given: Any) -> float:
    rate = float(as_numbers("frame_rate", given, 1)[0])
    if not 0.1 <= rate <= 1000:
        raise InputError(f"frame_rate: {rate:g} is not from 0.1 to 1000 Hz")
    return rate


def _live_calibration(given: Any) -> LiveCalibration | None:
    if not (isinstance(given, Mapping) and "camera_info" in given):
        return None
    spec = as_mapping("calibration", given, ("camera_info", "frame", "rectified"))
    return LiveCalibration(
        _topic(spec.get("camera_info")),
        as_text("frame", spec["frame"]) if "frame" in spec else None,
        is_true("rectified", spec.get("rectified", False)),
    )


def _partial_calibration(given: Any, folder: Path) -> PartialCalibration | None:
    if not (isinstance(given, Mapping) and _LENS_KEYS.issuperset(given)):
        return None
    spec = as_mapping("calibration", given)
    if set(spec) <= {"size"}:
        return PartialCalibration(_size("size", spec["size"]) if spec else None)
    lens = place_lens(spec, folder, np.zeros(3), np.eye(3))
    return PartialCalibration(lens.size, lens)


def _box_convention(spec: Mapping[str, Any]) -> BoxConvention:
    box_format = as_text("box_format", spec["box_format"]).lower() if "box_format" in spec else None
    if box_format and box_format not in BOX_FORMATS:
        raise InputError(f"box_format: unknown '{box_format}'; {suggest('', BOX_FORMATS)}")
    letterbox = is_true("letterbox", spec.get("letterbox", False))
    if letterbox and "box_size" not in spec:
        raise InputError("letterbox: needs 'box_size', the size of the padded image")
    size = _size("box_size", spec["box_size"]) if "box_size" in spec else None
    return BoxConvention(box_format, size, letterbox)


def _size(name: str, given: Any) -> Size:
    width, height = as_numbers(name, given, 2)
    if not 1 <= min(width, height) <= max(width, height) <= 65535:
        raise InputError(f"{name}: {width:g} x {height:g} is no image size; give [width, height] in pixels")
    return int(width), int(height)


def _time_offset(given: Any) -> float:
    offset = float(as_numbers("time_offset", given, 1)[0])
    if abs(offset) > MAX_TIME_OFFSET:
        raise InputError(f"time_offset: {offset:g} s is past the limit of {MAX_TIME_OFFSET:,} s")
    return offset


def read_ignore(given: Any) -> tuple[Floats, ...]:
    def is_polygon(corners: Any) -> bool:
        is_list = isinstance(corners, list) and len(corners) >= 3
        return is_list and all(isinstance(corner, list) and len(corner) == 2 for corner in corners)

    polygons = [given] if is_polygon(given) else given
    if not (isinstance(polygons, list) and all(map(is_polygon, polygons))):
        raise InputError("ignore: expected a list of polygons, each of three or more [x, y] in pixels")
    if sum(map(len, polygons)) > MAX_AREA_CORNERS:
        raise InputError(f"ignore: more than the limit of {MAX_AREA_CORNERS} corners")
    found = tuple(as_numbers("ignore", polygon).reshape(-1, 2) for polygon in polygons)
    if any(np.abs(polygon).max() <= 1 for polygon in found):
        raise InputError("ignore: give the corners in the calibration's pixels, not as shares of the image")
    return found


def _topic(given: Any) -> str:
    if not isinstance(given, str) or not _TOPIC.fullmatch(given) or len(given) > 200:
        raise InputError(f"{given!r} is not a topic name such as /door/image_raw")
    return given

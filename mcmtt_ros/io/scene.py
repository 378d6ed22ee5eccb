"""The scene file: one description of a site or a recording, for every command and launch file."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import as_polygon
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.mounting import check_mounting
from mcmtt_ros.io.atomic import write_text
from mcmtt_ros.io.calibration import calibration_files, is_true, read_calibration
from mcmtt_ros.io.documents import as_mapping, as_numbers, as_path, as_text, parse_yaml
from mcmtt_ros.io.text import read_text
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters import declarations, resolve
from mcmtt_ros.parameters.limits import MAX_AREA_CORNERS, MAX_CAMERAS, MAX_SETTINGS_BYTES

VERSION = 1
_KEYS = ("version", "frame_rate", "area", "truth", "parameters", "cameras")
_CAMERA_KEYS = ("calibration", "detections", "first_frame", "images", "topics")
_NAME = r"[A-Za-z](_?[A-Za-z0-9])*"
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class LiveCalibration:
    """A calibration that arrives on a CameraInfo topic, with the pose on TF."""

    camera_info: str
    frame: str | None = None  # the optical frame, if not the one in the message
    rectified: bool = False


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


@dataclass(frozen=True)
class Scene:
    """`cameras` lacks those that are calibrated live; `sources` has all."""

    path: Path
    frame_rate: float
    area: Floats | None
    cameras: dict[str, Camera]
    sources: dict[str, Source]
    parameters: dict[str, object]
    truth: Path | None

    @property
    def uncalibrated(self) -> list[str]:
        """The cameras whose calibration has yet to come from a topic."""
        return [name for name in self.sources if name not in self.cameras]

    @property
    def files(self) -> list[Path]:
        """The scene file and all that it names."""
        model = str(self.parameters.get("detector_model", ""))
        named = [self.path, self.truth, Path(model) if model else None]
        for source in self.sources.values():
            named += [source.detections, source.images, *source.calibration_files]
        return [path for path in named if path]

    def time_of(self, frame: int) -> float:
        """Seconds since frame 1, in whole nanoseconds as on the wire."""
        return round((frame - 1) * 1e9 / self.frame_rate) / 1e9


def load_scene(path: str | os.PathLike[str]) -> Scene:
    """Read a scene and its calibrations. Detections, images and truth are not opened."""
    path = Path(path)
    document = parse_yaml(path, read_text(path, MAX_SETTINGS_BYTES))
    try:
        return _scene(path, document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_scene(path: Path, document: Mapping[str, Any]) -> None:
    """Write a scene from plain values; `calibration_of` gives those of a camera."""
    document = {"version": VERSION, **document}
    write_text(
        path,
        yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110),
    )


def check_camera_name(name: str) -> None:
    if not re.fullmatch(_NAME, name) or len(name) > 100 or name == "mcmtt":
        raise InputError(
            f"camera name {name!r} cannot be part of a topic; use a letter, then letters, digits and single "
            "underscores, other than 'mcmtt'"
        )


def _scene(path: Path, document: Any) -> Scene:
    if (version := as_mapping("scene", document).get("version", str(VERSION))) not in ("1", "1.0"):
        raise InputError(f"version {version} is not known; this release reads version {VERSION}")
    given = as_mapping("scene", document, _KEYS)
    frame_rate = float(as_numbers("frame_rate", given.get("frame_rate"), 1)[0])
    if not 0.1 <= frame_rate <= 1000:
        raise InputError(f"frame_rate: {frame_rate:g} is not from 0.1 to 1000 Hz")
    entries = given.get("cameras")
    if not isinstance(entries, Mapping) or not 1 <= len(entries) <= MAX_CAMERAS:
        raise InputError(f"cameras: expected from 1 to {MAX_CAMERAS} entries of 'NAME: {{calibration: ...}}'")
    cameras, sources = {}, {}
    for name, entry in entries.items():
        check_camera_name(name or "")
        try:
            spec = as_mapping("entry", entry, _CAMERA_KEYS)
            sources[name] = _source(name, spec, path.parent)
            if not sources[name].live_calibration:
                cameras[name] = read_calibration(spec["calibration"], path.parent)
                check_mounting(cameras[name])
        except InputError as error:
            raise InputError(f"camera {name}: {error}") from None
    area = as_polygon(given["area"]) if "area" in given else None
    if area is not None and len(area) > MAX_AREA_CORNERS:
        raise InputError(f"area: more than the limit of {MAX_AREA_CORNERS} corners")
    truth = as_path("truth", given["truth"], path.parent) if "truth" in given else None
    return Scene(
        path, frame_rate, area, cameras, sources, _parameters(given.get("parameters", {}), path.parent), truth
    )


def _parameters(given: Any, folder: Path) -> dict[str, object]:
    values = as_mapping("parameters", given)
    if values.get("detector_model"):
        values["detector_model"] = str(as_path("detector_model", values["detector_model"], folder.absolute()))
    resolve("default", values)
    return {name: declarations()[name].parse(name, value) for name, value in values.items()}


def _source(name: str, spec: Mapping[str, Any], folder: Path) -> Source:
    if "calibration" not in spec:
        raise InputError("no calibration; `mcmtt calibrate` makes one from a few ground points")
    if spec.get("first_frame", "1") not in ("0", "1"):
        raise InputError(f"first_frame: {spec['first_frame']!r} is neither 0 nor 1")
    topics = as_mapping("topics", spec.get("topics", {}), ("image", "detections"))
    live = None
    if isinstance(spec["calibration"], Mapping) and "camera_info" in spec["calibration"]:
        given = as_mapping("calibration", spec["calibration"], ("camera_info", "frame", "rectified"))
        live = LiveCalibration(
            _topic(given.get("camera_info")),
            as_text("frame", given["frame"]) if "frame" in given else None,
            is_true("rectified", given.get("rectified", False)),
        )
    return Source(
        detections=as_path("detections", spec["detections"], folder) if "detections" in spec else None,
        first_frame=int(spec["first_frame"]) if "first_frame" in spec else None,
        images=as_path("images", spec["images"], folder) if "images" in spec else None,
        image_topic=_topic(topics.get("image", f"{name}/image_raw")),
        detections_topic=_topic(topics.get("detections", f"{name}/detections")),
        names_detections_topic="detections" in topics,
        live_calibration=live,
        calibration_files=calibration_files(spec["calibration"], folder),
    )


def _topic(given: Any) -> str:
    if not isinstance(given, str) or not _TOPIC.fullmatch(given) or len(given) > 200:
        raise InputError(f"{given!r} is not a topic name such as /door/image_raw")
    return given

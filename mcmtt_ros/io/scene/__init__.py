"""The scene file: one description of a site or a recording, for every command and launch file."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.box_convention import Size
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.mounting import check_mounting
from mcmtt_ros.io.calibration import read_calibration
from mcmtt_ros.io.files.atomic import write_text
from mcmtt_ros.io.files.dates import parse_date
from mcmtt_ros.io.files.documents import as_mapping, as_path, as_text, parse_yaml
from mcmtt_ros.io.files.text import read_text
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.scene.sources import KEYS, PartialCalibration, as_frame_rate, read_source
from mcmtt_ros.io.scene.sources import LiveCalibration as LiveCalibration
from mcmtt_ros.io.scene.sources import Source as Source
from mcmtt_ros.io.scene.zones import ShapeReader, has_pixels
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters import declarations, resolve
from mcmtt_ros.parameters.limits import MAX_CAMERAS, MAX_SETTINGS_BYTES

VERSION = 1
_KEYS = ("version", "frame_rate", "start_time", "area", "truth", "parameters", "cameras", "zones", "lines")
_NAME = r"[A-Za-z](_?[A-Za-z0-9])*"
_MODELS = ("detector_model", "reid_model")


@dataclass(frozen=True)
class Scene:
    """`cameras` lacks those that are calibrated live or not yet; `sources` has all. Shapes are in metres."""

    path: Path
    frame_rate: float
    area: Floats | None
    cameras: dict[str, Camera]
    sources: dict[str, Source]
    parameters: dict[str, object]
    truth: Path | None
    zones: dict[str, Floats] = field(default_factory=dict)
    lines: dict[str, Floats] = field(default_factory=dict)
    start_time: float | None = None  # of a recording's frame 1, in Unix seconds

    @property
    def uncalibrated(self) -> list[str]:
        """The cameras whose calibration has yet to come from a topic."""
        return [name for name in self.sources if name not in self.cameras and name not in self.unposed]

    @property
    def unposed(self) -> dict[str, PartialCalibration]:
        """The cameras that wait for `mcmtt calibrate --auto`. Only `load_partial_scene` admits them."""
        return {name: s.partial_calibration for name, s in self.sources.items() if s.partial_calibration}

    @property
    def files(self) -> list[Path]:
        """The scene file and all that it names."""
        named = [self.path, self.truth, *model_files(self.parameters)]
        for source in self.sources.values():
            named += [source.detections, source.images, *source.calibration_files]
        return [path for path in named if path]

    def size_of(self, name: str) -> Size | None:
        """Of the image in whose pixels a camera's boxes are tracked, if that is known yet."""
        partial = self.sources[name].partial_calibration
        return self.cameras[name].size if name in self.cameras else partial.size if partial else None

    def time_of(self, frame: int) -> float:
        """Seconds since frame 1, in whole nanoseconds as on the wire."""
        return round((frame - 1) * 1e9 / self.frame_rate) / 1e9


def load_scene(path: str | os.PathLike[str]) -> Scene:
    """Read a scene and its calibrations. Detections, images and truth are not opened."""
    return with_poses(_load(Path(path)))


def load_uncalibrated_scene(path: Path) -> Scene:
    """With no `cameras`, whose calibrations take most of a second to read, unless a shape needs them."""
    if has_pixels(parse_yaml(path, read_text(path, MAX_SETTINGS_BYTES))):
        return load_scene(path)
    return _load(path, calibrates=False)


def load_partial_scene(path: str | os.PathLike[str]) -> Scene:
    """As `load_scene`, but cameras may lack a pose. A size that is not stated is that of the first image."""
    scene = _load(Path(path))
    sources = dict(scene.sources)
    for name, partial in scene.unposed.items():
        source = sources[name]
        if (
            partial.size is None
            and source.images
            and (image := open_images(source.images).read(1)) is not None
        ):
            sources[name] = replace(source, partial_calibration=PartialCalibration(image.shape[1::-1]))
        elif partial.size is None and source.detections:
            raise InputError(
                f"{path}: camera {name}: give 'calibration: {{size: [width, height]}}' or 'images'"
            )
    return replace(scene, sources=sources)


def with_poses(scene: Scene) -> Scene:
    """The scene, or an error if a camera has no pose."""
    for name in scene.unposed:
        raise InputError(
            f"{scene.path}: camera {name}: no calibration with a pose; `mcmtt calibrate --auto` finds one from "
            "the people in view, `mcmtt calibrate --points` from a few ground points"
        )
    return scene


def model_files(parameters: Mapping[str, object]) -> list[Path]:
    """The files that these parameters name."""
    return [Path(str(parameters[name])) for name in _MODELS if parameters.get(name)]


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


def _load(path: Path, calibrates: bool = True) -> Scene:
    return parse_scene(path, read_text(path, MAX_SETTINGS_BYTES), calibrates)


def parse_scene(path: Path, text: str, calibrates: bool = True) -> Scene:
    """The scene that the file would be with this text."""
    document = parse_yaml(path, text)
    try:
        return _scene(path, document, calibrates)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _scene(path: Path, document: Any, calibrates: bool) -> Scene:
    if (version := as_mapping("scene", document).get("version", str(VERSION))) not in ("1", "1.0"):
        raise InputError(f"version {version} is not known; this release reads version {VERSION}")
    given = as_mapping("scene", document, _KEYS)
    frame_rate = as_frame_rate(given.get("frame_rate"))
    entries = given.get("cameras")
    if not isinstance(entries, Mapping) or not 1 <= len(entries) <= MAX_CAMERAS:
        raise InputError(f"cameras: expected from 1 to {MAX_CAMERAS} entries of 'NAME: {{calibration: ...}}'")
    cameras, sources = {}, {}
    for name, entry in entries.items():
        check_camera_name(name or "")
        try:
            spec = as_mapping("entry", {} if entry is None else entry, KEYS)
            source = sources[name] = read_source(name, spec, path.parent)
            if calibrates and not (source.live_calibration or source.partial_calibration):
                cameras[name] = source.with_ignore(
                    read_calibration(spec["calibration"], path.parent, f"camera {name}")
                )
                check_mounting(cameras[name])
        except InputError as error:
            raise InputError(f"camera {name}: {error}") from None
    shapes = ShapeReader(cameras, sources)
    truth = as_path("truth", given["truth"], path.parent) if "truth" in given else None
    return Scene(
        path=path,
        frame_rate=frame_rate,
        area=shapes.area(given["area"]) if "area" in given else None,
        cameras=cameras,
        sources=sources,
        parameters=_parameters(given.get("parameters", {}), path.parent),
        truth=truth,
        zones=shapes.named("zone", given.get("zones", {})),
        lines=shapes.named("line", given.get("lines", {})),
        start_time=_start_time(given["start_time"]) if "start_time" in given else None,
    )


def _start_time(given: Any) -> float:
    date = parse_date("start_time", as_text("start_time", given))
    if date.tzinfo is None:
        raise InputError(
            f"start_time: add the offset from UTC, as in {date.isoformat()}+01:00, or Z for none"
        )
    return date.timestamp()


def _parameters(given: Any, folder: Path) -> dict[str, object]:
    values = as_mapping("parameters", given)
    for name in filter(values.get, _MODELS):
        values[name] = str(as_path(name, values[name], folder.absolute()))
    resolve("default", values)
    return {name: declarations()[name].parse(name, value) for name, value in values.items()}

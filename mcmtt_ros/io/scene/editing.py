"""Changes a scene file, and keeps the comments and all else that its author wrote."""

import os
from collections.abc import Mapping
from io import StringIO
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.atomic import write_text
from mcmtt_ros.io.files.documents import as_mapping, as_path, parse_yaml
from mcmtt_ros.io.files.text import read_text
from mcmtt_ros.io.scene import VERSION
from mcmtt_ros.parameters.limits import MAX_SETTINGS_BYTES


def edit_scene(
    source: Path,
    target: Path,
    cameras: Mapping[str, Mapping[str, Any]],
    frame_rate: float | None = None,
    start_time: str | None = None,
) -> None:
    """Write `source`, or a new scene if there is none, to `target` with these keys of these cameras set.

    Paths in `cameras` are `Path` objects. Relative paths are rewritten to stay true.
    """
    yaml = _yaml()
    scene = _parse(source, yaml) if source.exists() else CommentedMap(version=VERSION)
    if frame_rate is not None:
        scene["frame_rate"] = frame_rate
    if start_time is not None:
        scene["start_time"] = start_time
    if "frame_rate" not in scene:
        raise InputError(f"{source}: a new scene needs the cameras' --frame-rate")
    scene["cameras"] = scene.get("cameras") or CommentedMap()
    if source.parent.resolve() != target.parent.resolve():
        _rebase(scene, source.parent, target.parent)
    for name, keys in cameras.items():
        # A copy, since cameras that start alike may be aliases of one entry.
        entry = scene["cameras"][name] = (scene["cameras"].get(name) or CommentedMap()).copy()
        entry.fa.set_block_style()
        entry.update(
            {key: _relative(v, target.parent) if isinstance(v, Path) else v for key, v in keys.items()}
        )
    written = StringIO()
    yaml.dump(scene, written)
    write_text(target, written.getvalue())


def files_named(source: Path) -> list[Path]:
    """The files that a scene names, even if it is not yet complete enough to load."""
    scene = _parse(source, _yaml()) if source.exists() else {}
    return [as_path(key, text, source.parent) for _, key, text in _paths(scene)]


def _yaml() -> YAML:
    yaml = YAML()
    yaml.preserve_quotes, yaml.default_flow_style, yaml.width = True, None, 110
    return yaml


def _parse(source: Path, yaml: YAML) -> Any:
    text = read_text(source, MAX_SETTINGS_BYTES)
    given = as_mapping(str(source), parse_yaml(source, text))
    for name, entry in as_mapping(f"{source}: cameras", given.get("cameras", {})).items():
        as_mapping(f"{source}: camera {name}", {} if entry is None else entry)
    scene = yaml.load(text)
    if "start_time" in given:  # as text, since an old ruamel.yaml drops the Z of a date
        scene["start_time"] = given["start_time"]
    return scene


def _paths(scene: Any) -> list[tuple[Any, str, str]]:
    """The mapping, key and text of each path. All are read before any is changed, since aliases share entries."""
    places = [(scene, "truth"), *((scene.get("parameters"), key) for key in ("detector_model", "reid_model"))]
    for entry in filter(None, (scene.get("cameras") or {}).values()):
        places += [(entry, key) for key in ("calibration", "detections", "images")]
        places += [
            (entry.get("calibration"), key) for key in ("intrinsics", "extrinsics", "file", "homography")
        ]
    found = [(at, key, at.get(key)) for at, key in places if isinstance(at, dict)]
    return [
        (at, key, text) for at, key, text in found if text and isinstance(text, str) and not _is_stream(text)
    ]


def _is_stream(text: str) -> bool:
    return "://" in text or text.startswith("${")


def _rebase(scene: Any, old: Path, new: Path) -> None:
    for mapping, key, text in _paths(scene):
        if not os.path.isabs(text) and not text.startswith("~/"):
            mapping[key] = _relative(as_path(key, text, old), new)


def _relative(path: Path, folder: Path) -> str:
    return os.path.relpath(path.resolve(), folder.resolve())

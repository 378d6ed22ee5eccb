"""Keeps outputs off inputs."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.scene import Scene, model_files
from mcmtt_ros.parameters import Parameters

_OUTPUT_SUFFIXES = (".csv", ".json", ".mp4", ".txt")
_BAG_SUFFIXES = (".db3", ".mcap", ".zstd")


def input_files(scene: Scene, parameters: Parameters | None = None) -> list[Path]:
    """All that a scene and its resolved parameters name."""
    return [*scene.files, *model_files(asdict(parameters) if parameters else {})]


def check_distinct(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse to write one file twice, or over an input or a part of one, under whatever name or link."""
    paths, inputs = list(filter(None, outputs)), list(filter(None, inputs))
    taken = {_identity(path) for path in inputs if path}
    if any(path.is_file() for path in paths):
        taken.update(_identity(part) for path in inputs if path for part in _parts(path))
    for path in paths:
        if _identity(path) in taken and not path.is_char_device():
            raise InputError(f"{path}: is also an input or another output; choose another name")
        taken.add(_identity(path))


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _parts(path: Path) -> Iterator[Path]:
    """The files that are read with an input: a folder's images or labels, a bag's files, a model's weights."""
    with suppress(OSError):
        if path.is_dir():
            files = [*path.iterdir(), *path.glob("labels/*.txt")]
            holds_labels = (path / "labels").is_dir() or all(
                file.suffix.lower() in _OUTPUT_SUFFIXES or file.name[0] == "." for file in files
            )
            for file in files:
                suffix = file.suffix.lower()
                if suffix not in _OUTPUT_SUFFIXES or (
                    suffix == ".txt" and (holds_labels or _has_image(file))
                ):
                    yield file
        elif path.suffix in _BAG_SUFFIXES or path.name == "metadata.yaml":
            yield path.with_name("metadata.yaml")
            yield from (file for file in path.parent.iterdir() if file.suffix in _BAG_SUFFIXES)
        elif path.suffix == ".onnx":
            yield from (path.with_name(path.name + ending) for ending in (".data", "_data"))


def _has_image(label: Path) -> bool:
    return any(label.with_suffix(suffix).exists() for suffix in (".jpg", ".jpeg", ".png"))

"""Keeps outputs off inputs."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.scene import Scene, model_files
from mcmtt_ros.parameters import Parameters

_OUTPUT_SUFFIXES = (".csv", ".json", ".mp4", ".txt")


def input_files(scene: Scene, parameters: Parameters | None = None) -> list[Path]:
    """All that a scene and its resolved parameters name."""
    return [*scene.files, *model_files(asdict(parameters) if parameters else {})]


def check_distinct(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse to write one file twice, over an input, or over a file in a folder of images or a bag."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        is_recorded = path.resolve().parent in taken and path.suffix.lower() not in _OUTPUT_SUFFIXES
        if path.resolve() in taken or (is_recorded and path.exists()):
            raise InputError(f"{path}: is also an input or another output; choose another name")
        taken.add(path.resolve())

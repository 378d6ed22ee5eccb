"""Tracks people across overlapping, calibrated cameras."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mcmtt_ros.errors import InputError
    from mcmtt_ros.geometry.camera import Camera
    from mcmtt_ros.io.scene import load_scene
    from mcmtt_ros.results import Correction, Frame, Result, Track
    from mcmtt_ros.tracker import Tracker

# The generated messages, mcmtt_ros.msg, are built into another folder of this name.
__path__ = extend_path(__path__, __name__)

__version__ = "0.3.0"  # as in package.xml; a colcon install has no metadata for pip
__all__ = ["Camera", "Correction", "Frame", "InputError", "Result", "Track", "Tracker", "load_scene"]

_HOMES = {
    "Camera": "geometry.camera",
    "Correction": "results",
    "Frame": "results",
    "InputError": "errors",
    "Result": "results",
    "Track": "results",
    "Tracker": "tracker",
    "load_scene": "io.scene",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that importing the messages or asking for --help does not start numba.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

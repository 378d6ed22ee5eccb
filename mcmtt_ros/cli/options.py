"""Flags that several commands share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.parameters import PRESETS
from mcmtt_ros.parameters.detection import DETECTORS


def add_set(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="set a parameter; may be repeated"
    )


def add_input(parser: ArgumentParser) -> None:
    """Where the boxes come from, and the parameters."""
    parser.add_argument("--bag", type=Path, help="take boxes and images from this bag instead of from files")
    parser.add_argument("--detector", choices=DETECTORS, help="find the boxes of each camera that has images")
    add_set(parser)


def add_recording(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--recording", type=Path, metavar="DIR", help="what `mcmtt record` made of the scene's streams"
    )


def add_tracking(parser: ArgumentParser) -> None:
    """The flags of both `track` and `live`, except the output."""
    add_input(parser)
    parser.add_argument("--preset", choices=list(PRESETS), default="default", help="paper is Yoo et al.")
    parser.add_argument("--instant", action="store_true", help="write what was known at each frame")
    parser.add_argument("--no-images", action="store_true", help="track from the boxes alone")
    parser.add_argument("--video", type=Path, metavar="OUT.mp4", help="draw a map beside the camera views")


def overrides(arguments: Namespace) -> dict[str, object]:
    """The parameters given with `--set`, as text."""
    values: dict[str, object] = {}
    for setting in arguments.set:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: expected NAME=VALUE")
        values[name.strip()] = value
    return values

"""Finds the command, runs it, and turns bad input into one line."""

import argparse
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from mcmtt_ros import __version__
from mcmtt_ros.errors import InputError, suggest, without_passwords

# Each is a module of this package with `add_arguments(parser)` and `run(arguments)`, loaded only when used.
COMMANDS = {
    "track": "Track a recorded scene or a bag, without ROS",
    "live": "Run the nodes as separate processes, without ros2 launch",
    "count": "Count people at a scene's zones and lines, from track files or a store",
    "view": "Play a track file in a web browser",
    "eval": "Score tracks against a scene's truth",
    "bag": "Write a recording as a rosbag2 bag",
    "pets": "Make a scene from the official PETS 2009 folders",
    "simulate": "Generate a scene with calibration, boxes, truth and images",
    "detect": "Find people in the images of a scene and write MOTChallenge files",
    "calibrate": "Calibrate cameras from the people in view, or from ground points",
    "draw": "Click the area, zones and lines of a scene in a web browser",
    "check": "Say what is wrong or weak in a scene",
    "record": "Record a scene's camera streams as videos, with a scene file for them",
    "compile": "Compile the tracker and build the ROS messages now, instead of at the first start",
    "track2d": "Track the boxes of one camera in the image, with no calibration",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def main(words: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else list(words)
    logging.basicConfig(format="mcmtt: %(message)s")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")  # we report unreadable images ourselves
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # users' names, where the locale lacks their letters
    try:
        arguments = parser_for(words[0] if words else "").parse_args(words or ["--help"])
        return int(arguments.run(arguments) or 0)
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except (InputError, OSError) as error:
        cause = (
            f"{error.filename}: {error.strerror}"
            if isinstance(error, OSError) and error.filename
            else str(error)
        )
        print("mcmtt:", without_passwords(" ".join(cause.splitlines())), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("mcmtt: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT


def parser_for(command: str) -> argparse.ArgumentParser:
    """The parser of all commands, with the arguments of one."""
    if command and not command.startswith("-") and command not in COMMANDS:
        raise InputError(f"unknown command '{command}'; {suggest(command, COMMANDS)}")
    parser = _Parser(prog="mcmtt", description="Tracks people across overlapping, calibrated cameras.")
    parser.add_argument("--version", action="version", version=f"mcmtt {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        # No abbreviations: one that works today could clash with a later flag.
        subparser = commands.add_parser(name, help=purpose, description=f"{purpose}.", allow_abbrev=False)
        if name == command:
            module = import_module(f"mcmtt_ros.cli.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser

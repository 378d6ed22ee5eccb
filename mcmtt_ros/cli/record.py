"""`mcmtt record`: a scene's streams and devices in, a recorded scene out."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.scene import load_partial_scene
from mcmtt_ros.io.streams.recorder import record
from mcmtt_ros.progress import long_task, say

_LONGEST = 86_400  # seconds


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="a scene whose images are streams; it needs no calibration")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="a new folder")
    parser.add_argument("--seconds", type=float, default=60.0, help="default: 60; Ctrl-C ends it sooner")


def run(arguments: Namespace) -> None:
    if not 1 <= arguments.seconds <= _LONGEST:
        raise InputError(f"--seconds: {arguments.seconds:g} is not from 1 to {_LONGEST:,}")
    scene = load_partial_scene(arguments.scene)
    with long_task("recording") as report:
        videos = record(scene, arguments.output, arguments.seconds, report)
    for name, video in videos.items():
        print(f"{name}: {video.frames} frames")
        if video.longest_gap > 1 + 2 / scene.frame_rate:
            say(f"mcmtt: camera {name}: sent nothing for {video.longest_gap:.0f} s; its video has a gap")
    print(f"Wrote the recorded scene {arguments.output / 'scene.yaml'}.")

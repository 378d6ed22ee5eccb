"""mcmtt bag"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mcmtt_ros.io.bags.writer import write_bag
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import load_scene
from mcmtt_ros.progress import progress, say


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="a scene file with a recording")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="BAG", help="a new folder")
    parser.add_argument("--no-images", action="store_true", help="write the boxes alone")


def run(arguments: Namespace) -> None:
    recording = Recording(load_scene(arguments.scene), images=not arguments.no_images)
    write_bag(recording, arguments.output, lambda frames: progress(frames, "Writing", len(frames)))
    say(f"Wrote {len(recording)} frames to {arguments.output}")

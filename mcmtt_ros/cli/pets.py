"""`mcmtt pets`: a scene for the official PETS 2009 folders."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.io.scene.overwriting import check_distinct
from mcmtt_ros.io.scene.pets import SEQUENCES, pets_scene


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="holds the unpacked sequence and calibration archives")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="SCENE", help="the scene file to write"
    )
    parser.add_argument("--sequence", choices=list(SEQUENCES), default="S2L1")
    parser.add_argument(
        "--views", type=int, nargs="+", metavar="N", help="default: those of the paper, if present"
    )
    parser.add_argument(
        "--detections", type=Path, metavar="DIR", help="boxes, as View_001.txt or .xml and so on"
    )


def run(arguments: Namespace) -> None:
    output = arguments.output
    scene = pets_scene(
        arguments.folder, arguments.sequence, arguments.views, arguments.detections, output.parent
    )
    named = (output.parent / path for camera in scene["cameras"].values() for path in camera.values())
    check_distinct([output], named)
    write_scene(output, scene)
    print(f"Wrote {output} with {', '.join(scene['cameras'])}.")
    if "parameters" in scene:
        print("Views without boxes use the motion detector.")
    print(f"Next: ros2 launch mcmtt_ros pets.launch.py scene:={shlex.quote(str(output))}")
    print(f"  or: mcmtt live {shlex.quote(str(output))}")

"""`mcmtt simulate`: a generated scene."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mcmtt_ros.progress import progress
from mcmtt_ros.simulation import SITES, Simulation
from mcmtt_ros.simulation.folder import write_simulation


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the scene's folder")
    parser.add_argument("--site", choices=SITES, default="square", help="in a room people also sit and fall")
    parser.add_argument("--people", type=int, default=8, help="present at once; the area grows with it")
    parser.add_argument("--cameras", type=int, default=3)
    parser.add_argument("--frames", type=int, default=200)
    parser.add_argument("--frame-rate", type=float, default=10.0, metavar="HZ")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-images", action="store_true", help="write boxes and truth alone")


def run(arguments: Namespace) -> None:
    names = ("site", "people", "cameras", "frames", "frame_rate", "seed")
    settings = {name: getattr(arguments, name) for name in names}
    simulation = Simulation(**settings, images=not arguments.no_images)
    write_simulation(simulation, arguments.output, lambda frames: progress(frames, "simulating"))
    print(f"Wrote the simulated scene {arguments.output / 'scene.yaml'}.")

"""`mcmtt eval`: score a track file."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.evaluation import evaluate
from mcmtt_ros.io.scene import load_scene
from mcmtt_ros.io.tracks import read_tracks, read_truth


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="a scene file with 'truth'")
    parser.add_argument("tracks", type=Path, help="a track file")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(arguments: Namespace) -> None:
    scores = score_file(arguments.scene, arguments.tracks)
    print(json.dumps(scores) if arguments.json else as_table(scores))


def score_file(scene_path: Path, tracks: Path) -> dict[str, float]:
    scene = load_scene(scene_path)
    if scene.truth is None:
        raise InputError(f"{scene_path}: has no 'truth' to score against")
    return evaluate(read_truth(scene.truth), read_tracks(tracks), scene.area)


def as_table(scores: dict[str, float]) -> str:
    return "\n".join("".join(f"{cell:>7}" for cell in row) for row in (scores, scores.values()))

"""`mcmtt detect`: a scene's images in, a MOTChallenge file for each camera out."""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from mcmtt_ros.cli import options
from mcmtt_ros.cli.inputs import open_scene, read_parameters, recorded_frames
from mcmtt_ros.io.atomic import replacing
from mcmtt_ros.io.detections import mot_line
from mcmtt_ros.io.overwriting import check_distinct


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="a scene file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="gets CAMERA.txt")
    options.add_input(parser)


def run(arguments: Namespace) -> None:
    scene = open_scene(arguments)
    named = read_parameters(scene, arguments).detector
    arguments.detector = "motion" if named == "none" else named
    # The scene may already name the files that are about to be written.
    sources = {name: replace(source, detections=None) for name, source in scene.sources.items()}
    scene, parameters = replace(scene, sources=sources), read_parameters(scene, arguments)
    frames = recorded_frames(scene, arguments, parameters, True, "detecting")
    paths = {name: arguments.output / f"{name.replace('/', '_')}.txt" for name in sources}
    check_distinct(paths.values(), [*scene.files, arguments.bag])
    with ExitStack() as outputs:
        files = {}
        for frame in frames:
            for name in frame.images:
                if name not in files:
                    temporary = outputs.enter_context(replacing(paths[name]))
                    files[name] = outputs.enter_context(temporary.open("w", encoding="utf-8"))
                files[name].writelines(mot_line(frame.number, box) for box in frame.boxes[name])
    for name in files:
        print(f"{name}: {paths[name]}")

"""`mcmtt detect`: a scene's images in, a MOTChallenge file for each camera out."""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from mcmtt_ros.cli import options
from mcmtt_ros.cli.inputs import open_scene, read_parameters, recorded_frames
from mcmtt_ros.geometry.box_convention import from_xywh
from mcmtt_ros.io.detections import mot_line
from mcmtt_ros.io.files.atomic import replacing
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.scene.overwriting import check_distinct, input_files
from mcmtt_ros.io.scene.sources import Source
from mcmtt_ros.timing.frames import RecordedFrame


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="a scene file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="gets CAMERA.txt")
    options.add_input(parser)


def run(arguments: Namespace) -> None:
    scene = open_scene(arguments)
    named = read_parameters(scene, arguments).detector
    arguments.detector = "motion" if named == "none" else named
    paths = {name: arguments.output / f"{name}.txt" for name in scene.sources}
    sources = {name: _as_filmed(source, scene.frame_rate) for name, source in scene.sources.items()}
    parameters = read_parameters(scene, arguments)
    # A camera's entry may already name the file that is about to be written for it.
    others = [
        s.detections for n, s in scene.sources.items() if s.detections and not _is(s.detections, paths[n])
    ]
    scene = replace(scene, sources=sources)
    check_distinct(paths.values(), [*input_files(scene, parameters), *others, arguments.bag])
    with ExitStack() as outputs:
        files = {}
        for frame in recorded_frames(scene, arguments, parameters, True, "detecting"):
            for name in frame.images.keys() & frame.boxes.keys():
                if name not in files:
                    temporary = outputs.enter_context(replacing(paths[name]))
                    files[name] = outputs.enter_context(temporary.open("w", encoding="utf-8"))
                files[name].writelines(_lines(frame, name, scene))
    for name in filter(files.__contains__, paths):
        print(f"{name}: {paths[name]}")


def _lines(frame: RecordedFrame, name: str, scene: Scene) -> list[str]:
    """As the camera's entry says that its boxes are, so that it can name the file."""
    source = scene.sources[name]
    boxes = source.boxes.from_pixels(frame.boxes[name], scene.cameras[name].size)
    number = frame.number - (source.first_frame == 0)
    return [mot_line(number, box) for box in from_xywh(boxes, source.boxes.format or "xywh")]


def _as_filmed(source: Source, frame_rate: float) -> Source:
    """Without boxes, and with one frame of the scene for each of the camera's."""
    own_rate = frame_rate if source.frame_rate or source.video_times else None
    return replace(source, detections=None, time_offset=0.0, frame_rate=own_rate, video_times=False)


def _is(one: Path, other: Path) -> bool:
    return one.resolve() == other.resolve()

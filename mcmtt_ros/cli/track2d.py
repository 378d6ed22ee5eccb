"""`mcmtt track2d`: one camera's boxes in, its tracks in the image out."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mcmtt_ros.cli import options
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.atomic import replacing
from mcmtt_ros.io.detections import mot_line, read_detections
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.overwriting import check_distinct
from mcmtt_ros.io.progress import progress
from mcmtt_ros.parameters import resolve
from mcmtt_ros.tracklets.existence.image_tracks import image_tracks


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("detections", type=Path, help="MOTChallenge text or CVML")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.txt", help="the tracks")
    parser.add_argument("--frame-rate", type=float, required=True, metavar="HZ", help="of the recording")
    parser.add_argument("--images", type=Path, help="a folder or a video, in whose pixels the boxes are")
    options.add_set(parser)


def run(arguments: Namespace) -> None:
    parameters, rate = resolve("default", options.overrides(arguments)), arguments.frame_rate
    if not 0.1 <= rate <= 1000:
        raise InputError(f"--frame-rate {rate:g}: give a rate from 0.1 to 1000 Hz")
    check_distinct([arguments.output], [arguments.detections, arguments.images])
    detections = read_detections(arguments.detections)
    images = open_images(arguments.images) if arguments.images else None
    frames = (
        ((number - 1) / rate, detections.at(number), None if images is None else images.read(number))
        for number in progress(range(1, detections.last_frame + 1), "tracking", detections.last_frame)
    )
    with replacing(arguments.output) as temporary, temporary.open("w", encoding="utf-8") as file:
        for row in image_tracks(arguments.detections.name, frames, parameters):
            file.write(mot_line(int(row[0]), row[2:], int(row[1])))

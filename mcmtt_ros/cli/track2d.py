"""`mcmtt track2d`: one camera's boxes in, its tracks in the image out."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcmtt_ros.cli import options
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.box_convention import BoxConvention, are_shares
from mcmtt_ros.io.detections import mot_line, read_detections
from mcmtt_ros.io.files.atomic import replacing
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.recording import frames_by_stem
from mcmtt_ros.io.scene.overwriting import check_distinct
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters import resolve
from mcmtt_ros.progress import progress
from mcmtt_ros.timing.cadence import detected_frames
from mcmtt_ros.tracklets.existence.image_tracks import image_tracks


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("detections", type=Path, help="a detection file or a YOLO label folder")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.txt", help="the tracks")
    parser.add_argument("--frame-rate", type=float, required=True, metavar="HZ", help="of the recording")
    parser.add_argument("--images", type=Path, help="a folder or a video, in whose pixels the boxes are")
    options.add_set(parser)


def run(arguments: Namespace) -> None:
    parameters, rate = resolve("default", options.overrides(arguments)), arguments.frame_rate
    if not 0.1 <= rate <= 1000:
        raise InputError(f"--frame-rate {rate:g}: give a rate from 0.1 to 1000 Hz")
    check_distinct([arguments.output], [arguments.detections, arguments.images])
    images = open_images(arguments.images) if arguments.images else None
    detections = read_detections(
        arguments.detections, classes=parameters.classes, images=frames_by_stem(images)
    )
    if are_shares(detections.boxes):
        if images is None or (image := images.read(1)) is None:
            raise InputError(f"{arguments.detections}: its boxes are shares of the image; give --images")
        detections = replace(
            detections, boxes=BoxConvention().to_pixels(detections.boxes, image.shape[1::-1])
        )
    is_detected = detected_frames(np.unique(detections.frames), detections.last_frame)
    numbers = (np.flatnonzero(is_detected) + 1).tolist()
    frames = (
        ((number - 1) / rate, detections.at(number), None if images is None else images.read(number))
        for number in progress(numbers, "tracking", len(numbers))
    )
    with replacing(arguments.output) as temporary, temporary.open("w", encoding="utf-8") as file:
        for row in _on_every_frame(image_tracks(arguments.detections.name, frames, parameters), numbers):
            file.write(mot_line(int(row[0]), row[2:], int(row[1])))


def _on_every_frame(rows: Floats, numbers: list[int]) -> Floats:
    """From rows that count only the frames in `numbers`, which the detector looked at."""
    rows[:, 0] = np.take(numbers, rows[:, 0].astype(int) - 1)
    rows, filled = rows[np.lexsort((rows[:, 0], rows[:, 1]))], [rows[:0]]
    for track in np.split(rows, np.flatnonzero(np.diff(rows[:, 1])) + 1) if len(rows) else ():
        frames = np.arange(track[0, 0], track[-1, 0] + 1)
        filled.append(
            np.column_stack([frames, *(np.interp(frames, track[:, 0], one) for one in track.T[1:])])
        )
    rows = np.concatenate(filled)
    return rows[np.argsort(rows[:, 0], kind="stable")]

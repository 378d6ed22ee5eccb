"""The motion detector and the existence linker, on the PETS view that has images."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter

import cv2
import numpy as np

from benchmarks.report import Table
from benchmarks.trials import Case, pair, real, simulated, track
from mcmtt_ros.detection import make_detector
from mcmtt_ros.parameters import resolve
from mcmtt_ros.tracklets.existence.image_tracks import image_tracks


def run(options: Namespace) -> Iterator[Table]:
    rows = [
        ["pets_s2l1_v1", *_motion(real(options.data, "pets_s2l1_v1", quick=options.quick))],
        ["simulated, 3 cameras", *_motion(simulated(200, options.quick, images=True))],
    ]
    columns = ["Scene", "MOTA / IDF1", "Images/s", "Time against OpenCV's MOG2"]
    note = "MOG2 only subtracts the background, at full size; it finds no boxes."
    yield Table("The motion detector, from the images alone", columns, rows, note)
    rows = _existence(real(options.data, "pets_s2l1_hog", quick=options.quick))
    columns = ["Tracks", "MOTA / IDF1", "Frames/s", "Time against klt"]
    yield Table("The existence linker on pets_s2l1_hog, with images", columns, rows)


def _motion(case: Case) -> list[object]:
    frames, ours, peer = [frame._replace(boxes={}) for frame in case.frames], 0.0, 0.0
    for name, camera in case.cameras.items():
        detector, mog2 = make_detector("motion", camera, resolve()), cv2.createBackgroundSubtractorMOG2()
        detector.warm_up()
        for frame in frames:
            start = perf_counter()
            frame.boxes[name] = detector.detect(frame.time, frame.images[name])
            middle = perf_counter()
            mog2.apply(frame.images[name])
            ours, peer = ours + middle - start, peer + perf_counter() - middle
    scores = case.score(track(replace(case, frames=frames)).settled)
    return [pair(scores), len(frames) * len(case.cameras) / ours, ours / peer]


def _existence(case: Case) -> list[list[object]]:
    results = {}
    for method in ("klt", "existence"):
        outcome = track(case, parameters={"tracklet_method": method})
        results[f"MHT behind {method}"] = outcome.settled, outcome.milliseconds.sum() / 1000
    ((name, camera),) = case.cameras.items()
    start = perf_counter()
    boxes = image_tracks(name, ((f.time, f.boxes[name], f.images[name]) for f in case.frames), resolve())
    seconds, ground = perf_counter() - start, camera.locate(boxes[:, 2:6])[0]
    results["Its own 2D tracks, feet put on the ground"] = np.column_stack([boxes[:, :2], ground]), seconds
    peer = results["MHT behind klt"][1]
    return [
        [label, pair(case.score(rows)), len(case.frames) / spent, spent / peer]
        for label, (rows, spent) in results.items()
    ]

"""The motion detector: tracks from images alone, and its speed against OpenCV's own background subtractor."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter

import cv2

from benchmarks.report import Table
from benchmarks.trials import Case, pair, real, simulated, track
from mcmtt_ros.detection import make_detector
from mcmtt_ros.parameters import resolve


def detected(case: Case) -> tuple[Case, float]:
    """The case with the motion detector's boxes, and the seconds that finding them took."""
    detectors = {
        name: make_detector("motion", camera, resolve(), name) for name, camera in case.cameras.items()
    }
    for detector in detectors.values():
        detector.warm_up()
    start = perf_counter()
    frames = [
        frame._replace(
            boxes={name: detectors[name].detect(frame.time, image) for name, image in frame.images.items()}
        )
        for frame in case.frames
    ]
    return replace(case, frames=frames), perf_counter() - start


def run(options: Namespace) -> Iterator[Table]:
    cv2.setNumThreads(1)
    rows = []
    for name in ("pets_s2l1_v1", "simulated, 3 cameras"):
        is_real = name.startswith("pets")
        case = (
            real(options.data, name, True, options.quick)
            if is_real
            else simulated(300, options.quick, images=True)
        )
        found, seconds = detected(case)
        peers, start = (
            {camera: cv2.createBackgroundSubtractorMOG2() for camera in case.cameras},
            perf_counter(),
        )
        count = sum(
            peers[camera].apply(image) is not None for f in case.frames for camera, image in f.images.items()
        )
        ratio = seconds / (perf_counter() - start)
        rows.append([name, pair(found.score(track(found).deferred)), count / seconds, ratio])
    yield Table("The motion detector", ["Scene", "MOTA / IDF1", "Images/s", "Time against MOG2 alone"], rows)

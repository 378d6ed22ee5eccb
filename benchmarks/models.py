"""Trained models, from the folder that MCMTT_MODELS names: the detector, and re-identification."""

import os
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from time import process_time
from unittest.mock import patch

import numpy as np

from benchmarks.report import Table
from benchmarks.trials import Case, pair, real, simulated, track
from mcmtt_ros.detection import with_detections
from mcmtt_ros.evaluation import by_frame, match
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters import resolve
from mcmtt_ros.simulation import painter
from mcmtt_ros.tracklets.embedding import ReidModel

DETECTOR = "yolox_nano_416x416.onnx"
REID = "person-reidentification-retail-0287.onnx"


def run(options: Namespace) -> Iterator[Table]:
    folder = Path(os.environ.get("MCMTT_MODELS", ""))
    if not all((folder / name).is_file() for name in (DETECTOR, REID)):
        print(f"Skipped: set MCMTT_MODELS to a folder with {DETECTOR} and {REID}.\n")
        return
    pets = real(options.data, "pets_s2l1_v1", quick=options.quick)
    rows = [[every, *_detect(pets, folder / DETECTOR, every)] for every in (1, 2)]
    columns = ["detector_every", "MOTA / IDF1", "CPU ms a frame"]
    note = "From the images alone, on one thread. The time is the detector's, with scaling and decoding."
    yield Table("YOLOX-Nano on pets_s2l1_v1", columns, rows, note)

    settings = {"reid_model": str(folder / REID), "detector_threads": 1}
    rows = [[name, *_reidentify(case, settings)] for name, case in _cases(options)]
    columns = ["Scene", "Without", "With", "People", "Ids", "Ids shared by two people", "Extra ms a frame"]
    note = (
        f"MOTA / IDF1; the model is retail-0287 on one thread, and a crop costs {_crop_cost(settings):.1f} ms. "
        "On PETS only view 1 has images, and the grouping of visits into people is model-labelled. In the "
        "simulations nobody returns, so every merge is wrong; their clothes come from 12 coats and 6 trousers. "
        "An id is shared if it follows each of two people for 3 s."
    )
    yield Table("Re-identification", columns, rows, note)


def _cases(options: Namespace) -> Iterator[tuple[str, Case]]:
    for name in ("pets_s2l1_v1_persons", "pets_s2l1_v157_persons"):
        yield name, real(options.data, name, quick=options.quick)
    crowd = {"people": 5, "cameras": 2, "frame_rate": 4, "images": True, "seed": 1}
    yield "simulated", simulated(240, options.quick, **crowd)
    with patch.object(painter, "_clothes", return_value=painter._clothes(1, 1)):
        yield "simulated, all dressed alike", simulated(240, options.quick, **crowd)


def _detect(case: Case, model: Path, every: int) -> list[object]:
    settings = {
        "detector": "onnx",
        "detector_model": str(model),
        "detector_threads": 1,
        "detector_every": every,
    }
    blank = [frame._replace(boxes={}) for frame in case.frames]
    found, start = (
        with_detections(blank, case.cameras, resolve("default", settings), case.area),
        process_time(),
    )
    frames, spent = list(found), process_time() - start
    return [pair(case.score(track(replace(case, frames=frames)).settled)), 1000 * spent / len(frames)]


def _reidentify(case: Case, settings: dict[str, object]) -> list[object]:
    plain, full = track(case), track(case, parameters=settings)
    pairs, frames = np.unique(_matched_ids(case, full.settled), axis=0, return_counts=True)
    lasting = pairs[frames >= 3 * case.frame_rate]
    people, (ids, counts) = np.unique(lasting[:, 0]), np.unique(lasting[:, 1], return_counts=True)
    scores = [pair(case.score(outcome.settled)) for outcome in (plain, full)]
    extra = full.milliseconds.mean() - plain.milliseconds.mean()
    return [*scores, len(people), len(ids), int((counts > 1).sum()), extra]


def _matched_ids(case: Case, rows: Floats) -> Floats:
    """The true id and the track's, for each scored person and frame."""
    pairs, truth, numbers = [], case.truth[case.truth[:, 4] == 1], np.unique(case.truth[:, 0])
    for people, tracks in zip(by_frame(truth, numbers), by_frame(rows, numbers), strict=True):
        found, by = match(people[:, 2:4], tracks[:, 2:4])
        pairs.append(np.column_stack([people[found, 1], tracks[by, 1]]))
    return np.concatenate(pairs)


def _crop_cost(settings: dict[str, object]) -> float:
    model, start = ReidModel(resolve("default", settings)), process_time()
    for _ in range(20):
        model.embed(np.zeros((100, 40, 3), np.uint8))
    return 1000 * (process_time() - start) / 20

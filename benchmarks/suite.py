"""The default preset on every labelled scene: medians of five runs, beside ByteTrack and OC-SORT where they apply."""

from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter

import numpy as np
import yaml

from benchmarks.boxes import score_boxes
from benchmarks.report import Table
from benchmarks.trials import Case, coverage, real, track
from mcmtt_ros import Tracker
from mcmtt_ros.numerics.arrays import Floats

RUNS = 5
WITH_IMAGES = ("pets_s2l1_v157", "pets_s2l1_v1", "pets_s2l1_hog", "tud_stadtmitte")
PEERS = {"ByteTrack": "ByteTrackTracker", "OC-SORT": "OCSORTTracker"}


def run(options: Namespace) -> Iterator[Table]:
    columns = ["Scene", "Median", "Worst MOTA", "% in the 95% ellipse", *PEERS, "Time against ByteTrack"]
    medians: dict[str, Floats] = {}
    with ProcessPoolExecutor(2) as pool:
        for group, scenes in groups(options.data).items():
            results = list(pool.map(partial(_row, options.data, options.quick), scenes))
            mean = np.mean([median for median, _ in results], axis=0)
            rows = [row for _, row in results] + [["mean", pair_of(mean), *[""] * (len(columns) - 2)]]
            yield Table(f"{group.capitalize()}, MOTA / IDF1", columns, rows)
            medians |= {name: median for name, (median, _) in zip(scenes, results, strict=True)}
        helped = pool.map(partial(_with_images, options.data, options.quick), WITH_IMAGES)
        rows = [
            [name, pair_of(medians[name]), pair_of(one)]
            for name, one in zip(WITH_IMAGES, helped, strict=True)
        ]
        yield Table("With the images of one camera, MOTA / IDF1", ["Scene", "Without", "With"], rows)


def groups(data: Path) -> dict[str, list[str]]:
    """The names of the labelled scenes, by kind."""
    return {
        group: list(names) for group, names in yaml.safe_load((data / "best_known.yaml").read_text()).items()
    }


def shaken(case: Case, seed: int) -> Case:
    """Each box moved by up to half a pixel, which in a crowd is enough to change some decisions. Seed 0 moves none."""
    random = np.random.default_rng(seed)

    def shake(boxes: Floats) -> Floats:
        return boxes + np.pad(random.uniform(-0.5, 0.5, (len(boxes), 4)), ((0, 0), (0, 1))) * (seed > 0)

    frames = [
        one._replace(boxes={name: shake(rows) for name, rows in one.boxes.items()}) for one in case.frames
    ]
    return replace(case, frames=frames)


def label_folder(data: Path, name: str) -> Path | None:
    """Where a scene's labelled boxes are, or None if it has truth on the ground."""
    scene = yaml.safe_load((data / "scenes" / f"{name}.yaml").read_text())
    return (
        None
        if "truth" in scene
        else (data / "scenes" / next(iter(scene["cameras"].values()))["detections"]).parent
    )


def scores(case: Case, labels: Path | None, **parameters: float) -> tuple[float, float]:
    """MOTA and IDF1 of the settled result: on the labelled boxes, or else on the ground."""
    if labels:
        scored = score_boxes(labels, _held_boxes(case, parameters))
    else:
        scored = case.score(track(case, parameters=parameters).settled)
    return scored["MOTA"], scored["IDF1"]


def _row(data: Path, quick: bool, name: str) -> tuple[Floats, list[object]]:
    case, labels = real(data, name, False, quick), label_folder(data, name)
    runs = _runs(case, labels, quick)
    median, peers = np.median(runs, axis=0), [""] * (len(PEERS) + 1)
    if labels and len(case.cameras) == 1 and find_spec("trackers"):
        (byte_track, milliseconds), (oc_sort, _) = (_run_peer(case, labels, kind) for kind in PEERS.values())
        peers = [byte_track, oc_sort, f"{track(case).milliseconds.mean() / milliseconds:.2f}"]
    inside = "" if labels else f"{coverage(case, track(case).settled):.0f}"
    return median, [name, pair_of(median), f"{runs[:, 0].min():.1f}", inside, *peers]


def _with_images(data: Path, quick: bool, name: str) -> Floats:
    return np.median(_runs(real(data, name, True, quick), None, quick), axis=0)


def _runs(case: Case, labels: Path | None, quick: bool) -> Floats:
    return np.array([scores(shaken(case, seed), labels) for seed in range(1 if quick else RUNS)])


def _held_boxes(case: Case, parameters: dict[str, float]) -> dict[str, Floats]:
    tracker = Tracker(case.cameras, case.area, parameters=parameters)
    frames = [one for frame in case.frames for one in tracker.update(frame.time, frame.boxes).settled]
    tracks = [
        (number, one) for number, frame in enumerate(frames + tracker.finish(), 1) for one in frame.tracks
    ]
    return {
        camera: np.reshape(
            [(n, one.id, *one.boxes[camera]) for n, one in tracks if camera in one.boxes], (-1, 6)
        )
        for camera in case.cameras
    }


def _run_peer(case: Case, labels: Path, kind: str) -> tuple[str, float]:
    """Its scores, and its milliseconds a frame. Only the frame rate is set."""
    import trackers
    from supervision import Detections

    (camera,), peer, rows, spent = case.cameras, getattr(trackers, kind)(frame_rate=case.frame_rate), [], 0.0
    for number, frame in enumerate(case.frames, 1):
        boxes = frame.boxes[camera]
        given = Detections(np.c_[boxes[:, :2], boxes[:, :2] + boxes[:, 2:4]], confidence=boxes[:, 4])
        start = perf_counter()
        held = peer.update(given)
        spent += perf_counter() - start
        pairs = zip(held.tracker_id, held.xyxy, strict=True)
        rows += [(number, one, *box[:2], *(box[2:] - box[:2])) for one, box in pairs if one >= 0]
    scored = score_boxes(labels, {camera: np.reshape(rows, (-1, 6))})
    return pair_of((scored["MOTA"], scored["IDF1"])), 1000 * spent / len(case.frames)


def pair_of(values: Floats | tuple[float, float]) -> str:
    return "{:.1f} / {:.1f}".format(*values)

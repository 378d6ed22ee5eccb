"""Which faults in a camera's boxes are named, and how reading time grows with a file."""

import json
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from time import process_time

from benchmarks.report import Table
from mcmtt_ros import load_scene
from mcmtt_ros.geometry.box_convention import BoxConvention, Size, from_xywh
from mcmtt_ros.io.detections import read_detections
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.monitoring.diagnosis import diagnose
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters import resolve
from mcmtt_ros.timing.frames import RecordedFrame

SCENES = ("pets_s2l1_v1", "pets_s2l1_v157", "cmc2", "frida_4", "cepdof_lunch1")
SECONDS = 120
# Each fault, the words that must be said, and the boxes with that fault in an image of some size.
FAULTS: dict[str, tuple[str, Callable[[Floats, Size], Floats]]] = {
    "Corners": ("box_format: xyxy", lambda boxes, _: from_xywh(boxes, "xyxy")),
    "Centres": ("box_format: cxcywh", lambda boxes, _: from_xywh(boxes, "cxcywh")),
    "A third of the size": ("box_size", lambda boxes, size: boxes / [3, 3, 3, 3, 1]),
    "Twice the size": ("box_size", lambda boxes, size: boxes * [2, 2, 2, 2, 1]),
    "Padded to 640": ("box_size", BoxConvention(size=(640, 640), letterbox=True).from_pixels),
}


def run(options: Namespace) -> Iterator[Table]:
    names = SCENES[: 1 if options.quick else None]
    rows = [[name, *_verdicts(load_scene(options.data / "scenes" / f"{name}.yaml"))] for name in names]
    note = (
        f"The first {SECONDS} s of each scene, with one fault put into its last camera. 'named' is a warning with "
        "the right key, 'other' any other warning. The real cameras' clocks already differ by up to 0.2 s, "
        "which a shift may add to or cancel. The warnings' thresholds were set on these scenes."
    )
    columns = ["Scene", "No fault", *FAULTS, "Pose in feet", "300 ms late", "300 ms early"]
    yield Table("Faults that are named", columns, rows, note)

    frames = 200 if options.quick else 2000
    rows = [
        [kind, _reading(kind, 10 * frames) / _reading(kind, frames)]
        for kind in ("txt", "csv", "json", "yolo")
    ]
    note = f"Process time for {10 * frames:,} frames of 5 boxes over that for {frames:,}; the best of three each."
    yield Table("Reading ten times the boxes", ["Format", "Times as long"], rows, note)


def _verdicts(scene: Scene) -> Iterator[str]:
    frames = list(islice(Recording(scene, images=False), round(SECONDS * scene.frame_rate)))
    name, camera = list(scene.cameras.items())[-1]

    def verdict(key: str, changed: list[RecordedFrame], scale: float = 1.0) -> str:
        cameras = scene.cameras | {name: replace(camera, translation=scale * camera.translation)}
        found = diagnose(cameras, scene.area, resolve("default", scene.parameters), changed)
        is_named = any(key in one.text and name in one.text for one in found)
        return "named" if is_named else "other" if found else "silent"

    yield verdict("no key is right", frames)
    for key, fault in FAULTS.values():
        yield verdict(
            key, [f._replace(boxes=f.boxes | {name: fault(f.boxes[name], camera.size)}) for f in frames]
        )
    yield verdict("units", frames, 1 / 0.3048)
    for lag in (0.3, -0.3):
        shifted = [frame._replace(times={name: frame.time + lag}) for frame in frames]
        yield verdict("time_offset", shifted) if len(scene.cameras) > 1 else "-"


def _reading(kind: str, frames: int) -> float:
    boxes = [(frame, 100.5 * person) for frame in range(1, frames + 1) for person in range(5)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "boxes")
        if kind == "yolo":
            path.mkdir()
            for frame in range(1, frames + 1):
                (path / f"door_{frame}.txt").write_text("0 0.5 0.5 0.1 0.3 0.9\n" * 5)
        elif kind == "json":
            path.write_text(
                json.dumps([{"image_id": n, "category_id": 1, "bbox": [x, 5, 30, 90]} for n, x in boxes])
            )
        else:
            header = "frame,track_id,x,y,w,h,conf,label\n" if kind == "csv" else ""
            path.write_text(header + "".join(f"{n},{x:.0f},{x},5,30,90,0.9,person\n" for n, x in boxes))
        spent = []
        for _ in range(3):
            start = process_time()
            read_detections(path)
            spent.append(process_time() - start)
    return min(spent)

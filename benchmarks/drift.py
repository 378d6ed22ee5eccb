"""A camera that is bumped while the tracker runs."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from time import process_time

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.report import Table
from benchmarks.trials import Case, pair, real, simulated, track
from mcmtt_ros import Camera, Tracker, load_scene
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.numerics.arrays import Floats

BUMP_FRAME, GRACE = 250, 30.0  # seconds
TURNS = {
    "tilt 3": (3, 0, 0),
    "pan 3": (0, 3, 0),
    "all 10": (-5, 8, 3),
}  # degrees about the optical x, y and z
QUIET_SCENES = (
    *(f"pets_s2l1_{views}" for views in ("v157", "v15", "all", "v5678")),
    *("cmc1", "cmc2", "cmc4", "wildtrack_labels", "frida_1", "frida_4"),
)


def run(options: Namespace) -> Iterator[Table]:
    pets = real(options.data, "pets_s2l1_v157", False, options.quick)
    rows = [_row("s2l1_v157", pets, name, turn) for name in pets.cameras for turn in TURNS]
    rows.append(
        _row("s2l1_v15", real(options.data, "pets_s2l1_v15", False, options.quick), "view1", "tilt 3")
    )
    room = simulated(600, options.quick, site="room", frame_rate=7, seed=3)
    rows += [_row("simulated room", room, name, "all 10") for name in ("cam1", "cam3")]
    columns = ["Scene", "Bump, degrees", "Blamed", "Noticed, s", "Trusted, s", "Error, degrees"]
    note = (
        f"From frame {BUMP_FRAME} on, one camera's boxes are redrawn as if it had turned. MOTA / IDF1 are from "
        f"{GRACE:.0f} s after that. The error is that of the learned direction against the turned calibration. "
        "People whom the turn would bring into the image have no box, which costs the large turns some score."
    )
    yield Table("A bumped camera", [*columns, "Watched", "Not watched", "No bump"], rows, note)
    note = "The cost is the share of the tracker's processor time that watching takes."
    yield Table(
        "No bump", ["Scene", "Alarms", "Cost, %"], [_quiet(options, name) for name in QUIET_SCENES], note
    )


def turned(camera: Camera, degrees: tuple[float, float, float]) -> Camera:
    rotation = Rotation.from_rotvec(np.radians(degrees)).as_matrix() @ camera.rotation
    return replace(camera, rotation=rotation, translation=-rotation @ camera.centre)


def redrawn(boxes: Floats, before: Camera, after: Camera) -> Floats:
    """The boxes that a turned camera would give, but for those that enter its image."""
    ends = boxes[:, None, :2] + boxes[:, None, 2:4] * [(0, 0.5), (0.5, 0), (1, 0.5), (0.5, 1)]
    lens = replace(before, rotation=np.eye(3), translation=np.zeros(3))
    rays = np.column_stack([lens.back_project(ends, 1.0), np.ones(4 * len(boxes))]) @ before.rotation
    ends = after.project(before.centre + rays).reshape(-1, 4, 2).clip(0, after.size)
    boxes = np.column_stack([ends.min(axis=1), np.ptp(ends, axis=1), boxes[:, 4:]])
    return boxes[(boxes[:, 2:4] > 5).all(axis=1)]


def bumped(case: Case, name: str, after: Camera, start: int) -> Case:
    frames = [
        f._replace(boxes={**f.boxes, name: redrawn(f.boxes[name], case.cameras[name], after)})
        for f in case.frames[start:]
    ]
    return replace(case, frames=case.frames[:start] + frames)


def _row(scene: str, calm: Case, name: str, turn: str) -> list[object]:
    start = min(BUMP_FRAME, len(calm.frames) // 2)
    first = min(start + GRACE * calm.frame_rate, len(calm.frames) - 5)
    after = turned(calm.cameras[name], TURNS[turn])
    case = bumped(replace(calm, truth=calm.truth[calm.truth[:, 0] >= first]), name, after, start)
    tracker, error = Tracker(case.cameras, case.area), "-"
    times: dict[bool, float] = {}
    for frame in case.frames:
        tracker.update(frame.time, frame.boxes)
        for moved in tracker.moved.values():
            times.setdefault(moved.corrected is not None, frame.time - case.frames[start].time)
    if name in tracker.moved and (found := tracker.moved[name].corrected):
        error = f"{np.degrees(Rotation.from_matrix(found.rotation @ after.rotation.T).magnitude()):.1f}"
    runs = track(case), track(case, parameters={"watch_cameras": False}), track(calm)
    scores = [pair(case.score(run.settled[run.settled[:, 0] >= first])) for run in runs]
    blamed = " or ".join(tracker.moved) or "none"
    return [scene, f"{name}, {turn}", blamed, times.get(False, "-"), times.get(True, "-"), error, *scores]


def _quiet(options: Namespace, name: str) -> list[object]:
    """Two trackers take turns frame by frame, so that both meet the same machine."""
    scene = load_scene(options.data / "scenes" / f"{name}.yaml")
    trackers = [Tracker(scene.cameras, scene.area, parameters={"watch_cameras": on}) for on in (True, False)]
    trackers[0].warm_up()
    spent = [0.0, 0.0]
    for frame in Recording(scene, False):
        for which in (frame.number % 2, 1 - frame.number % 2):
            begin = process_time()
            trackers[which].update(frame.time, frame.boxes)
            spent[which] += process_time() - begin
        if options.quick and frame.number > 40:
            break
    return [name, len(trackers[0].moved), f"{100 * (1 - spent[1] / spent[0]):.0f}"]

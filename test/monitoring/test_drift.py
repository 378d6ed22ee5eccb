"""A camera that is bumped while the tracker runs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.drift import bumped, turned
from benchmarks.trials import real, simulated, track
from mcmtt_ros import Tracker

RATE, START = 5, 100


def scene(cameras=3, frames=300, **settings):
    return simulated(frames, cameras=cameras, frame_rate=RATE, seed=4, **settings)


def moved_in(case, **parameters):
    tracker = Tracker(case.cameras, case.area, parameters=parameters)
    for frame in case.frames:
        tracker.update(frame.time, frame.boxes)
    return tracker.moved


@pytest.mark.parametrize(
    ("name", "degrees", "start"),
    [("cam1", (3, 0, 0), START), ("cam2", (4, -15, 6), START), ("cam3", (0, 5, 0), 0)],
)
def test_the_camera_is_named_and_its_direction_learned(name, degrees, start, caplog):
    case = scene()
    after = turned(case.cameras[name], degrees)
    moved = moved_in(bumped(case, name, after, start))
    assert list(moved) == [name] and moved[name].trusted
    assert Rotation.from_matrix(moved[name].corrected.rotation @ after.rotation.T).magnitude() < np.radians(1)
    assert moved[name].corrected.centre == pytest.approx(after.centre)
    assert f"'{name}' has moved" in caplog.text


def test_a_bump_is_learned_in_a_left_handed_world():
    def mirrored(camera):
        return replace(camera, rotation=camera.rotation * (1, -1, 1), mirrored=True)

    case = scene()
    after = turned(case.cameras["cam2"], (4, -15, 6))
    cameras = {name: mirrored(camera) for name, camera in case.cameras.items()}
    moved = moved_in(replace(bumped(case, "cam2", after, START), cameras=cameras, area=case.area * (1, -1)))
    assert list(moved) == ["cam2"]
    np.testing.assert_allclose(moved["cam2"].corrected.rotation, mirrored(after).rotation, atol=0.02)


def test_of_two_cameras_both_are_named_and_none_is_changed():
    case = scene(cameras=2)
    moved = moved_in(bumped(case, "cam1", turned(case.cameras["cam1"], (5, 0, 0)), START))
    assert list(moved) == ["cam1", "cam2"]
    assert all(one.trusted and one.corrected is None and "moved" in one.message for one in moved.values())


def test_a_camera_that_no_turn_cures_stays_left_out():
    case, elsewhere = scene(frames=400), simulated(400, frame_rate=RATE, seed=5)
    frames = [
        ours._replace(boxes={**ours.boxes, "cam2": theirs.boxes["cam2"]})
        for ours, theirs in zip(case.frames[200:], elsewhere.frames[200:], strict=True)
    ]
    moved = moved_in(replace(case, frames=case.frames[:200] + frames))
    assert {name: one.trusted for name, one in moved.items()} == {"cam2": False}


def test_a_frozen_camera_has_not_moved(caplog):
    case = scene()
    stuck = case.frames[START].boxes["cam2"]
    frames = [one._replace(boxes={**one.boxes, "cam2": stuck}) for one in case.frames[START:]]
    assert moved_in(replace(case, frames=case.frames[:START] + frames)) == {}
    assert "'cam2' seems frozen" in caplog.text and "moved" not in caplog.text


def test_a_camera_that_is_put_back_keeps_its_calibration(caplog):
    calm = scene(frames=350)
    case = bumped(calm, "cam1", turned(calm.cameras["cam1"], (5, 0, 0)), START)
    tracker, frames = Tracker(case.cameras, case.area), case.frames
    for number in range(len(frames)):
        frames = calm.frames if tracker.moved else frames
        tracker.update(frames[number].time, frames[number].boxes)
    assert "'cam1' fits the others again" in caplog.text and tracker.moved == {}


@pytest.mark.parametrize("site", ["square", "room"])
def test_cameras_that_stay_raise_no_alarm(site):
    assert moved_in(scene(site=site)) == {}


def test_the_watch_can_be_switched_off():
    case = scene(frames=200)
    assert (
        moved_in(bumped(case, "cam1", turned(case.cameras["cam1"], (5, 0, 0)), 0), watch_cameras=False) == {}
    )


@pytest.mark.slow
def test_tracks_on_pets_are_right_again_after_30_seconds(shared_data):
    case = real(shared_data, "pets_s2l1_v157", images=False)
    case = bumped(case, "view1", turned(case.cameras["view1"], (3, 0, 0)), 250)
    rows = track(case).settled
    assert (
        replace(case, truth=case.truth[case.truth[:, 0] >= 460]).score(rows[rows[:, 0] >= 460])["MOTA"] >= 97
    )

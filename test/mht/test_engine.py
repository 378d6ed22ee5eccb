"""Cameras that are added or calibrated anew while the engine runs, and the size of its history."""

import gc

import numpy as np
import pytest
from stage import AREA, CAMERAS, camera_at, seen

from mcmtt_ros.central import CentralTracker
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import covered_area
from mcmtt_ros.mht.engine import Engine
from mcmtt_ros.parameters import resolve
from mcmtt_ros.tracklets.pipeline import CameraPipeline

PRESETS = ["default", "paper"]


def places(step):
    return np.array([[-3 + 0.1 * step, 0], [2, 3 - 0.1 * step]])


def walk(engine, parameters, cameras, steps):
    pipelines = {name: CameraPipeline(name, camera, parameters) for name, camera in cameras.items()}
    settled = []
    for step in steps:
        boxes = seen(places(step), cameras)
        tracklets = [pipelines[name].update(step / 7, boxes[name]) for name in cameras]
        settled += engine.update(step / 7, tracklets).settled
    return settled


def assert_followed(frames):
    assert len(frames) == 50
    for step, frame in enumerate(frames):
        assert [track.id for track in frame.tracks] == [track.id for track in frames[0].tracks]
        found = sorted(track.position.tolist() for track in frame.tracks)
        np.testing.assert_allclose(found, places(step), atol=0.3)


@pytest.mark.parametrize("preset", PRESETS)
def test_added_cameras_join_the_running_tracks(preset):
    parameters, first = resolve(preset), {"south": CAMERAS["south"]}
    engine = Engine(first, AREA, parameters)
    frames = walk(engine, parameters, first, range(25))
    for name in ("east", "west"):
        engine.set_camera(name, CAMERAS[name])
    frames += walk(engine, parameters, CAMERAS, range(25, 50)) + engine.finish()
    assert_followed(frames)
    assert [set(frames[step].tracks[0].boxes) for step in (24, 25)] == [{"south"}, set(CAMERAS)]
    assert list(engine.camera_offsets()) == list(CAMERAS)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_new_calibration_keeps_the_tracks(preset):
    parameters, turned = resolve(preset), {**CAMERAS, "east": camera_at((14, 2, 4), (0, 3, 0.5))}
    engine = Engine(CAMERAS, AREA, parameters)
    frames = walk(engine, parameters, CAMERAS, range(25))
    engine.set_camera("east", turned["east"])
    frames += walk(engine, parameters, turned, range(25, 50)) + engine.finish()
    assert_followed(frames)
    assert all(set(track.boxes) == set(CAMERAS) for track in frames[-1].tracks)


@pytest.mark.parametrize("preset", PRESETS)
def test_an_area_that_was_not_given_follows_the_cameras(preset):
    parameters, far = resolve(preset), camera_at((500, -14, 5), (500, 0, 0.5))
    engine = Engine({"far": far}, None, parameters)
    for name, camera in CAMERAS.items():
        engine.set_camera(name, camera)
    np.testing.assert_array_equal(engine.area, covered_area([far, *CAMERAS.values()]))
    assert_followed(walk(engine, parameters, CAMERAS, range(50)) + engine.finish())


def test_the_history_holds_only_recent_ancestors_of_the_leaves():
    parameters = resolve()
    engine = Engine(CAMERAS, AREA, parameters)
    walk(engine, parameters, CAMERAS, range(50))
    leaves, history = engine._forest.leaves, engine._forest.history
    nodes, reached = np.arange(len(leaves.trees)) + leaves.first, set()
    for step in range(49, 30, -1):
        assert (history.steps[nodes] == step).all()
        reached.update(nodes.tolist())
        nodes = history.parents[nodes][history.parents[nodes] >= 0]
    assert not len(nodes)
    assert reached == set(range(leaves.first + len(leaves.trees)))


@pytest.mark.parametrize("enabled", [False, True])
def test_the_garbage_collector_is_left_as_it_was_even_after_an_error(enabled):
    engine = CentralTracker(CAMERAS, AREA, resolve())
    try:
        (gc.enable if enabled else gc.disable)()
        engine.update(1.0, [])
        with pytest.raises(InputError, match="does not follow"):
            engine.update(0.0, [])
        assert gc.isenabled() == enabled
    finally:
        gc.enable()

import dataclasses
import weakref

import numpy as np
import pytest
from scipy import optimize
from stage import CAMERAS, seen

from mcmtt_ros.batch import METHODS, track_recording
from mcmtt_ros.batch.intake import Shot
from mcmtt_ros.batch.recording import windows
from mcmtt_ros.batch.sightings import Sighting
from mcmtt_ros.batch.smoothing import fill_gaps, smooth
from mcmtt_ros.errors import InputError
from mcmtt_ros.evaluation import evaluate
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import load_scene
from mcmtt_ros.io.tracks import read_truth
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.simulation import Simulation


@pytest.fixture(params=METHODS)
def method(request):
    if request.param == "flow" and not hasattr(optimize, "milp"):
        pytest.skip("flow needs SciPy 1.9")
    return request.param


def track(method, scene, frames, **parameters):
    inputs = ((frame.time, frame.boxes, frame.images) for frame in frames)
    return list(
        track_recording(
            method, scene.cameras, scene.area, inputs, Parameters(flow_time_limit=600, **parameters)
        )
    )


def rows(results):
    return np.array(
        [(n, t.id, *t.position) for n, frame in enumerate(results, 1) for t in frame.tracks]
    ).reshape(-1, 4)


def scores(scene, frames, results):
    return evaluate(np.concatenate([frame.truth for frame in frames]), rows(results), scene.area)


@pytest.mark.slow
def test_accuracy_on_pets(method, shared_data):
    scene = load_scene(shared_data / "scenes" / "pets_s2l1_v157.yaml")
    results = track(method, scene, Recording(scene, images=False), min_confidence=0.9)
    found = evaluate(read_truth(scene.truth), rows(results), scene.area)
    assert found["MOTA"] >= 98
    assert found["IDF1"] >= 90


@pytest.mark.parametrize("rate", [2, 10, 30])
@pytest.mark.slow
def test_any_frame_rate(method, rate):
    scene = Simulation(people=4, frames=12 * rate, frame_rate=rate)
    frames = list(scene)
    results = track(method, scene, frames)
    assert [result.time for result in results] == [frame.time for frame in frames]
    assert scores(scene, frames, results)["MOTA"] > 85
    for result in results:
        boxes = [box for person in result.tracks for box in person.boxes.items()]
        assert len(boxes) == len(set(boxes))
        assert len({person.id for person in result.tracks}) == len(result.tracks)
        assert all(np.linalg.eigvalsh(person.covariance).min() > 0 for person in result.tracks)


@pytest.mark.slow
def test_ids_outlast_windows_and_a_run_repeats(method):
    scene = Simulation(people=3, frames=150)
    frames = list(scene)
    whole, parts = track(method, scene, frames), track(method, scene, frames, batch_window=4)
    assert scores(scene, frames, parts)["IDF1"] > scores(scene, frames, whole)["IDF1"] - 5
    assert np.array_equal(rows(parts), rows(track(method, scene, frames, batch_window=4)))


def test_a_silent_camera_is_no_evidence_but_an_empty_one_is(method):
    scene = Simulation(people=3, cameras=4, frames=60)
    frames, first = list(scene), next(iter(scene.cameras))
    silent = [frame._replace(boxes={first: frame.boxes[first]}) for frame in frames]
    empty = [frame._replace(boxes=dict.fromkeys(scene.cameras, ()) | frame.boxes) for frame in silent]
    found = rows(track(method, scene, silent))
    assert len(rows(track(method, scene, empty))) < len(found) / 2
    scene.cameras = {first: scene.cameras[first]}
    assert len(found) == pytest.approx(len(rows(track(method, scene, silent))), rel=0.1)


def test_next_to_no_input(method):
    scene = Simulation(people=3, frames=40)
    frames = list(scene)
    assert track(method, scene, []) == []
    assert len(track(method, scene, frames[:1])) == 1
    assert not len(rows(track(method, scene, [frame._replace(boxes={}) for frame in frames])))
    junk = {
        next(iter(scene.cameras)): [
            [np.nan, 1, 2, 3, 1],
            [300, 400, 0.01, 0.01, 0.5],
            [5, 300, 9000, 9000, 7],
        ]
    }
    assert len(track(method, scene, [frame._replace(boxes=junk) for frame in frames])) == 40


def test_nobody_is_carried_over_a_long_pause(method):
    scene = Simulation(people=3, frames=60)
    results = track(
        method, scene, [frame._replace(time=frame.time + 20 * (frame.number > 30)) for frame in scene]
    )
    before, after = (set(rows(part)[:, 1]) for part in (results[:30], results[30:]))
    assert before and after and not before & after


def test_map_coordinates_change_nothing(method):
    scene, shift = Simulation(people=3, frames=30), np.array([4e5, 5e6, 0])
    frames = list(scene)
    near = rows(track(method, scene, frames))
    scene.area = scene.area + shift[:2]
    for name, camera in scene.cameras.items():
        scene.cameras[name] = dataclasses.replace(
            camera, translation=camera.translation - camera.rotation @ shift
        )
    assert rows(track(method, scene, frames)) - [0, 0, *shift[:2]] == pytest.approx(near, abs=1e-3)


def test_a_recording_is_streamed_and_its_images_are_let_go():
    scene, images = Simulation(people=2, cameras=2, frames=500, images=True), []

    def inputs():
        for frame in scene:
            images.extend(map(weakref.ref, frame.images.values()))
            yield frame.time, frame.boxes, frame.images

    results = track_recording("stv", scene.cameras, scene.area, inputs(), Parameters(batch_window=3))
    assert next(results).tracks
    assert len(images) < 2 * 35
    assert sum(image() is not None for image in images) <= 4


@pytest.mark.parametrize("count", [1, 30, 31, 100, 1000])
def test_windows_decide_each_frame_once_with_bounded_overlap(count):
    shots = [Shot(float(n), np.ones(1, bool), np.empty((0, 7)), []) for n in range(count)]
    parts = list(windows(shots, 50))
    assert [shot.time for held, first, end in parts for shot in held[first:end]] == list(range(count))
    assert sum(len(held) for held, _, _ in parts) <= 1.3 * count


@pytest.mark.parametrize(
    ("name", "inputs", "message"),
    [
        ("flo", [], "did you mean 'flow'"),
        ("mda", [(0, {"nope": []}, None)], "unknown camera 'nope'"),
        ("mda", [(1, {}, None), (1, {}, None)], "in order"),
        ("stv", [(np.nan, {}, None)], "in order"),
    ],
)
def test_bad_input(name, inputs, message):
    with pytest.raises(InputError, match=message):
        list(track_recording(name, Simulation().cameras, None, inputs))


def test_smoothing_keeps_a_parabola_and_gaps_are_straight():
    times = np.delete(np.arange(40) / 10, [20, 21, 22])
    sightings = np.zeros(len(times), Sighting.dtype)
    sightings["x"], sightings["y"], sightings["xx"], sightings["yy"] = times**2, 3 - times, 1e-6, 1e-6
    states = smooth(times, sightings, 1.0)
    expected = np.column_stack([times**2, 3 - times, 2 * times, -np.ones(len(times))])
    assert states[:, :4] == pytest.approx(expected, abs=1e-3)
    seen, unseen = fill_gaps(times, states, np.array([1.9, 2.1]))
    assert unseen[0] == pytest.approx((1.9**2 + 2.3**2) / 2, abs=1e-3) and unseen[4] > seen[4]


@pytest.mark.parametrize(("margin", "visits"), [(0.5, 2), (3, 1)])
def test_an_id_lasts_for_one_visit_to_the_area(method, margin, visits):
    small = [[-4, -4], [0, -4], [0, 4], [-4, 4]]
    frames = [(t, seen((-2 + 3.5 * np.sin(t / 3), 0)), None) for t in np.arange(100) / 10]
    results = track_recording(method, CAMERAS, small, frames, Parameters(area_margin=margin))
    assert {track.id for frame in results for track in frame.tracks} == set(range(1, visits + 1))

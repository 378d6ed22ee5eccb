"""The simulated square and room."""

import numpy as np
import pytest

from mcmtt_ros import load_scene
from mcmtt_ros.cli.main import main
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.tracks import read_truth
from mcmtt_ros.results import POSTURES
from mcmtt_ros.simulation import Simulation


@pytest.fixture(scope="module")
def room():
    simulation = Simulation(site="room", frames=200, frame_rate=1, seed=2)
    return simulation, list(simulation)


def test_a_seed_of_the_square_keeps_its_people_and_boxes():
    *_, last = Simulation(people=100, cameras=8, frames=20, seed=7)
    assert sum(boxes.sum() for boxes in last.boxes.values()) == pytest.approx(261812.496, abs=0.01)


def test_only_people_in_sight_are_scored():
    simulation = Simulation(people=1000, cameras=1, frames=1)
    (frame,), camera = simulation, simulation.true_cameras["cam1"]
    scored = frame.truth[frame.truth[:, 4] == 1, 2:4]
    assert 0 < len(scored) < 200
    assert camera.covers(scored).mean() > 0.9


def test_people_in_a_room_take_every_posture_and_keep_still_in_it(room):
    truth = np.concatenate([frame.truth for frame in room[1]])
    assert {POSTURES[int(index)] for index in truth[:, 5]} == {"standing", "seated", "lying"}
    truth = truth[np.lexsort((truth[:, 0], truth[:, 1]))]
    steps = np.diff(truth, axis=0)
    kept = (steps[:, 1] == 0) & (steps[:, 5] == 0)
    speeds, upright = np.hypot(*steps[:, 2:4].T), truth[1:, 5] == POSTURES.index("standing")
    assert speeds[kept & ~upright].max() < 0.4
    assert 0.1 < np.mean(speeds[kept & upright] == 0) < 0.9
    assert 0.8 < speeds[steps[:, 1] == 0].max() < 2.6


def test_furniture_hides_legs_yet_the_scored_are_seen(room):
    simulation, frames = room
    camera, beyond, seen = simulation.true_cameras["cam1"], [], []
    for frame in frames:
        places = dict(zip(frame.truth[:, 1], frame.truth[:, 2:4], strict=True))
        for owner, foot in zip(
            frame.owners["cam1"], camera.locate(frame.boxes["cam1"][:, :4])[0], strict=True
        ):
            beyond += [np.linalg.norm(foot - places[owner]) > 1] if owner else []
        seen += list(np.isin(frame.truth[frame.truth[:, 4] == 1, 1], np.hstack(list(frame.owners.values()))))
    assert 0.1 < np.mean(beyond) < 0.7
    assert np.mean(seen) > 0.97


@pytest.mark.slow
def test_a_written_room_has_a_fisheye_images_and_postures(tmp_path):
    assert main(["simulate", "-o", str(tmp_path), "--site", "room", "--frames", "2"]) == 0
    scene = load_scene(tmp_path / "scene.yaml")
    assert [camera.lens == "equidistant" for camera in scene.cameras.values()] == [False, False, True]
    assert len(list((tmp_path / "images").rglob("*.jpg"))) == 6
    lines = (tmp_path / "truth.csv").read_text().split()
    assert {line.split(",")[-1] for line in lines} == {"posture", "standing", "seated"}
    assert len(read_truth(tmp_path / "truth.csv")) == len(lines) - 1


@pytest.mark.parametrize("wrong", [{"site": "rom"}, {"cameras": 257}, {"people": 4001}])
def test_wrong_settings_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Simulation(**wrong)

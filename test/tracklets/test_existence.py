import numpy as np
import pytest

from mcmtt_ros.cli.main import main
from mcmtt_ros.parameters import resolve
from mcmtt_ros.simulation import Simulation
from mcmtt_ros.tracklets.existence.association import posterior, propagated
from mcmtt_ros.tracklets.existence.boosting import Ensemble, features_of
from mcmtt_ros.tracklets.existence.image_tracks import image_tracks
from mcmtt_ros.tracklets.pipeline import CameraPipeline


def test_existence_follows_the_markov_chain():
    assert propagated(np.array([1, 0.8, 0])) == pytest.approx([0.9, 0.74, 0.1])


def test_one_track_by_the_papers_equations():
    # The ratios are 5 and 2, so Psi is -6 and the denominator is 1 + 6 * 0.8.
    chances, existence = posterior(np.array([[0.5, 0.2]]), np.array([0.8]), 0.1, detection=1)
    assert chances[0] == pytest.approx([4 / 5.8, 1.6 / 5.8])
    assert existence == pytest.approx([5.6 / 5.8])


def test_the_likelier_track_takes_a_shared_box():
    # Phi is 0.1 + 0.5 * 0.5 / 0.5 for the first track, and 0.1 + 0.5 * 0.8 / 0.2 for the second.
    chances, existence = posterior(np.full((2, 1), 0.5), np.array([0.8, 0.5]), 0.1, detection=1)
    assert chances[:, 0] == pytest.approx([10 / 13, 5 / 26])
    assert existence == pytest.approx([10 / 13, 5 / 26])


def test_a_miss_lowers_existence():
    assert posterior(np.empty((1, 0)), np.array([0.9]), 0.1, detection=0.7)[1] == pytest.approx([27 / 37])


def test_boosting_tells_two_coats_apart():
    image = np.random.default_rng(0).integers(0, 60, (100, 100, 3), np.uint8)
    image[:, :50, 2] += 150
    image[:, 50:, 0] += 150
    red, blue = (features_of(image, np.array([[x, y, 20.0, 40] for y in range(0, 60, 10)])) for x in (9, 70))
    looks = Ensemble()
    for seen in range(1, 5):
        looks.learn(red[:seen], blue[:seen])
    assert looks.score(red[5:])[0] > 2 and looks.score(blue[5:])[0] < -2


def walk(step):
    return [10 + 5 * step, 50, 40, 100, 0.9]


def test_the_command_links_across_an_occlusion_and_drops_a_stray_box(tmp_path):
    rows = [[step + 1, -1, *walk(step)] for step in range(40) if not 15 <= step < 25]
    np.savetxt(tmp_path / "in.txt", [*rows, [7, -1, 500, 300, 40, 100, 0.9]], "%g", ",")
    assert (
        main(["track2d", str(tmp_path / "in.txt"), "--frame-rate", "7", "-o", str(tmp_path / "o.txt")]) == 0
    )
    tracks = np.loadtxt(tmp_path / "o.txt", delimiter=",")
    assert tracks[:, :2].tolist() == [[number, 1] for number in range(1, 41)]
    assert tracks[:, 2:6] == pytest.approx(np.array([walk(step)[:4] for step in range(40)]), abs=8)


def test_a_run_repeats_and_the_seed_matters():
    frames = [(step / 7, np.array([walk(step)]), None) for step in range(10)]
    first, again, other = (image_tracks("", frames, resolve("default", {"seed": seed})) for seed in (0, 0, 1))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("images", [False, True])
def test_tracklets_stay_with_their_person(images):
    simulation = Simulation(people=4, cameras=2, frames=40, images=images)
    name, camera = next(iter(simulation.cameras.items()))
    pipeline, owners, links = (
        CameraPipeline(name, camera, resolve("default", {"tracklet_method": "existence"}), 100),
        {},
        [],
    )
    for frame in simulation:
        result = pipeline.update(frame.time, frame.boxes[name], frame.images.get(name))
        assert len(set(result.ids)) == len(result.boxes) and (result.ids >= 100).all()
        now = dict(zip(result.ids, frame.owners[name][result.sources], strict=True))
        links += [owners[key] == owner for key, owner in now.items() if key in owners]
        owners = now
    assert len(links) > 60 and np.mean(links) > 0.95

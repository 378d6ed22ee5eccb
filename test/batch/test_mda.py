import functools
import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from mcmtt_ros.batch import mda
from mcmtt_ros.batch.intake import Intake
from mcmtt_ros.batch.mda import costs
from mcmtt_ros.batch.mda.hypothesis import Hypothesis, first_sightings
from mcmtt_ros.batch.mda.masks import Masks, random_masks
from mcmtt_ros.batch.site import Site
from mcmtt_ros.batch.window import Window
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.simulation import Simulation


def window_of(most_boxes=None, **options):
    scene = Simulation(frame_rate=5, space=6, **options)
    site = Site(scene.cameras, scene.area, Parameters())
    intake, shots = Intake(site, wants_tracklets=False), []
    for frame in scene:
        shots.append(
            intake.take(frame.time, {name: boxes[:most_boxes] for name, boxes in frame.boxes.items()}, None)
        )
    return Window(site, shots)


def cost_afresh(window, trajectories):
    return Hypothesis(window, trajectories).cost()


@pytest.mark.slow
def test_the_cost_never_rises_and_no_box_is_lost_or_shared():
    window = window_of(people=6, frames=25)
    start = first_sightings(window)
    hypothesis, random = Hypothesis(window, start), np.random.default_rng(0)
    history = [hypothesis.cost()]
    for _ in range(3):
        for span, cameras in zip(*random_masks(window, random), strict=True):
            hypothesis.split_and_merge(Masks(span[None], cameras[None]))
            history.append(cost_afresh(window, hypothesis.trajectories()))
            assert hypothesis.cost() == pytest.approx(history[-1])
    assert np.diff(history).max() < 1e-9
    assert history[-1] < history[0] - 100
    before, after = np.concatenate(start), np.concatenate(hypothesis.trajectories())
    assert sorted(after[after >= 0]) == sorted(before[before >= 0])


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_the_best_of_all_assignments(seed):
    window = window_of(most_boxes=2, people=2, cameras=2, frames=3, seed=seed)
    searched = np.concatenate(first_sightings(window))
    slots = {
        box: tuple(window.boxes[["frame", "camera"]][box].tolist())
        for box in searched[searched >= 0].tolist()
    }

    @functools.cache
    def cost(group):
        rows = np.full((3, 2), -1)
        for box in group:
            rows[slots[box]] = box
        return cost_afresh(window, [rows])

    @functools.cache
    def best(left):
        if not left:
            return 0.0
        by_slot = [[(), *((box,) for box in left if slots[box] == slot)] for slot in set(slots.values())]
        groups = (tuple(sorted(sum(choice, ()))) for choice in itertools.product(*by_slot))
        return min(cost(g) + best(tuple(box for box in left if box not in g)) for g in groups if left[0] in g)

    hypothesis, random = Hypothesis(window, first_sightings(window)), np.random.default_rng(0)
    for _ in range(30):
        hypothesis.split_and_merge(random_masks(window, random))
    assert len(slots) >= 5
    assert hypothesis.cost() == pytest.approx(best(tuple(sorted(slots))), abs=1e-2)


def test_the_motion_cost_is_that_of_the_whole_path_at_once():
    window = window_of(people=2, frames=12)
    members = max(mda.solve(window, np.random.default_rng(0), print), key=len)
    sightings, belief = window.sight(members), np.zeros(1, costs.Belief.dtype)[0]
    sightings["cost"] = costs.SIGHTING_REWARD
    times = window.times[sightings["frame"]] - window.times[sightings["frame"][0]]
    costs.begin(belief, sightings[0], 1.0)
    for sighting, interval in zip(sightings[1:], np.diff(times), strict=True):
        costs.advance(belief, sighting, interval, 99.0, 1.0)

    early, late = np.minimum.outer(times, times)[1:, 1:], np.maximum.outer(times, times)[1:, 1:]
    walk = costs.START_SPEED**2 * early * late + costs.AGILITY * early**2 * (late / 2 - early / 6)
    noises = [np.array([[s["xx"], s["xy"]], [s["xy"], s["yy"]]]) for s in sightings]
    covariance, noise_terms = np.kron(walk, np.eye(2)) + np.kron(np.ones_like(walk), noises[0]), 0.0
    for i, noise in enumerate(noises[1:]):
        covariance[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] += noise
        noise_terms += multivariate_normal.logpdf([0, 0], cov=noise)
    points = np.column_stack([sightings["x"], sightings["y"]])
    expected = noise_terms - multivariate_normal.logpdf((points[1:] - points[0]).ravel(), cov=covariance)
    assert len(points) > 8
    assert belief["spent"] == pytest.approx(expected)

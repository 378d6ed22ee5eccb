"""The default model's kernels against plain matrix algebra, and its search against an exact solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_matrix
from scipy.stats import t as student
from stage import AREA, CAMERAS, seen

from mcmtt_ros import InputError, Tracker
from mcmtt_ros.mht import alternatives
from mcmtt_ros.mht.cylinder import layout
from mcmtt_ros.mht.cylinder.boxes import _score_grade, face_value
from mcmtt_ros.mht.cylinder.likelihood import correct, either, weigh
from mcmtt_ros.mht.cylinder.model import _site
from mcmtt_ros.mht.cylinder.motion import HEIGHT_DRIFT, predict, smooth_back
from mcmtt_ros.mht.cylinder.tuning import make_tuning
from mcmtt_ros.mht.cylinder.views import add_uncertainty, look
from mcmtt_ros.mht.engine import Engine
from mcmtt_ros.parameters import resolve
from mcmtt_ros.simulation import Simulation
from mcmtt_ros.tracklets.front_end import make_front_end

TUNING = make_tuning(resolve())
MEAN = np.array([1.0, -2, 0.8, 0.3, 1.7])


@pytest.fixture
def site():
    site = _site([CAMERAS["east"]], np.array(AREA, float), TUNING)
    root = np.random.default_rng(0).normal(0, 0.1, (5, 5))
    site.spare_nodes["mean"], site.spare_nodes["covariance"] = MEAN, root @ root.T + 0.01 * np.eye(5)
    return site


def view_of(site, node):
    view = site.spare_views[0]
    assert look(view, node, site.cameras[0], site.habits[0])
    add_uncertainty(view, node)
    return view


def motion(dt):
    kept, moves, noise = np.exp(-dt / TUNING.course_memory), np.eye(5), np.zeros((5, 5))
    moves[:4, :4] = np.kron([[1, TUNING.course_memory * (1 - kept)], [0, kept]], np.eye(2))
    noise[:4, :4] = TUNING.agility**2 * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
    noise[4, 4] = HEIGHT_DRIFT * dt
    return moves, noise


def test_prediction_and_smoothing(site):
    node, (moves, noise) = site.spare_nodes[0], motion(0.3)
    before = node["covariance"].copy()
    ahead = moves @ before @ moves.T + noise
    predict(node, 0.3, site.tunings[0])
    np.testing.assert_allclose(node["mean"], moves @ MEAN)
    np.testing.assert_allclose(node["covariance"], ahead)

    node["mean"], node["covariance"] = moves @ MEAN + 0.1, ahead / 2
    smooth_back(node, np.r_[MEAN, before.ravel()][None], 0, 0.3, *site.spare_nodes[1:], site.tunings[0])
    gain = before @ moves.T @ np.linalg.inv(ahead)
    np.testing.assert_allclose(node["mean"], MEAN + gain @ np.full(5, 0.1))
    np.testing.assert_allclose(node["covariance"], before - gain @ ahead @ gain.T / 2)


def test_slopes_are_the_derivatives_of_the_edges(site):
    site.habits["delay"] = 0.1
    node = site.spare_nodes[0]
    view = view_of(site, node).copy()
    for i, step in enumerate(1e-5 * np.eye(5)):
        node["mean"] = MEAN + step
        change = (view_of(site, node)["edges"] - view["edges"]) / 1e-5
        np.testing.assert_allclose(view["slopes"][:, i], change, atol=1e-3)


def test_correction_is_the_kalman_update(site):
    node = site.spare_nodes[0]
    before, view = node["covariance"].copy(), view_of(site, node)
    errors, noise, slopes = (
        np.array([0.01, -0.004, 0.006]),
        np.array([1e-4, 2e-4, 3e-4]),
        view["slopes"].copy(),
    )
    view["errors"], view["noise"] = errors, noise
    correct(node, view)
    gain = before @ slopes.T @ np.linalg.inv(slopes @ before @ slopes.T + np.diag(noise))
    np.testing.assert_allclose(node["mean"], MEAN + gain @ errors)
    np.testing.assert_allclose(node["covariance"], before - gain @ slopes @ before)


def test_the_fit_of_each_kind_of_error(site):
    site.spare_nodes["covariance"] = 0
    view = view_of(site, site.spare_nodes[0])

    def fit(errors, **fields):
        boxes = np.zeros(1, layout.BOX)
        boxes["edges"], boxes["width"] = view["edges"] + view["size"] * np.array(errors), view["width"]
        for name, value in fields.items():
            boxes[name] = value
        return weigh(view, boxes[0], site.habits[0], 0.0, site.tunings[0])

    def falls(deviations):
        return student.logpdf(deviations, TUNING.tail) - student.logpdf(0, TUNING.tail)

    perfect, sigma = np.log(1 - TUNING.hidden_feet), TUNING.usual_noise
    assert fit([0, 0, 0]) == pytest.approx(perfect)
    assert fit([2 * sigma, -sigma, 3 * sigma]) == pytest.approx(perfect + falls(2) + falls(1) + falls(3))
    assert fit([0, 0, -0.5]) > fit([0, 0, 0.5]) + 2
    assert fit([0, 0, -0.5], cut_bottom=True) == pytest.approx(-TUNING.border_cost)


def test_a_moved_camera_is_found_out():
    right = CAMERAS["east"]
    cameras = {
        **CAMERAS,
        "east": replace(right, translation=right.translation - right.rotation @ (0, 0.3, 0)),
    }
    engine = Engine(cameras, AREA, resolve())
    front_ends = {name: make_front_end(name, camera, resolve()) for name, camera in cameras.items()}
    for time in np.arange(0, 40, 0.2):
        boxes = seen([(r * np.cos(time / r + r), r * np.sin(time / r + r)) for r in (1.5, 3, 4.5)])
        engine.update(time, [front_ends[name].update(time, rows) for name, rows in boxes.items()])
    offsets = engine.camera_offsets()
    assert offsets["east"][1] - offsets["south"][1] == pytest.approx(0.3, abs=0.12)


def test_the_best_hypothesis_is_nearly_always_the_exact_optimum(monkeypatch):
    search, gaps = alternatives.best_alternatives, []

    def checked(parameters, scan, candidates, effort):
        members, keep = search(parameters, scan, candidates, effort)
        scores, count = candidates.branches.scores, len(members)
        conflicts = np.unpackbits(candidates.conflicts.view(np.uint8), axis=1, bitorder="little")[:, :count]
        for hypothesis in range(parameters.hypotheses):
            chosen = (members >> np.uint64(hypothesis)) & np.uint64(1) == 1
            assert not conflicts[np.ix_(chosen, chosen)].any()
        pairs = np.argwhere(np.triu(conflicts))
        rows = coo_matrix(
            (np.ones(pairs.size), (np.arange(pairs.size) // 2, pairs.ravel())), (len(pairs), count)
        )
        exact = milp(
            -scores,
            integrality=np.ones(count),
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(rows, ub=1),
            options={"mip_rel_gap": 0},
        )
        gaps.append(-exact.fun - scores[members & np.uint64(1) == 1].sum())
        return members, keep

    monkeypatch.setattr(alternatives, "best_alternatives", checked)
    simulation = Simulation(people=8, space=3, frames=30, frame_rate=4)
    tracker = Tracker(simulation.cameras, simulation.area)
    for frame in simulation:
        tracker.update(frame.time, frame.boxes)
    assert len(gaps) == 30
    assert np.mean(np.array(gaps) < 1e-4) >= 0.9


def test_an_unknown_ablation_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'occlusion'"):
        Tracker(CAMERAS, AREA, parameters={"ablate": "width,oclusion"})


def test_where_people_often_vanish_they_are_not_shown_on():
    def ghosts(ablate):
        """One after the other, people cross the middle for 3 s. Counts the late tracks that rest on no box."""
        tracker, count = Tracker(CAMERAS, AREA, parameters={"ablate": ablate}), 0
        for step in range(240):
            visit, moment = divmod(step, 10)
            result = tracker.update(step / 2, seen([(moment / 2 - 2, visit % 5 - 2)] * (moment < 6)))
            count += step >= 120 and any(not track.boxes for track in result.tracks)
        return count

    assert ghosts("exits") >= 12
    assert ghosts("") == 0


def test_either_is_logaddexp():
    for pair in [(0.0, 0.0), (3.0, -1.5), (-40.0, 7.0), (-np.inf, 2.0), (-np.inf, -np.inf)]:
        assert either(*pair) == pytest.approx(np.logaddexp(*pair))


def test_a_negative_score_is_the_weakest_and_not_a_missing_one():
    worth = {score: face_value(_score_grade(score, 1.0), 0.0) for score in (-1.0, -0.4, 0.01, 0.6, 7.0)}
    assert worth[-0.4] == worth[0.01] < worth[0.6] < worth[-1.0] < worth[7.0]

"""The default model's subroutines, run as Python, against plain geometry and matrix algebra."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import t as student
from stage import AREA, CAMERAS, INTRINSICS

from mcmtt_ros import Camera, InputError, Tracker
from mcmtt_ros.mht.body.boxes import ideal_place, score_grade
from mcmtt_ros.mht.body.clutter import face_value
from mcmtt_ros.mht.body.correction import correct
from mcmtt_ros.mht.body.indices import ANY, CUT, DROP, WHOLE, WIDTH
from mcmtt_ros.mht.body.likelihood import TAIL, log_add, weigh
from mcmtt_ros.mht.body.model import BodyModel
from mcmtt_ros.mht.body.motion import predict, smooth_back
from mcmtt_ros.mht.body.outline import DISCS, expect
from mcmtt_ros.mht.body.records import MAX_VIEWS, Box, Candidate, Link
from mcmtt_ros.mht.body.tuning import ABLATIONS, Tuning, ablated
from mcmtt_ros.parameters import resolve
from mcmtt_ros.simulation import Simulation

MEAN = np.array([1.0, -2, 0.8, 0.3, 1.7, 0.1])
DOWN = np.diag([1.0, -1, -1])
ROLL = Rotation.from_euler("z", 90, degrees=True).as_matrix()
EAST = CAMERAS["east"]
MOUNTINGS = {
    "upright": EAST,
    "on its side": Camera(EAST.size, INTRINSICS, ROLL @ EAST.rotation, ROLL @ EAST.translation),
    "straight down": Camera((960, 540), INTRINSICS, DOWN, -DOWN @ (0, -1.5, 7)),
    "fisheye": Camera(
        (960, 540),
        INTRINSICS * [[0.25, 1, 1], [1, 0.25, 1], [1, 1, 1]],
        DOWN,
        -DOWN @ (-2, 0, 2.6),
        "equidistant",
        (0.03, 0, 0, 0),
    ),
}


class Fields:
    """The first of some records, with its fields as attributes, as a kernel sees it."""

    def __init__(self, records):
        self.__dict__["_record"] = records[0]

    def __getitem__(self, name):
        return self._record[name]

    def __setitem__(self, name, value):
        self._record[name] = value

    __getattr__, __setattr__ = __getitem__, __setitem__


class Rig:
    """One camera, one person and the records between them."""

    def __init__(self, camera=EAST):
        site = BodyModel([camera], np.array(AREA, float), resolve()).site
        self.sensor, self.tuning, self.view = Fields(site.sensors), Fields(site.tuning), Fields(site.views)
        root = np.random.default_rng(0).normal(0, 0.03, (6, 6))
        self.person = Fields(Candidate.array(1, mean=MEAN, covariance=root @ root.T + 0.002 * np.eye(6)))
        self.link = Fields(Link.array(1, most_furniture=1))
        self.expect()

    def expect(self):
        assert expect(self.view, self.person, self.link, self.sensor)
        return self.view["measures"].copy()

    def weigh(self, errors, **fields):
        """The fit of a box whose edges are off by so many body sizes."""
        box = Fields(Box.array(1, edges=self.view["edges"] + self.view["size"] * np.array(errors), **fields))
        return weigh(self.view, box, self.link, self.sensor, self.tuning, ANY)


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize("drop", [0, 0.45, 1.4])
def test_the_box_is_the_outline_of_the_discs(mounting, drop):
    camera, rig = MOUNTINGS[mounting], Rig(MOUNTINGS[mounting])
    rig.person["mean"][DROP] = drop
    rig.expect()
    ring = np.c_[np.cos(np.arange(0, 6.3, 0.05)), np.sin(np.arange(0, 6.3, 0.05))]
    points = [
        np.c_[
            MEAN[:2] + 1.7 * (upright + bent * (drop / 1.7) ** 2) * ring,
            np.full(len(ring), height * (1.7 - drop)),
        ]
        for height, upright, bent in DISCS
    ]
    seen = np.array(
        [
            ideal_place(camera.packed.view(np.recarray)[0], *pixel)
            for pixel in camera.project(np.vstack(points))
        ]
    )
    np.testing.assert_allclose(rig.view["edges"], [*seen.min(0), *seen.max(0)], atol=0.05 * rig.view["size"])


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_slopes_are_the_derivatives_of_the_measures(mounting):
    rig = Rig(MOUNTINGS[mounting])
    rig.sensor["delay"] = 0.1
    measures, slopes = rig.expect(), rig.view["slopes"].copy()
    for i, step in enumerate(1e-5 * np.eye(6)):
        rig.person["mean"] = MEAN + step
        # How a disc's outline changes with the direction is left out.
        np.testing.assert_allclose(
            slopes[:, i], (rig.expect() - measures) / 1e-5, atol=0.1 * np.abs(slopes).max()
        )


def test_prediction_and_smoothing():
    rig, dt = Rig(), 0.3
    kept, moves, noise = np.exp(-dt / Tuning.course_memory), np.eye(6), np.zeros((6, 6))
    moves[:4, :4] = np.kron([[1, Tuning.course_memory * (1 - kept)], [0, kept]], np.eye(2))
    moves[5, 5] = np.exp(-dt / Tuning.rise_time)
    noise[:4, :4] = resolve().agility ** 2 * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
    noise[4, 4], noise[5, 5] = Tuning.stature_drift * dt, 1e-3 * Tuning.drop_drift * dt
    before = rig.person["covariance"].copy()
    now, ahead = Fields(Candidate.array(1, mean=MEAN, covariance=before)), moves @ before @ moves.T + noise
    predict(rig.person, dt, rig.tuning)
    np.testing.assert_allclose(rig.person["mean"], moves @ MEAN)
    np.testing.assert_allclose(rig.person["covariance"], ahead)

    later = Fields(Candidate.array(1, mean=moves @ MEAN + 0.1, covariance=ahead / 2))
    smooth_back(later, now, rig.person, dt, np.empty((18, 6)), rig.tuning)
    gain = before @ moves.T @ np.linalg.inv(ahead)
    np.testing.assert_allclose(later["mean"], MEAN + gain @ np.full(6, 0.1))
    np.testing.assert_allclose(later["covariance"], before - gain @ ahead @ gain.T / 2, atol=1e-12)


def test_correction_is_the_kalman_update():
    rig = Rig()
    before, slopes = rig.person["covariance"].copy(), rig.view["slopes"].copy()
    errors, noise = np.array([0.01, -0.004, 0.006, 0.002]), np.array([1e-4, 2e-4, 3e-4, 1e-4])
    rig.view["errors"][WHOLE], rig.view["noise"][WHOLE], rig.view["stretch"][WHOLE] = errors, noise, 5e-5
    correct(rig.person, rig.view, 0.5, rig.tuning)
    noise[WIDTH] *= Tuning.width_doubt
    noise = (np.diag(noise) + 5e-5 * np.outer([0, 1, -1, 0], [0, 1, -1, 0])) / 0.5
    gain = before @ slopes.T @ np.linalg.inv(slopes @ before @ slopes.T + noise)
    np.testing.assert_allclose(rig.person["mean"], MEAN + gain @ errors)
    np.testing.assert_allclose(rig.person["covariance"], before - gain @ slopes @ before, atol=1e-12)


def test_the_fit_of_each_kind_of_error():
    rig, sigma = Rig(), Tuning.usual_noise
    rig.person["covariance"], rig.person["mean"][DROP] = 0, 0
    rig.expect()

    def falls(deviations):
        return student.logpdf(deviations, TAIL) - student.logpdf(0, TAIL)

    assert rig.weigh([0, 0, 0, 0]) == pytest.approx(0)
    assert rig.weigh(sigma * np.array([1, -1, 1, 2])) == pytest.approx(2 * falls(1) + falls(2))
    assert rig.weigh([0, 0, 0, -0.5], at_border=[0, 0, 0, 1]) == pytest.approx(-Tuning.border_cost)
    assert rig.weigh([0, 0, 0, -0.5], furniture=0.5) > rig.weigh([0, 0, 0, -0.5]) + 3
    assert rig.weigh([0, 0, 0, -0.5], furniture=0.5) > rig.weigh([0, 0, 0, 0.5], furniture=0.5) + 3
    rig.weigh([0, 0, 0, -0.5], furniture=0.5)
    assert rig.view["shape"] == CUT


def test_a_track_meets_only_near_cameras_and_does_not_grow_with_the_site():
    models = [
        BodyModel(list(s.cameras.values()), s.area, resolve())
        for s in (Simulation(people=n, cameras=n // 15) for n in (250, 1000))
    ]
    assert {(model.state_width, model.claim_width) for model in models} == {
        (BodyModel.state_width, MAX_VIEWS)
    }
    assert 2 <= (models[1].site.coverage >= 0).sum(axis=2).mean() < MAX_VIEWS


def test_released_names_of_ablations_still_work():
    released = "hidden_feet width scores score_learning echoes fixed_boxes occlusion exits miss_runs"
    released += " offsets lags quirks lens velocity tracklets appearance"
    assert all(ablated(term) for term in released.split())
    assert ablated("echoes, quirks") == ABLATIONS["nested_boxes"] | ABLATIONS["local_bias"]
    assert set(ablated(",".join(ABLATIONS))) <= set(Tuning.dtype.names)
    with pytest.raises(InputError, match="did you mean 'occlusion'"):
        Tracker(CAMERAS, AREA, parameters={"ablate": "width,oclusion"})


def test_log_add_is_logaddexp():
    for pair in [(0.0, 0.0), (3.0, -1.5), (-40.0, 7.0), (-np.inf, 2.0), (-np.inf, -np.inf)]:
        assert log_add(*pair) == pytest.approx(np.logaddexp(*pair))


def test_a_negative_score_is_the_weakest_and_not_a_missing_one():
    worth = {score: face_value(score_grade(score, 1.0), 0.0) for score in (-1.0, -0.4, 0.01, 0.6, 7.0)}
    assert worth[-0.4] == worth[0.01] < worth[0.6] < worth[-1.0] < worth[7.0]

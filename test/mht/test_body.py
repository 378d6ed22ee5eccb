"""The default model's subroutines, run as Python, against plain geometry and matrix algebra."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation
from scipy.stats import t as student
from stage import AREA, CAMERAS, INTRINSICS, camera_at, seen

from mcmtt_ros import Camera, InputError, Tracker
from mcmtt_ros.mht.body.boxes import ideal_place, score_grade
from mcmtt_ros.mht.body.coverage import finds_row, ground_cell
from mcmtt_ros.mht.body.learning import conclude
from mcmtt_ros.mht.body.likelihood import TAIL, correct, expect, weigh
from mcmtt_ros.mht.body.links import absorb, begin_link, carry_over, fade, recentre, switch_cut
from mcmtt_ros.mht.body.model import BodyModel
from mcmtt_ros.mht.body.motion import merge, predict
from mcmtt_ros.mht.body.outline import DISCS, project
from mcmtt_ros.mht.body.records import (
    DROP,
    JITTER,
    MAX_VIEWS,
    REST,
    TURN,
    WALK,
    Box,
    Gaussian,
    Link,
    Parent,
    TrackState,
)
from mcmtt_ros.mht.body.scores import leave, log_add, present, total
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
    """One camera, one walker and the records between them."""

    def __init__(self, camera=EAST, **parameters):
        site = BodyModel([camera], np.array(AREA, float), resolve("default", parameters)).site
        conclude(site, Box.array(0))
        self.sensor, self.tuning, self.crowd = Fields(site.sensors), Fields(site.tuning), Fields(site.crowd)
        self.innovation, self.spares = Fields(site.innovations), [Fields(Gaussian.array(1)) for _ in range(3)]
        root = np.random.default_rng(0).normal(0, 0.03, (6, 6))
        self.covariance = root @ root.T + 0.002 * np.eye(6)
        self.track = Fields(TrackState.array(1, means=MEAN, covariances=self.covariance, weights=[0, 1, 0]))
        self.parent, self.link = Fields(Parent.array(1, mean=MEAN)), Fields(Link.array(1))
        begin_link(self.link, 0)
        self.project(MEAN)
        fade(self.link, np.inf, self.sensor, self.tuning)

    def project(self, state):
        assert project(self.link, state, self.sensor)
        return self.link.edges.copy()

    def box(self, errors, **fields):
        """One whose edges are off by so many body sizes."""
        edges = self.link.edges + self.link["size"] * np.array(errors)
        return Fields(Box.array(1, edges=edges, size=self.link["size"], **fields))

    def weigh(self, errors, **fields):
        expect(self.innovation, self.track, self.parent, self.link)
        return weigh(self.innovation, self.track, self.link, self.box(errors, **fields), self.sensor)

    def predict(self, interval):
        ahead = Fields(TrackState.array(1))
        predict(ahead, self.parent, self.track, interval, self.crowd, self.tuning, self.spares)
        self.track = ahead

    def joint(self):
        """The mean and covariance of the state and the bias together."""
        belief, coupling = self.spares[0], self.link.coupling
        merge(belief, self.track)
        stacked = np.vstack([np.eye(6), coupling])
        mean = np.r_[belief["mean"], self.link.bias + coupling @ (belief["mean"] - self.parent["mean"])]
        return mean, stacked @ belief.covariance @ stacked.T + block_diag(
            np.zeros((6, 6)), self.link.bias_covariance
        )


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize("drop", [0, 0.45, 1.4])
def test_the_box_is_the_outline_of_the_discs(mounting, drop):
    camera, rig = MOUNTINGS[mounting], Rig(MOUNTINGS[mounting])
    edges = rig.project(np.r_[MEAN[:DROP], drop])
    ring = np.c_[np.cos(np.arange(0, 6.3, 0.05)), np.sin(np.arange(0, 6.3, 0.05))]
    points = [
        np.c_[
            MEAN[:2] + 1.7 * (upright + bent * (drop / 1.7) ** 2) * ring,
            np.full(len(ring), height * (1.7 - drop)),
        ]
        for height, upright, bent in DISCS
    ]
    packed = camera.packed.view(np.recarray)[0]
    places = np.array([ideal_place(packed, *pixel) for pixel in camera.project(np.vstack(points))])
    np.testing.assert_allclose(edges, [*places.min(0), *places.max(0)], atol=0.05 * rig.link["size"])


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_the_jacobian_is_the_derivative_of_the_edges(mounting):
    rig = Rig(MOUNTINGS[mounting])
    rig.sensor["delay"] = 0.1
    edges, jacobian = rig.project(MEAN), rig.link.jacobian * rig.link["size"]
    for i, step in enumerate(1e-5 * np.eye(6)):
        # How a disc's outline changes with the direction is left out.
        slopes = (rig.project(MEAN + step) - edges) / 1e-5
        np.testing.assert_allclose(jacobian[:, i], slopes, atol=0.1 * np.abs(jacobian).max())


def test_a_box_corrects_state_and_bias_as_one_kalman_filter_over_both_would():
    rig, errors = Rig(), np.array([0.01, -0.004, 0.006, 0.002])
    mean, covariance = rig.joint()
    slopes = np.c_[rig.link.jacobian, np.eye(4)]
    spread = slopes @ covariance @ slopes.T + rig.sensor.learned[JITTER] * np.eye(4)
    gain = covariance @ slopes.T @ np.linalg.inv(spread)

    box = rig.box(errors)
    rig.weigh(errors)
    correct(rig.track, rig.innovation)
    corrected = rig.track.means[WALK].copy()
    recentre(rig.link, MEAN, corrected)
    rig.link["edges"] += rig.link["size"] * rig.link.jacobian @ (corrected - MEAN)
    rig.parent["mean"] = corrected
    absorb(rig.link, box, rig.sensor, rig.tuning)
    np.testing.assert_allclose(rig.joint()[0], mean + gain @ errors, atol=1e-9)
    np.testing.assert_allclose(rig.joint()[1], covariance - gain @ slopes @ covariance, atol=1e-9)


def test_a_walker_and_their_bias_are_predicted_as_one_kalman_filter_over_both_would():
    rig, dt, fading = Rig(), 0.3, 0.4
    rig.crowd["learned"][:2] = 0  # nobody turns or starts
    usual = rig.link.bias_covariance.copy()
    rig.link["bias"], rig.link["coupling"] = [0.01, 0.02, -0.01, 0.03], -0.5 * rig.link.jacobian
    mean, covariance = rig.joint()
    grown, bent, kept = np.exp([-dt / (4 * Tuning.memory), -dt / Tuning.rise_time, -fading])
    moves = block_diag(np.kron([[1, dt], [0, 1]], np.eye(2)), grown, bent, kept * np.eye(4))
    noise = block_diag(
        resolve().agility ** 2 * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2)),
        Tuning.stature_spread**2 * (1 - grown**2),
        0.005**2 * (1 - bent**2),
        (1 - kept**2) * usual,
    )
    rig.predict(dt)
    carry_over(rig.link, rig.parent, np.empty((6, 6)))
    fade(rig.link, fading, rig.sensor, rig.tuning)
    np.testing.assert_allclose(rig.joint()[0], moves @ mean + (1 - grown) * 1.72 * np.eye(10)[4], atol=1e-9)
    np.testing.assert_allclose(rig.joint()[1], moves @ covariance @ moves.T + noise, atol=1e-9)


def test_someone_at_rest_keeps_their_place_however_long_they_are_unseen():
    rig = Rig()
    rig.track["weights"], rig.track.means[:, 2:4] = [1, 0, 0], 0
    for _ in range(100):
        rig.predict(0.1)
    assert rig.track.weights[REST] == pytest.approx(np.exp(-10 * Tuning.start_rate))
    assert rig.track.weights[[REST, WALK, TURN]].sum() == pytest.approx(1)
    assert rig.track.covariances[REST, 0, 0] == pytest.approx(rig.covariance[0, 0] + 10 * Tuning.sway**2)
    assert rig.track.covariances[WALK, 0, 0] > 10


def test_the_fit_is_a_density():
    rig = Rig()
    rig.track["covariances"], rig.link["bias_covariance"] = 0, 0
    errors, sigma = np.array([0.01, -0.03, 0.0, 0.2]), Tuning.jitter
    assert rig.weigh(errors) == pytest.approx(student.logpdf(errors, TAIL, scale=sigma).sum())
    rig.sensor.learned[JITTER] *= 4
    assert rig.weigh([0, 0, 0, 0]) == pytest.approx(4 * student.logpdf(0, TAIL, scale=2 * sigma))


def test_the_fit_of_a_low_lone_camera_is_a_density_with_lighter_tails():
    rig, errors = Rig(camera_at((14, 2, 2))), np.array([0.01, -0.03, 0.0, 0.2])
    rig.track["covariances"], rig.link["bias_covariance"], rig.link["unseen"] = 0, 0, 0.1
    assert rig.weigh(errors) == pytest.approx(student.logpdf(errors, 8, scale=Tuning.jitter).sum(), abs=1e-3)


def test_an_unlikely_mode_is_still_weighed_with_a_second_cameras_box():
    """At 30 Hz a start has a tiny chance in any one frame, and must be able to grow from that."""
    rig = Rig()
    rig.track["weights"], rig.track["hits"] = [1 - 1e-5, 0, 1e-5], 1
    rig.weigh([0, 0, 0, 0])
    assert rig.innovation.weights[TURN] == pytest.approx(1e-5)


def test_the_map_of_walls_has_a_row_for_every_place_after_the_area_has_shrunk():
    model = BodyModel(list(CAMERAS.values()), 8 * np.array(AREA, float), resolve())
    model.set_area(np.array(AREA, float))
    rows = [finds_row(model.site, np.array([x, 0.0]), camera) for x in (0, 3, 40) for camera in range(3)]
    assert min(rows[:6]) >= 0
    assert len(set(rows[:6])) == 6
    assert max(rows) < len(model.site.finds)
    assert finds_row(model.site, np.zeros(2), 3) == -1


def test_a_new_calibration_erases_the_walls_of_that_camera_alone():
    model, place = BodyModel(list(CAMERAS.values()), np.array(AREA, float), resolve()), np.array([1.0, 2.0])
    for camera in range(3):
        model.site.finds[finds_row(model.site, place, camera)] = camera + 1, 9
    model.set_area(np.array(AREA, float) + 3)
    model.set_camera(1, camera_at((5, 2, 4)))
    kept = [model.site.finds[finds_row(model.site, place, camera)].tolist() for camera in range(3)]
    assert kept == [[1, 9], [0, 0], [3, 9]]
    assert model.site.finds.sum() == 22


def test_a_learned_door_stays_in_place_when_the_area_grows():
    model = BodyModel(list(CAMERAS.values()), np.array(AREA, float), resolve())
    model.site.exits[ground_cell(model.site, 1.0, 2.0)] = 4, 9
    model.set_area(1.6 * np.array(AREA, float))
    assert model.site.exits[ground_cell(model.site, 1.0, 2.0)].tolist() == [4, 9]
    assert model.site.exits.sum() == 13


def test_an_edge_at_the_border_says_only_that_the_body_reaches_so_far():
    rig, border = Rig(), {"at_border": [0, 0, 0, 1]}
    assert rig.weigh([0, 0, 0, -0.5], **border) == pytest.approx(rig.weigh([0, 0, 0, -0.2], **border))
    assert rig.weigh([0, 0, 0, 0.5], **border) == pytest.approx(rig.weigh([0, 0, 0, 0.5]))


def test_a_cut_explains_a_box_without_feet_and_no_other():
    rig, errors = Rig(), ([0, 0, 0, -0.4], [0, 0, 0, 0], [0, 0.4, 0, 0])
    whole = np.array([rig.weigh(some) for some in errors])
    switch_cut(rig.link, rig.sensor, rig.tuning)
    gains = [rig.weigh(some) for some in errors] - whole
    assert gains[0] > 3
    assert gains[1:].max() < 0


def test_leaving_moves_probability_and_makes_none():
    track = Fields(TrackState.array(1, person=5.0, phantom=3.0, past_person=-np.inf, past_phantom=1.0))
    before = total(track)
    leave(track, 0.5, 2.0)
    assert (total(track), track.person) == pytest.approx((before, 4.5))
    leave(track, np.inf, np.inf)
    assert (total(track), present(track)) == pytest.approx((before, -np.inf))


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
    released = "hidden_feet width scores score_learning echoes fixed_boxes occlusion exits miss_runs offsets"
    released += " lags quirks lens velocity tracklets appearance postures children furniture odd_boxes"
    released += " nested_boxes local_bias turns rest"
    assert all(ablated(term) for term in released.split())
    assert ablated("echoes, quirks") == ABLATIONS["nested_boxes"] | ABLATIONS["local_bias"]
    assert set(ablated(",".join(ABLATIONS))) <= set(Tuning.dtype.names)
    with pytest.raises(InputError, match="did you mean 'occlusion'"):
        Tracker(CAMERAS, AREA, parameters={"ablate": "width,oclusion"})


@pytest.mark.parametrize("term", ABLATIONS)
def test_a_walker_is_tracked_without_any_one_term(term):
    tracker = Tracker(CAMERAS, AREA, parameters={"ablate": term})
    (track,) = [tracker.update(step / 10, seen((step / 10 - 2, 1))) for step in range(31)][-1].tracks
    np.testing.assert_allclose([track.id, *track.position], [1, 1, 1], atol=0.15)


def test_log_add_is_logaddexp():
    for pair in [(0.0, 0.0), (3.0, -1.5), (-40.0, 7.0), (-np.inf, 2.0), (-np.inf, -np.inf)]:
        assert log_add(*pair) == pytest.approx(np.logaddexp(*pair))


def test_a_score_counts_by_its_place_on_the_detectors_own_scale():
    assert score_grade(0.5, 0.5, 1.0) == score_grade(0.1, 0.1, 1.0) == score_grade(-0.4, 0.0, 1.0) == 1
    assert score_grade(0.75, 0.5, 1.0) == score_grade(50.0, 0.0, 100.0) < score_grade(0.75, 0.0, 1.0)
    assert score_grade(-1.0, 0.0, 1.0) == 0


def test_a_box_without_a_score_leaves_the_detectors_scale_alone():
    tracker = Tracker(CAMERAS, AREA)
    tracker.update(0.0, {"south": [[400, 200, 40, 110, 0.4], [600, 200, 40, 110, -1]]})
    assert sorted(tracker._central.engine._model.site.sensors["least_score"]) == pytest.approx(
        [0.4, 0.5, 0.5]
    )

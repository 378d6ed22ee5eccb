"""Floors for the default tracker's MOTA and IDF1, just under the measured medians. They may rise, never fall."""

from statistics import mean, median

import pytest

from benchmarks import fit, robustness, rooms, suite
from benchmarks.trials import coverage, real, simulated, track
from mcmtt_ros.cli.eval import score_file
from mcmtt_ros.cli.main import main
from mcmtt_ros.mht.body.tuning import Constants
from mcmtt_ros.parameters import resolve

FLOORS = {
    "pets_s2l1_v157": (99, 99),
    "pets_s2l1_v15": (99, 99),
    "pets_s2l1_all": (99, 99),
    "pets_s2l1_v1": (99, 99),
    "pets_s2l1_v5678": (97.5, 96.5),
    "pets_s2l1_hog": (97, 96.5),
    "pets_s2l2_hog": (63, 61),
    "pets_s2l3_hog": (55, 63.5),
    "cmc1": (99.5, 99.5),
    "wildtrack_labels": (98, 95.5),
    "cepdof_lunch1": (97, 84),
    "cepdof_edge_cases": (96, 88),
    "cepdof_irill": (86, 79),
}
INSTANT_FLOORS = {"pets_s2l1_v157": 99, "wildtrack_labels": 97.5}


@pytest.mark.parametrize("name", FLOORS)
def test_real_scenes(shared_data, name):
    case = real(shared_data, name)
    outcome = track(case)
    scores = case.score(outcome.settled)
    assert scores["MOTA"] >= FLOORS[name][0]
    assert scores["IDF1"] >= FLOORS[name][1]
    assert coverage(case, outcome.settled) >= 88
    if name in INSTANT_FLOORS:
        assert case.score(outcome.instant)["MOTA"] >= INSTANT_FLOORS[name]


def test_the_ellipses_are_neither_too_small_nor_too_large_on_average(shared_data):
    """PETS has truth that is independent of the boxes. Single scenes leave the range, as the benchmarks show."""
    cases = [real(shared_data, name, images=False) for name in FLOORS if name.startswith("pets")]
    assert 90 <= mean(coverage(case, track(case).settled) for case in cases) <= 98


def test_a_crowded_room(shared_data):
    """One run of a crowd is mostly chance, so this takes medians."""
    case = real(shared_data, "cmc2")
    motas, idf1s = zip(*(suite.scores(suite.shaken(case, seed), None) for seed in range(5)), strict=True)
    assert median(motas) >= 98
    assert median(idf1s) >= 95
    assert coverage(case, track(case).settled) >= 88


@pytest.mark.parametrize(("number", "floor"), [(1, 99), (4, 93)])
def test_seated_people_under_three_fisheyes(shared_data, number, floor):
    frames = rooms.settled(real(shared_data, f"frida_{number}"))
    assert rooms.box_idf1(frames, rooms.read_labels(shared_data / "frida" / str(number))) >= floor


@pytest.mark.parametrize(
    ("name", "floors"),
    [("mot20_01_yolox", (91, 86)), ("wep_convenience_store", (90, 92)), ("wep_large_office", (22, 38))],
)
def test_scenes_with_labelled_boxes(shared_data, name, floors):
    mota, idf1 = suite.scores(real(shared_data, name), suite.label_folder(shared_data, name))
    assert mota >= floors[0]
    assert idf1 >= floors[1]


def test_the_fitted_constants_are_those_of_the_model(shared_data):
    fitted = fit.fit(fit.estimate(shared_data))
    assert fitted.pop("agility") == resolve().agility
    assert len(fitted) == 7
    assert fitted == {name: getattr(Constants, name) for name in fitted}


def test_three_who_jump_and_fall(shared_data):
    assert len({one.id for frame in rooms.settled(real(shared_data, "cmc4")) for one in frame.tracks}) in (
        3,
        4,
    )


@pytest.mark.parametrize("rate", [2, 7, 30])
def test_simulated_frame_rates(rate):
    case = simulated(20 * rate, frame_rate=rate, seed=21)
    rows = track(case).settled
    assert min(case.score(rows)[key] for key in ("MOTA", "IDF1")) >= 98
    assert coverage(case, rows) >= 90


@pytest.mark.parametrize(
    "fault", [robustness.blind, robustness.dropping, robustness.doubling, robustness.shifted]
)
def test_a_faulty_camera_costs_at_most_two_points(fault):
    case = simulated(350, frame_rate=5, seed=22)
    faulty = fault(case, next(iter(case.cameras)))
    assert faulty.score(track(faulty).settled)["MOTA"] >= case.score(track(case).settled)["MOTA"] - 2


def test_pets_from_its_images_alone(shared_data, tmp_path):
    scene, output = shared_data / "scenes" / "pets_s2l1_v1.yaml", tmp_path / "tracks.csv"
    assert main(["track", str(scene), "--detector", "motion", "-o", str(output)]) == 0
    assert score_file(scene, output)["MOTA"] >= 96.5


@pytest.mark.parametrize("camera", ["cam1", "cam2", "cam3", "cam4"])
def test_a_blind_camera_in_a_crowded_room_costs_little_more_than_one_that_is_off(shared_data, camera):
    """One run of a crowd is mostly chance, so this compares medians."""
    case = real(shared_data, "cmc2")
    blind, off = (
        median(suite.scores(fault(suite.shaken(case, seed), camera), None)[0] for seed in range(9))
        for fault in (robustness.blind, robustness.absent)
    )
    assert blind >= off - 1
    assert blind >= 97


@pytest.mark.parametrize("scale", [0.6, 4, 100])
def test_the_scale_of_the_scores_does_not_matter(shared_data, scale):
    case = real(shared_data, "pets_s2l1_v157", images=False)
    for boxes in (boxes for frame in case.frames for boxes in frame.boxes.values()):
        boxes[:, 4] *= scale
    assert case.score(track(case).settled)["MOTA"] >= 99

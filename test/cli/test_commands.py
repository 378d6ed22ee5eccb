"""`mcmtt track`, `eval`, `pets`, `calibrate` and `check`, as a user runs them."""

import json
import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml
from stage import AREA, CAMERAS, boxes_of

from benchmarks.calibration import DISTURBANCES, point_errors, refined_errors
from mcmtt_ros import load_scene
from mcmtt_ros.cli.main import COMMANDS, main
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.detections import mot_line
from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.simulation import Simulation

GROUND = np.array([[-4.0, -4], [4, -4], [4, 4], [-4, 4], [0, -3], [1, 3], [-3, 0.5], [3, -1]])


@pytest.fixture
def mcmtt(tmp_path, monkeypatch, capsys):
    """Runs a command in a new folder; returns its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        code = main([str(word) for word in words])
        return code, "".join(capsys.readouterr())

    return run


def places(time):
    return [(r * np.cos(time / r + r), r * np.sin(time / r + r)) for r in (1.5, 3, 4.5)]


def record(folder, given=CAMERAS, late=0.0, area=AREA):
    """Three people walk in circles for 20 s. `given` is the calibration on file; camera east is `late`."""
    cameras, times = {}, list(enumerate(np.arange(100) / 5, 1))
    for name, camera in CAMERAS.items():
        lines = [
            mot_line(n, box)
            for n, t in times
            for box in boxes_of(camera, places(t - late * (name == "east")))
        ]
        (folder / f"{name}.txt").write_text("".join(lines))
        cameras[name] = {"calibration": calibration_of(given[name]), "detections": f"{name}.txt"}
    truth = [f"{n},{i},{x},{y}\n" for n, t in times for i, (x, y) in enumerate(places(t))]
    (folder / "truth.csv").write_text("frame,id,x,y\n" + "".join(truth))
    write_scene(
        folder / "scene.yaml", {"frame_rate": 5, "area": area, "truth": "truth.csv", "cameras": cameras}
    )


def moved(name, by):
    return {
        **CAMERAS,
        name: replace(CAMERAS[name], translation=CAMERAS[name].translation - CAMERAS[name].rotation @ by),
    }


def write_points(path, ground=GROUND, wrong=None):
    pixels = CAMERAS["south"].project(np.c_[ground, np.zeros(len(ground))])
    if wrong is not None:
        pixels[wrong] += (30, -20)
    np.savetxt(path, np.c_[pixels, ground], delimiter=",", header="u,v,x,y", comments="")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: mcmtt {command}" in capsys.readouterr().out


@pytest.mark.parametrize("flags", [[], ["--instant"], ["--preset", "paper"], ["--method", "flow"]])
def test_track_then_eval(mcmtt, tmp_path, flags):
    pytest.importorskip("trackeval")
    record(tmp_path)
    assert mcmtt("track", "scene.yaml", "-o", "out.csv", "--stats", "stats.json", *flags)[0] == 0
    stats = json.loads((tmp_path / "stats.json").read_text())
    assert stats["frames"] == 100
    assert min(stats["mean_ms"], stats["p99_ms"]) > 0
    assert json.loads(mcmtt("eval", "scene.yaml", "out.csv", "--json")[1])["IDF1"] >= 99


def test_eval_counts_as_worked_out_by_hand(mcmtt, tmp_path):
    pytest.importorskip("trackeval")
    record(tmp_path)
    truth = [f"{frame},1,0,0,1\n{frame},2,6,0,0\n" for frame in range(1, 11)]
    (tmp_path / "truth.csv").write_text("frame,id,x,y,scored\n" + "".join(truth))
    rows = [f"{frame},{1 if frame < 7 else 2},0.2,0\n" for frame in range(2, 11)]  # one miss, one switch
    rows += ["3,7,3,3\n", "3,8,9,9\n", "3,9,5.2,0\n", "11,7,0,0\n"]  # false; outside; unscored; unlabelled
    (tmp_path / "out.csv").write_text("frame,id,x,y\n" + "".join(rows))
    scores = json.loads(mcmtt("eval", "scene.yaml", "out.csv", "--json")[1])
    assert [scores[key] for key in ("MOTA", "IDF1", "MOTP", "IDS", "FP", "FN")] == [70, 50, 80, 1, 1, 1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("trak", "did you mean 'track'"),
        ("track scene.yaml", "required: -o"),
        ("track gone.yaml -o out.csv", "gone.yaml: no such file"),
        ("track scene.yaml -o out.csv --set hypothesis=3", "did you mean 'hypotheses'"),
        ("track scene.yaml -o out.csv --set seed", "expected NAME=VALUE"),
        ("track scene.yaml -o out.csv --method mda --instant", "no instant result"),
        ("track scene.yaml -o out.csv --detector motion", "no camera has images"),
        ("track scene.yaml -o out.csv --bag gone", "gone"),
        ("track scene.yaml -o out.csv --stats truth.csv/stats.json", "cannot be written"),
        ("track scene.yaml -o truth.csv", "is also an input"),
        ("pets . -o out.csv", "unpack"),
        ("calibrate scene.yaml --refine", "needs -o"),
    ],
)
def test_a_failure_is_one_line_and_keeps_the_old_output(mcmtt, tmp_path, words, message):
    record(tmp_path)
    (tmp_path / "out.csv").write_text("good")
    code, printed = mcmtt(*words.split())
    assert (code, printed.count("\n"), (tmp_path / "out.csv").read_text()) == (2, 1, "good")
    assert message in printed
    assert not list(tmp_path.glob(".*"))


def test_pets_finds_the_official_folders(mcmtt, tmp_path, shared_data):
    shutil.copytree(
        shared_data / "pets2009" / "Calibration", tmp_path / "pets" / "Calibrationxmls" / "Calibration"
    )
    for view in (1, 3, 5):
        (tmp_path / f"pets/Crowd_PETS09/S2/L1/Time_12-34/View_00{view}").mkdir(parents=True)
    assert mcmtt("pets", "pets", "-o", "scenes/pets.yaml")[0] == 0
    scene = load_scene(tmp_path / "scenes" / "pets.yaml")
    assert (list(scene.cameras), scene.parameters) == (["view1", "view5"], {"detector": "motion"})
    assert all(source.images.is_dir() for source in scene.sources.values())


def test_calibrate_flags_an_outlier_and_keeps_the_rest_of_the_scene(mcmtt, tmp_path):
    record(tmp_path, moved("south", (2, 0, 0)))
    scene = tmp_path / "scene.yaml"
    scene.write_text("# The hall\n" + scene.read_text())
    write_points(tmp_path / "points.csv", wrong=5)
    code, printed = mcmtt(
        "calibrate", scene, "--camera", "south", "--points", "points.csv", "--size", 960, 540
    )
    assert code == 0
    assert [line.split()[0] for line in printed.splitlines() if "outlier" in line] == ["7"]
    assert scene.read_text().startswith("# The hall")
    assert load_scene(scene).sources["south"].detections == tmp_path / "south.txt"
    np.testing.assert_allclose(load_scene(scene).cameras["south"].centre, CAMERAS["south"].centre, atol=0.05)


def test_calibrate_makes_a_scene_from_four_points_and_known_intrinsics(mcmtt, tmp_path):
    write_points(tmp_path / "points.csv", GROUND[:4])
    matrix = {"data": CAMERAS["south"].intrinsics.ravel().tolist()}
    (tmp_path / "lens.yaml").write_text(
        yaml.dump({"image_width": 960, "image_height": 540, "camera_matrix": matrix})
    )
    words = "calibrate new.yaml --camera on --points points.csv --intrinsics lens.yaml --frame-rate 10"
    assert mcmtt(*words.split())[0] == 0
    np.testing.assert_allclose(
        load_scene("new.yaml").cameras["on"].centre, CAMERAS["south"].centre, atol=1e-3
    )


@pytest.mark.parametrize(
    ("ground", "message"),
    [
        ([[x, x / 2] for x in range(-3, 3)], "collinear"),
        ([[0, 0], [1, 0], [2, 0], [1, 3]], "collinear"),
        (GROUND[:3], "from 4"),
    ],
)
def test_calibrate_refuses_points_that_say_too_little(mcmtt, tmp_path, ground, message):
    write_points(tmp_path / "points.csv", np.array(ground))
    code, printed = mcmtt(
        *[
            "calibrate",
            "s.yaml",
            "--camera",
            "a",
            "--points",
            "points.csv",
            "--size",
            "960",
            "540",
            "--frame-rate",
            "5",
        ]
    )
    assert (code, message in printed, (tmp_path / "s.yaml").exists()) == (2, True, False)


def test_eight_noisy_points_come_close_to_the_official_pets_calibration(shared_data):
    scene = load_scene(shared_data / "scenes" / "pets_s2l1_v1.yaml")
    errors = np.array([point_errors(scene.cameras["view1"], scene.area, None, seed) for seed in range(9)])
    assert errors.mean(axis=1).max() < 0.15
    assert np.median(errors.max(axis=1)) < 0.15


@pytest.mark.parametrize("disturbance", ["tilted by 1 degree", "moved by 0.3 m"])
def test_refining_recovers_a_disturbed_camera(disturbance):
    simulation = Simulation(frames=200, frame_rate=4, calibration_error=0, seed=5)
    before, after, degrees, metres = refined_errors(simulation, *DISTURBANCES[disturbance])
    assert before > 0.29
    assert (after < 0.1, degrees < 0.25, metres < 0.1) == (True, True, True)


@pytest.mark.slow
def test_refining_leaves_about_five_centimetres():
    simulations = [Simulation(frames=400, frame_rate=5, calibration_error=0, seed=seed) for seed in (30, 33)]
    left = [refined_errors(one, *DISTURBANCES["panned by 1 degree"])[1] for one in simulations]
    assert np.mean(left) < 0.055


def test_refining_leaves_right_poses_alone():
    simulation = Simulation(frames=150, frame_rate=5, calibration_error=0, seed=30)
    assert refined_errors(simulation, *DISTURBANCES["none"]) == pytest.approx([0, 0, 0, 0], abs=1e-6)


def test_refine_writes_a_working_scene_in_another_folder(mcmtt, tmp_path):
    record(tmp_path, moved("east", (0, 0.3, 0)))
    assert mcmtt("calibrate", "scene.yaml", "--refine", "-o", "better/scene.yaml")[0] == 0
    scene = load_scene("better/scene.yaml")
    assert scene.truth.exists()
    np.testing.assert_allclose(scene.cameras["east"].centre, CAMERAS["east"].centre, atol=0.05)


def test_check_is_quiet_on_a_good_scene_and_draws_it(mcmtt, tmp_path):
    record(tmp_path)
    code, printed = mcmtt("check", "scene.yaml")
    assert (code, printed.splitlines()[-1]) == (0, "Nothing is wrong or weak.")
    u, v = CAMERAS["south"].project([2, 1, 0])[0].round().astype(int)
    assert cv2.imread("check/grid_south.png")[v - 1 : v + 2, u, 1].max() > 200
    assert cv2.imread("check/coverage.png") is not None


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"late": 0.6}, "camera east: it shows things 0.60 s later than"),
        ({"given": moved("east", (0, 0.7, 0))}, "south and east place people 0.6 m apart"),
        ({"given": moved("south", (0, 0, 1.5))}, "south makes people 2.20"),
        ({"given": moved("south", (0, 0, -6))}, "below the ground"),
        ({"area": [[-40, -40], [40, -40], [40, 40], [-40, 40]]}, "no camera sees"),
    ],
)
def test_check_names_the_fault(mcmtt, tmp_path, fault, message):
    record(tmp_path, **fault)
    assert message in mcmtt("check", "scene.yaml")[1]


def test_check_lists_every_missing_file(mcmtt, tmp_path):
    record(tmp_path)
    for name in ("east.txt", "west.txt", "truth.csv"):
        (tmp_path / name).unlink()
    code, printed = mcmtt("check", "scene.yaml")
    assert (code, printed.count("no such file")) == (1, 3)

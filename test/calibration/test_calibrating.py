"""`mcmtt calibrate --auto`, ground points in other units, and `check` on cameras that are not upright."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml
from walks import (
    DOWN,
    EAST,
    FISHEYE,
    HALF_HIDDEN,
    ON_SIDE,
    RATE,
    SEATED,
    SOUTH,
    STANDING,
    boxes_of,
    camera_at,
    lens_of,
    record,
    wandering,
)

from mcmtt_ros import load_scene
from mcmtt_ros.calibration.adjustment import LENS, OFFSET, UNKNOWNS, adjust
from mcmtt_ros.calibration.blobs import BlobDetector
from mcmtt_ros.calibration.crowd import gather
from mcmtt_ros.calibration.doubts import likelier_lens
from mcmtt_ros.calibration.paths import link
from mcmtt_ros.calibration.single_view import Fit
from mcmtt_ros.calibration.views import View, build_errors, views_of
from mcmtt_ros.cli.main import main
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.timing.frames import RecordedFrame

AUTO = ("calibrate", "scene.yaml", "--auto", "-o", "out.yaml")
GROUND = np.array([[-3.0, -3], [3, -3], [3, 3], [-3, 3], [0, -2], [1, 2], [-2, 0.5], [2, -1]])
AREA = [[-4, -4], [4, -4], [4, 4], [-4, 4]]


@pytest.fixture
def mcmtt(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main([str(word) for word in words]), "".join(capsys.readouterr()))


def ground_as_seen(found, true):
    return found.back_project(true.project(np.c_[GROUND, np.zeros(len(GROUND))]))


@pytest.mark.slow
def test_auto_finds_cameras_and_clocks_despite_children_hidden_feet_and_a_poster(mcmtt, tmp_path):
    cameras, child = {"south": SOUTH, "east": EAST}, [(0.7 * radius, 0.65 * z) for radius, z in STANDING]

    def see(name, time):
        time += 6.3 * (name == "east")
        first, *others = wandering(time)
        walkers = boxes_of(cameras[name], [first], HALF_HIDDEN if first[0] > 1 else STANDING)
        small = boxes_of(cameras[name], wandering(time + 200)[:1], child)
        return np.vstack([walkers, boxes_of(cameras[name], others), small, [(80, 60, 40, 110, 0.9)]])

    record(tmp_path / "walk", cameras, {}, see)
    streams = {name: {"images": f"rtsp://user:${{PASSWORD}}@{name}.invalid/1"} for name in cameras}
    pixels = SOUTH.project(np.c_[GROUND[:4], np.zeros(4)]).tolist()
    zones = {"drawn": {"camera": "south", "pixels": pixels}, "typed": AREA}
    site = {"frame_rate": RATE, "cameras": streams, "zones": zones}
    Path("site.yaml").write_text(yaml.safe_dump(site))
    for output in ("a/out.yaml", "b/out.yaml"):
        code, printed = mcmtt("calibrate", "site.yaml", "--auto", "--recording", "walk", "-o", output)
        assert (code, "+-" in printed) == (0, True)
        assert "now lies elsewhere: zone 'typed'. " in printed
    assert Path("a/out.yaml").read_text() == Path("b/out.yaml").read_text()
    assert cv2.imread("a/out.check/grid_east.png") is not None
    scene = load_scene("a/out.yaml")
    assert scene.sources["east"].stream == streams["east"]["images"]
    assert scene.sources["east"].time_offset == pytest.approx(6.3, abs=0.05)
    np.testing.assert_allclose(scene.cameras["south"].centre, (0, 0, 3.5), atol=0.15)
    for name, camera in cameras.items():  # x is the way that south looks
        expected = np.c_[GROUND[:, 1] + 9, -GROUND[:, 0]]
        np.testing.assert_allclose(ground_as_seen(scene.cameras[name], camera), expected, atol=0.3)
    np.testing.assert_allclose(scene.zones["drawn"], expected[:4], atol=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("added", "mirror"), [(FISHEYE, 1), (ON_SIDE, -1)])
def test_auto_adds_a_camera_in_the_frame_and_scale_of_those_given(mcmtt, tmp_path, added, mirror):
    south = replace(SOUTH, rotation=SOUTH.rotation * (1, mirror, 1), mirrored=mirror < 0)
    given = {"south": calibration_of(south), "new": lens_of(added)}
    given["blind"] = given["south"]
    record(tmp_path, {"new": added, "south": SOUTH}, given, seconds=25)
    scene = yaml.safe_load(Path("scene.yaml").read_text())
    scene["cameras"]["blind"] = {"calibration": given["blind"]}
    Path("scene.yaml").write_text(yaml.safe_dump(scene))
    assert mcmtt(*AUTO, "--person-height", 1.6)[0] == 0
    assert yaml.safe_load(Path("out.yaml").read_text())["cameras"]["south"]["calibration"] == given["south"]
    found = load_scene("out.yaml").cameras["new"]
    np.testing.assert_allclose(ground_as_seen(found, added), GROUND * (1, mirror), atol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("target", [(0, 0, 0), (0, 2.5, 0)])
def test_auto_finds_a_fisheye_from_the_image_size(mcmtt, tmp_path, target):
    true = camera_at((0, 0, 3), target, (0, 1, 0), focal=280, size=(1280, 960), lens="equidistant")
    true = replace(true, intrinsics=true.intrinsics + np.outer((25, -15, 0), (0, 0, 1)))
    record(tmp_path, {"cam": true}, {}, seconds=15)
    code, printed = mcmtt(*AUTO)
    assert (code, "cam is a fisheye" in printed, "may be off" in printed) == (0, True, False)
    found = load_scene("out.yaml").cameras["cam"]
    assert (found.lens, len(found.distortion)) == ("equidistant", 4)
    assert found.centre[2] == pytest.approx(3, abs=0.2)
    ours, theirs = ground_as_seen(found, true) @ (1, 1j), GROUND @ (1, 1j)
    turn = np.exp(1j * np.angle(np.vdot(ours, theirs)))  # people cannot tell the heading
    assert np.nanmax(np.abs(turn * ours - theirs)) < 0.3


@pytest.mark.slow
def test_auto_accepts_one_camera_over_a_long_street_and_states_the_doubt(mcmtt, tmp_path):
    true = camera_at((0, -25, 4), focal=1600, size=(1920, 1080))
    record(
        tmp_path, {"cam": true}, {}, lambda _, t: boxes_of(true, np.multiply(wandering(t / 3), (2, 4))), 25
    )
    code, printed = mcmtt(*AUTO)
    assert (code, "may be off by" in printed, "fisheye" in printed) == (0, True, False)
    assert load_scene("out.yaml").cameras["cam"].centre[2] == pytest.approx(4, abs=0.4)


def test_a_fisheye_needs_a_clear_lead_and_a_close_call_between_two_poses_is_refused():
    def fit(camera, cost):
        return Fit(View("cam", link([], camera.size), camera), cost)

    narrow = replace(FISHEYE, intrinsics=FISHEYE.intrinsics * (2, 2, 1))
    assert likelier_lens(fit(SOUTH, 60), fit(FISHEYE, 50)).camera is FISHEYE
    assert likelier_lens(fit(SOUTH, 50), fit(FISHEYE, 60)).camera is SOUTH
    assert likelier_lens(fit(SOUTH, 60), fit(narrow, 50)).camera is SOUTH
    assert likelier_lens(fit(DOWN, 60), fit(FISHEYE, 56)).camera is DOWN
    with pytest.raises(InputError, match="camera cam may or may not be a fisheye"):
        likelier_lens(fit(SOUTH, 60), fit(FISHEYE, 56))


def test_adjusting_does_not_shrink_the_site_to_make_people_more_alike():
    cameras, statures = {"south": SOUTH, "east": EAST}, (1.55, 1.7, 1.85)
    shapes = [np.multiply(STANDING, (1, stature / 1.7)) for stature in statures]

    def see(camera, time):
        people = zip(wandering(time), shapes, strict=True)
        return np.vstack([boxes_of(camera, [place], shape) for place, shape in people])

    frames = [
        RecordedFrame(n, n / RATE, {name: see(camera, n / RATE) for name, camera in cameras.items()}, {})
        for n in range(80)
    ]
    views, is_free = views_of(cameras, frames), np.ones((2, UNKNOWNS), bool)
    is_free[:, LENS] = is_free[:, OFFSET] = is_free[0, 2:5] = False
    fitted = adjust(views, *gather(views, 0.3), is_free, build_errors, width_worth=1.0)
    assert fitted.views[0].stature == pytest.approx(1.7, abs=0.25)


def standing_still(name, time):
    return boxes_of(SOUTH, [(0, 0), (1, 2)])


def up_and_down(name, time):
    return boxes_of(SOUTH, [(3 * np.sin(0.4 * time), np.sin(0.4 * time))])


def in_two_rooms(name, time):
    return boxes_of(SOUTH, wandering(time) if name == "cam" else wandering(1.2 * time + 70))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cameras", "given", "see", "message"),
    [
        ({"cam": SOUTH}, {}, standing_still, "camera cam sees too few people walk"),
        ({"cam": SOUTH}, {}, up_and_down, "camera cam sees people on one straight path"),
        ({"cam": DOWN}, {}, None, "camera cam looks almost straight down"),
        (
            {"hall": SOUTH, "cam": SOUTH},
            dict.fromkeys(("hall", "cam"), lens_of(SOUTH)),
            in_two_rooms,
            "camera cam",
        ),
    ],
)
def test_auto_names_the_camera_in_doubt_and_writes_nothing(mcmtt, tmp_path, cameras, given, see, message):
    record(tmp_path, cameras, given, see, seconds=30)
    code, printed = mcmtt(*AUTO)
    assert (code, Path("out.yaml").exists()) == (2, False)
    assert message in printed


def test_paths_survive_a_crossing_and_are_sampled_on_another_clock():
    frames = [
        (t, np.array([(100 + 80 * t, 50, 40, 100, 1), (400 - 80 * t, 55, 40, 100, 1)]))
        for t in np.arange(20) / 5
    ]
    seen = link(frames, (640, 480)).at(0.5, offset=0.3)
    assert set(seen.path) == {0, 1}
    np.testing.assert_allclose(seen.edges[seen.path == 0, 0], 100 + 80 * (seen.time[seen.path == 0] - 0.3))
    np.testing.assert_allclose(seen.rates[seen.path == 1, 0], -80)


def test_blobs_are_boxes_in_the_pixels_of_the_calibration():
    detector, image = BlobDetector("cam", (640, 480)), np.full((240, 320, 3), 120, np.uint8)
    for _ in range(20):
        detector.detect(image)
    cv2.ellipse(image, (100, 120), (12, 40), 0, 0, 360, (30, 30, 220), -1)
    np.testing.assert_allclose(detector.detect(image), [(176, 160, 50, 162, 1)], atol=4)


def write_points(ground, header="u,v,x,y"):
    pixels = SOUTH.project(np.c_[GROUND, np.zeros(len(GROUND))])
    np.savetxt("points.csv", np.c_[pixels, ground], "%.9f", ",", header=header, comments="")
    words = "calibrate new.yaml --camera on --points points.csv --size 960 540 --frame-rate 10"
    return words.split()


# At 60 degrees north a degree is 111,412 m to the north and 55,800 m to the east.
DEGREES = GROUND[:, ::-1] / (111_412, 55_800) + (60, 25)


@pytest.mark.parametrize(
    ("ground", "header", "flags", "centre"),
    [
        (DEGREES, "u,v,lat,lon", ("--origin", 60, 25), (0, -9, 3.5)),
        (DEGREES[:, ::-1], "u,v,x,y", ("--origin", 60, 25), (0, -9, 3.5)),
        (GROUND * (50, -50) + 500, "u,v,x,y", ("--plan-scale", 0.02), (10, -19, 3.5)),
    ],
)
def test_points_in_other_units_are_named_or_converted(mcmtt, ground, header, flags, centre):
    words = write_points(ground, header)
    code, printed = mcmtt(*words)
    assert (code, flags[0] in printed) == (2, True)
    assert mcmtt(*words, *flags)[0] == 0
    np.testing.assert_allclose(load_scene("new.yaml").cameras["on"].centre, centre, atol=0.05)


def test_no_output_replaces_an_input(mcmtt, tmp_path):
    record(tmp_path, {"south": SOUTH}, {}, seconds=1)
    before = Path("south.txt").read_text()
    points = ["calibrate", "scene.yaml", *write_points(GROUND)[2:]]
    for words in ([*AUTO[:-1], "south.txt"], [*AUTO[:-1], "scene.yaml"], [*points, "-o", "south.txt"]):
        assert "is also an input" in mcmtt(*words)[1]
    assert Path("south.txt").read_text() == before
    record(tmp_path, {"south": SOUTH}, {"south": calibration_of(SOUTH)}, seconds=1, truth="coverage.png")
    assert "is also an input" in mcmtt("check", "scene.yaml", "-o", ".")[1]


@pytest.mark.parametrize("camera", [DOWN, FISHEYE, ON_SIDE])
@pytest.mark.parametrize("error", [0.0, 1.4])
def test_check_judges_any_view_by_the_upright_people_in_it(mcmtt, tmp_path, camera, error):
    cameras = {"south": SOUTH, "other": camera}

    def see(name, time):
        behind_shelves = boxes_of(
            cameras[name], wandering(time + 99), HALF_HIDDEN if name == "south" else STANDING
        )
        seated = boxes_of(cameras[name], [(3.5, 3.5), (-3.5, 2), (2, -3.5), (-1, 3.6)], SEATED)
        return np.vstack([boxes_of(cameras[name], wandering(time)[:2]), behind_shelves, seated])

    given = {
        "south": SOUTH,
        "other": replace(camera, translation=camera.translation + camera.rotation[:, 0] * error),
    }
    record(tmp_path, cameras, {name: calibration_of(one) for name, one in given.items()}, see, 15, area=AREA)
    code, printed = mcmtt("check", "scene.yaml")
    assert ("south and other place people" in printed) == (error > 0)
    assert error or (code, printed.splitlines()[-1]) == (0, "Nothing is wrong or weak.")

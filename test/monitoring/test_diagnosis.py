"""Wrong input is named with its cure, and right input is left in peace."""

import re
from argparse import Namespace
from dataclasses import replace

import cv2
import numpy as np
import pytest
import walks
from stage import AREA, boxes_of, camera_at

from mcmtt_ros import Track, load_scene
from mcmtt_ros.cli.inputs import recorded_frames
from mcmtt_ros.cli.main import main
from mcmtt_ros.geometry.box_convention import BoxConvention, from_xywh
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.detections import mot_line
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.monitoring.diagnosis import Diagnosis, diagnose
from mcmtt_ros.monitoring.misreading import misreading
from mcmtt_ros.monitoring.rescaling import Rescaling
from mcmtt_ros.parameters import resolve
from mcmtt_ros.timing.frames import RecordedFrame

CAMERAS = {"a": camera_at((0, -10, 3.5)), "b": camera_at((10, 2, 3.5)), "c": camera_at((-8, 7, 4))}
SQUARE = np.array(AREA, float)


def places(time):
    phases = np.arange(4)[:, None] * [1.7, 2.9]
    return 3.5 * np.sin(time * np.array([[0.3, 0.23], [0.21, 0.33], [0.27, 0.19], [0.35, 0.25]]) + phases)


def recording(change=lambda boxes: boxes, lag=0.0, seconds=30, filmed=CAMERAS, height=1.75):
    """Only camera b is changed."""
    for number, time in enumerate(np.arange(10 * seconds) / 10, 1):
        people = {name: places(time - lag * (name == "b")) for name in filmed}
        boxes = {n: boxes_of(c, people[n][c.covers(people[n])], height, 0.8) for n, c in filmed.items()}
        yield RecordedFrame(number, time, boxes | {"b": change(boxes["b"])}, {})


def said(frames, cameras=CAMERAS, area=SQUARE, **parameters):
    return [finding.text for finding in diagnose(cameras, area, resolve("default", parameters), frames)]


def seen_in(size, letterbox=False):
    return lambda boxes: BoxConvention(None, size, letterbox).from_pixels(boxes, (960, 540))


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        (lambda boxes: from_xywh(boxes, "xyxy"), "set 'box_format: xyxy'"),
        (lambda boxes: from_xywh(boxes, "cxcywh"), "set 'box_format: cxcywh'"),
        (seen_in((320, 180)), "set 'box_size: [320, 180]'"),
        (seen_in((1920, 1080)), "set 'box_size: [1920, 1080]'"),
        (seen_in((416, 416), True), "set 'box_size: [416, 416]' and 'letterbox: true'"),
        (lambda boxes: boxes * np.nan, "not numbers"),
        (lambda boxes: boxes * [1, 1, 0, 0, 1], "no width or height"),
    ],
    ids=range(7),
)
def test_misread_boxes_are_named_with_their_cure(change, cure):
    (text,) = said(recording(change))
    assert text.startswith("camera b: ")
    assert cure in text


@pytest.mark.parametrize("height", [1.75, 1.0])
def test_adults_and_children_raise_no_alarm(height):
    assert said(recording(height=height)) == []


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("height", [1.0, 1.1, 1.2, 1.3])
@pytest.mark.parametrize("z", [1.5, 2.2, 3.5])
def test_children_are_not_taken_for_centres(z, height, noise):
    cameras, random = {"b": camera_at((0, -12, z), target=(0, 0, 0.5))}, np.random.default_rng(0)

    def shaken(boxes):
        return boxes + random.normal(0, noise, boxes.shape) * boxes[:, 3:4] * [1, 1, 1, 1, 0]

    assert said(recording(shaken, filmed=cameras, height=height), cameras) == []


def test_a_child_who_crosses_a_room_is_not_taken_for_an_adult_in_another_image():
    camera = walks.camera_at((0, -8.5, 3.5), focal=1100, size=(1920, 1080))
    child = [(radius, 0.6 * z) for radius, z in walks.STANDING]
    for seed in range(30):
        path = np.linspace(*np.random.default_rng(seed).uniform(-3.5, 3.5, (2, 2)), 80)
        assert misreading(camera, walks.boxes_of(camera, path, child), BoxConvention()) is None


@pytest.mark.parametrize("scale", [0.5, 1.5])
def test_boxes_that_change_their_scale_are_named_at_once_and_until_it_is_back(scale):
    diagnosis, causes = Diagnosis({"b": CAMERAS["b"]}, SQUARE, resolve()), []
    for frame in recording(seconds=12):
        factor = scale if 10 <= frame.time < 11 else 1
        diagnosis.add(frame.time, {"b": frame.boxes["b"] * [factor, factor, factor, factor, 1]})
        causes.append([finding.cause for finding in diagnosis.box_findings()])
    assert not any(causes[:100] + causes[110:])
    width = re.search(r"suddenly changed their scale.* about (\d+) x", causes[100][0])[1]
    assert int(width) == pytest.approx(960 * scale, rel=0.05)


def test_weak_false_boxes_do_not_hide_a_change_of_scale():
    rescaling, random = Rescaling((960, 540)), np.random.default_rng(0)
    for factor in (1, 0.5):
        weak = np.column_stack([random.uniform(0, 500, (4, 2)), np.tile([10, 20, 0.1], (4, 1))])
        rescaling.add(np.vstack([boxes_of(CAMERAS["b"], places(10)), weak]) * [*[factor] * 4, 1])
    assert rescaling.scale == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("scale", [0.5, 1.5])
def test_a_scale_that_changes_back_unseen_is_forgotten(scale):
    rescaling, boxes = Rescaling((960, 540)), boxes_of(CAMERAS["b"], places(10))
    for factor in (1, scale):
        rescaling.add(boxes * [factor, factor, factor, factor, 1])
    assert rescaling.cause
    for time in range(1100):
        rescaling.add(boxes[time % 4][None])
    assert rescaling.cause is None


def test_a_scale_that_changed_while_nobody_was_there_is_named_within_seconds():
    diagnosis, named = Diagnosis({"b": CAMERAS["b"]}, SQUARE, resolve()), []
    for time in np.arange(0, 90, 0.25):
        boxes = boxes_of(CAMERAS["b"], places(time) if time < 70 else places(time + 9))
        diagnosis.add(time, {"b": boxes if time < 70 else seen_in((320, 180))(boxes)})
        named += [time for one in diagnosis.box_findings() if "set 'box_size: [320, 180]'" in one.cause]
    assert 70 < named[0] < 85


def test_images_that_are_turned_against_the_calibration_are_named(tmp_path, capsys):
    (tmp_path / "images").mkdir()
    cv2.imwrite(str(tmp_path / "images" / "1.png"), np.zeros((96, 54, 3), np.uint8))
    cameras = {"b": {"calibration": calibration_of(CAMERAS["b"]), "images": "images"}}
    write_scene(tmp_path / "s.yaml", {"frame_rate": 10, "area": AREA, "cameras": cameras})
    flags = Namespace(bag=None, detector="motion")
    list(
        recorded_frames(
            load_scene(tmp_path / "s.yaml"),
            flags,
            resolve("default", {"detector": "motion"}),
            True,
            "",
            lambda f, *_: f,
        )
    )
    assert "camera b: its images are 54 x 96, but the calibration is 960 x 540" in capsys.readouterr().err


def test_hidden_legs_raise_no_alarm():
    assert said(recording(lambda boxes: boxes * [1, 1, 1, 0.6, 1])) == []


def test_a_pose_in_feet():
    cameras = CAMERAS | {"b": replace(CAMERAS["b"], translation=CAMERAS["b"].translation / 0.3048)}
    (text,) = said(recording(), cameras)
    assert "m tall; check the calibration's 'units'" in text


def test_filters_that_let_nothing_through():
    assert "lower 'min_confidence', which is 0.9" in said(recording(seconds=5), min_confidence=0.9)[0]
    assert "'min_height'" in said(recording(seconds=5), min_height=2.5)[0]
    assert "outside the 'area'" in said(recording(seconds=5), area=SQUARE + 40)[0]


@pytest.mark.parametrize("lag", [0.3, -1.0])
def test_a_wrong_clock_is_found_with_its_offset(lag):
    (text,) = said(recording(lag=lag))
    assert text.startswith("camera b: ")
    assert float(text.split("time_offset: ")[1][:-1]) == pytest.approx(-lag, abs=0.05)


def test_boxes_from_rectified_images():
    filmed = {"a": CAMERAS["a"], "b": camera_at((9, 2, 3.5), target=(0, 5, 2))}
    raw = filmed | {"b": replace(filmed["b"], lens="plumb_bob", distortion=(-0.35, 0.1))}
    (text,) = said(recording(filmed=filmed), raw)
    assert text.startswith("camera b: ")
    assert "'rectified: true'" in text
    assert said(recording(filmed=raw), raw) == []


def test_findings_come_within_seconds_and_end_with_their_cause():
    diagnosis, kinds = Diagnosis({"b": CAMERAS["b"]}, SQUARE, resolve()), {}
    track = Track(1, np.zeros(2), np.zeros(2), np.eye(2), 1.7, {"b": (0, 0, 1, 1)})
    for time in np.arange(0, 200, 0.5):
        boxes = boxes_of(CAMERAS["b"], places(time))
        diagnosis.add(time, {"b": from_xywh(boxes, "xyxy") if time < 15 else boxes})
        diagnosis.add_tracks([track] if time < 160 else [])
        kinds[time] = [finding.kind for finding in diagnosis.findings()]
    assert [kinds[time] for time in (12, 150, 190)] == [["geometry"], [], ["no track"]]


def test_weak_boxes_in_an_empty_room_count_only_if_nobody_ever_comes():
    diagnosis = Diagnosis({"b": CAMERAS["b"]}, SQUARE, resolve())
    for time in range(40):
        diagnosis.add(time, {"b": boxes_of(CAMERAS["b"], [1, 1], score=0.1)})
        diagnosis.add_tracks([])
    assert diagnosis.findings() == []
    assert "score about 0.1, gave no track" in diagnosis.findings(final=True)[0].text


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mht", "flow"])
def test_track_says_it_once(tmp_path, capsys, method):
    frames = recording(lambda boxes: from_xywh(boxes, "xyxy"), seconds=8)
    (tmp_path / "b.txt").write_text("".join(mot_line(f.number, box) for f in frames for box in f.boxes["b"]))
    cameras = {"b": {"calibration": calibration_of(CAMERAS["b"]), "detections": "b.txt"}}
    write_scene(tmp_path / "s.yaml", {"frame_rate": 10, "area": AREA, "cameras": cameras})
    assert main(["track", str(tmp_path / "s.yaml"), "-o", str(tmp_path / "t.csv"), "--method", method]) == 0
    assert capsys.readouterr().err.count("'box_format: xyxy'") == 1


@pytest.mark.parametrize("name", ["pets_s2l1_v157", "cepdof_lunch1", "ucla_published"])
def test_real_scenes_raise_no_alarm(shared_data, name):
    scene = load_scene(shared_data / "scenes" / f"{name}.yaml")
    assert said(Recording(scene, images=False), scene.cameras, scene.area) == []


def test_slim_people_in_a_part_of_the_image_are_not_told_to_stretch():
    camera = camera_at((0, -10, 3.5), target=(1.5, 0, 0.5))
    for start in range(0, 40, 4):
        frames = list(
            recording(lambda boxes: boxes * [1, 1, 0.8, 1, 1], seconds=start + 4, filmed={"b": camera})
        )
        assert said(frames[-40:], {"b": camera}) == []

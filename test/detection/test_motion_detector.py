from itertools import islice

import cv2
import numpy as np
import pytest

from benchmarks.mountings import MOUNTINGS, found
from mcmtt_ros import Camera, load_scene
from mcmtt_ros.cli.main import main
from mcmtt_ros.detection import make_detector
from mcmtt_ros.io.detections import read_detections
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.tracks import read_truth
from mcmtt_ros.parameters import resolve

LEVEL = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
CAMERA = Camera((320, 240), np.array([[400.0, 0, 160], [0, 400, 0], [0, 0, 1]]), LEVEL, np.array([0.0, 4, 0]))
GROUND = np.random.default_rng(0).integers(120, 140, (240, 320, 3), np.uint8)


def picture(*places, light=1.0):
    """People 10 m away, where a metre is 40 pixels and the feet are in row 160."""
    image = GROUND.copy()
    for x in places:
        middle = round(160 + 40 * x)
        image[90:99, middle - 4 : middle + 4] = (60, 90, 170)
        image[99:128, middle - 9 : middle + 9] = (120, 30, 20)
        image[128:160, middle - 7 : middle + 7] = 30
    return (image * light).astype(np.uint8)


def last_places(images, rate=10):
    detector = make_detector("motion", CAMERA, resolve())
    boxes = [detector.detect(i / rate, image) for i, image in enumerate(images)][-1]
    ground = CAMERA.locate(boxes[:, :4])[0]
    assert ground[:, 1] == pytest.approx(10, abs=0.3)
    return pytest.approx(sorted(ground[:, 0]), abs=0.12)


def test_a_group_is_split():
    assert last_places([picture(), picture(-0.42, 0, 0.42)]) == [-0.42, 0, 0.42]


def test_someone_who_stands_still_stays():
    assert last_places([picture(), *[picture(1)] * 60], rate=2) == [1]


@pytest.mark.parametrize("rate", [2, 30])
def test_someone_in_the_first_image_leaves_no_ghost(rate):
    assert last_places([picture(step / rate) for step in range(2 * rate + 1)], rate) == [2]


@pytest.mark.parametrize("light", [0.5, 1.4])
def test_a_change_of_light_is_nobody(light):
    assert last_places([picture(), picture(0), picture(0.1, light=light)]) == [0.1]


def test_a_ball_and_a_van_are_nobody():
    image = picture(-3)
    image[80:160, 150:300], image[150:160, 100:110] = 20, 250
    assert last_places([picture(), image]) == [-3]


def test_grey_images_of_another_size_serve():
    images = [cv2.resize(image[..., 1], (1280, 960)) for image in (picture(), picture(1))]
    assert last_places(images) == [1]


def test_the_background_stays_true_on_real_images(shared_data):
    scene = load_scene(shared_data / "scenes" / "pets_s2l1_v1.yaml")
    camera, truth = scene.cameras["view1"], read_truth(scene.truth)
    detector, seen, real = make_detector("motion", camera, resolve()), [], []
    for frame in islice(Recording(scene), 350):
        ground = camera.locate(detector.detect(frame.time, frame.images["view1"])[:, :4])[0]
        people = truth[truth[:, 0] == frame.number]
        close = np.linalg.norm(people[:, None, 2:4] - ground, axis=2) < 1
        if frame.number > 250:
            seen += close.any(axis=1)[people[:, 4] == 1].tolist()
            real += close.any(axis=0).tolist()
    assert np.mean(seen) > 0.85 and np.mean(real) > 0.85


def test_the_command_writes_the_file_that_the_scene_names(tmp_path):
    (tmp_path / "images").mkdir()
    for number, image in enumerate([picture(), picture(0), picture(0, 2)]):
        cv2.imwrite(str(tmp_path / "images" / f"{number}.png"), image)
    projection = (CAMERA.intrinsics @ np.column_stack([LEVEL, CAMERA.translation])).tolist()
    (tmp_path / "scene.yaml").write_text(
        "version: 1\nframe_rate: 5\ncameras:\n  door:\n    images: images\n    detections: door.txt\n"
        f"    calibration: {{size: [320, 240], projection: {projection}}}\n"
    )
    assert main(["detect", str(tmp_path / "scene.yaml"), "-o", str(tmp_path)]) == 0
    assert [len(read_detections(tmp_path / "door.txt").at(number)) for number in (1, 2, 3)] == [0, 1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("mounting", ["on its side", "straight down from 6 m", "ceiling fisheye at 3 m"])
def test_cameras_that_are_not_upright_serve(mounting):
    assert min(found(MOUNTINGS[mounting], 40)) > 85


TILES = np.kron(np.random.default_rng(1).integers(-100, 60, (30, 40, 1)), np.ones((8, 8, 1), int))
COLUMNS = np.arange(320)[:, None]
LIGHTS = {
    "some lamps go off": lambda image, _: image * (1 - 0.5 * np.clip((COLUMNS - 80) / 70, 0, 1)),
    "they fade": lambda image, share: image * (1 - 0.55 * share * np.clip((COLUMNS - 80) / 70, 0, 1)),
    "a warm lamp with a hard edge": lambda image, _: image * (1 + (COLUMNS > 130) * [0.1, 0.3, 0.5]),
    "infrared": lambda image, _: (
        (image @ [0.1, 0.2, 0.7])[..., None] * (1.3 - abs(COLUMNS - 160) / 200) * [1, 1, 1]
    ),
}


@pytest.mark.parametrize("change", LIGHTS)
def test_lamps_and_infrared_give_no_phantom_and_hide_nobody(change):
    def tiled(*places):
        image = picture(*places)
        return image + TILES * (image == GROUND).all(axis=2, keepdims=True)

    images = [tiled(), tiled(1), *(LIGHTS[change](tiled(1), min(1, step / 10)) for step in range(1, 14))]
    detector = make_detector("motion", CAMERA, resolve())
    found = [detector.detect(i / 10, image.clip(0, 255).astype(np.uint8)) for i, image in enumerate(images)]
    assert [len(boxes) for boxes in found[1:]] == [1] * 14
    assert CAMERA.locate(found[-1][:, :4])[0][0] == pytest.approx([1, 10], abs=0.3)

from dataclasses import replace

import numpy as np
import pytest
from onnx_graphs import save, trained
from stage import AREA, boxes_of, camera_at

from mcmtt_ros import Camera, load_scene
from mcmtt_ros.detection import make_detector, with_detections
from mcmtt_ros.detection.families import grid
from mcmtt_ros.detection.recognition import recognise
from mcmtt_ros.detection.tiles import Tiling, plan_tiles
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.overlap import overlaps
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.parameters import resolve
from mcmtt_ros.timing.frames import RecordedFrame
from mcmtt_ros.tracklets.network import providers

onnx = pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")

CAMERA = Camera((256, 128), np.diag([100.0, 100, 1]), np.eye(3), np.zeros(3))
# In a 64 x 64 input: a person, the same person again, and something of another class.
CENTRES = np.array([[20.0, 32, 8, 16], [20, 33, 8, 16], [50, 32, 8, 16]])
CORNERS = np.hstack([CENTRES[:, :2] - CENTRES[:, 2:] / 2, CENTRES[:, :2] + CENTRES[:, 2:] / 2])
SCORES, CLASSES = np.array([0.9, 0.8, 0.9]), np.array([0, 0, 1])
BY_CLASS = np.eye(2)[CLASSES] * SCORES[:, None]


def padded(*columns, rows=84):
    return np.pad(np.column_stack(columns), ((0, rows - 3), (0, 0)))


def yolox_head():
    """The person in the cell (2, 4) of stride 8, and again in the cell (1, 2) of stride 16."""
    table = np.zeros((84, 7))
    table[4 * 8 + 2] = 0.5, 0, 0, np.log(2), 0.9, 1, 0
    table[64 + 2 * 4 + 1] = 0.25, 1 / 16, np.log(0.5), 0, 0.8, 1, 0
    table[-1, 1] = 29  # a wild offset in an empty cell, as ByteTrack's nano model gives
    return table[None]


# RT-DETR gets the image stretched, so it is twice as tall as in a letterbox.
STRETCHED = (CENTRES - [0, 16, 0, 0]) * [1, 2, 1, 2] / 64
LAYOUTS = {
    "v8": padded(CENTRES, BY_CLASS).T[None],
    "v8 in shares": padded(CENTRES / 64, BY_CLASS).T[None],
    "v8 pose": padded(CENTRES, BY_CLASS[:, 0], np.full((3, 51), 30.5)).T[None],
    "v5": padded(CENTRES, SCORES, np.eye(2)[CLASSES])[None],
    "v10": padded(CORNERS, SCORES, CLASSES)[None],
    "v7": np.column_stack([np.zeros(3), CORNERS, CLASSES, SCORES]),
    "pose end to end": padded(CORNERS, SCORES, CLASSES, np.full((3, 51), 30.5), rows=300)[None],
    "masks end to end": padded(CORNERS, SCORES, CLASSES, np.full((3, 32), -0.7), rows=300)[None],
    "rtdetr": padded(STRETCHED, BY_CLASS, np.zeros((3, 78)), rows=300)[None],
    "rtdetr with classes": padded(STRETCHED, SCORES, CLASSES, rows=300)[None],
}
PERSON = np.array([[64, 32, 32, 64, 0.9]])


def detector(folder, outputs, wanted=(0, 1.0), metadata=None, **parameters):
    """Of a model whose scores count only if the wanted channel has the wanted value all along row 20."""
    outputs = outputs if isinstance(outputs, dict) else {"output": outputs}
    make = onnx.helper
    nodes = [
        make.make_node("Gather", ["image", "channel"], ["plane"], axis=1),
        make.make_node("Gather", ["plane", "row"], ["line"], axis=1),
        make.make_node("ReduceMin", ["line"], ["least"], keepdims=0),
        make.make_node("Equal", ["least", "value"], ["sees"]),
        *(make.make_node("Where", ["sees", f"{name} 1", f"{name} 0"], [name]) for name in outputs),
    ]
    constants = {"channel": np.array(wanted[0]), "row": np.array(20), "value": np.array(wanted[1], "f")}
    for name, table in outputs.items():
        is_score = np.isin(table, SCORES)
        constants |= {
            f"{name} 1": table.astype("f"),
            f"{name} 0": np.where(is_score, 0.01, table).astype("f"),
        }
    inputs = {"image": [1, 3, 64, 64]} | ({"orig_target_sizes": [1, 2]} if len(outputs) == 3 else {})
    save(
        folder / "m.onnx",
        nodes,
        inputs,
        {name: table.shape for name, table in outputs.items()},
        constants,
        metadata,
    )
    return make_detector(
        "onnx", CAMERA, resolve("default", {"detector_model": str(folder / "m.onnx")}, parameters)
    )


def plain(colour):
    return np.full((256, 512, *np.shape(colour)), colour, np.uint8)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_person_once_in_the_calibrations_pixels(tmp_path, layout):
    model = detector(tmp_path, LAYOUTS[layout])
    for colour in ((0, 0, 255), 255, (0, 0, 255, 0)):
        assert model.detect(0, plain(colour)) == pytest.approx(PERSON)
    assert model.detect(0, plain((255, 0, 0))).shape == (0, 5)


def test_yolox_gets_raw_bgr_in_the_corner_and_its_head_is_decoded(tmp_path):
    model = detector(tmp_path, yolox_head(), wanted=(0, 200))
    assert model.detect(0, plain((200, 0, 0))) == pytest.approx(np.array([[64, 96, 32, 32, 0.9]]))
    assert model.detect(0, plain((0, 0, 200))).shape == (0, 5)


def test_bytetrack_gets_rgb_normalised_as_for_imagenet(tmp_path, caplog):
    head, red = yolox_head()[..., :6], (np.float32(200) - np.float32(123.675)) / np.float32(58.395)
    model = detector(tmp_path, head, wanted=(0, red), detector_family="bytetrack")
    assert model.detect(0, plain((0, 0, 200))) == pytest.approx(np.array([[64, 96, 32, 32, 0.9]]))
    assert model.detect(0, plain((200, 0, 0))).shape == (0, 5)
    table = np.full((1, len(grid((1088, 608))), 6), -0.1)
    assert (recognise({}, lambda _: {"output": table}, (1088, 608)), caplog.text) == ("bytetrack", "")
    assert detector(tmp_path, head).family == "yolox" and "detector_family to bytetrack" in caplog.text


@pytest.mark.parametrize(("opset", "ir_version", "cause"), [(99, 8, "Opset 99"), (13, 99, "IR version 99")])
def test_a_model_that_is_newer_than_onnxruntime_is_not_blamed(tmp_path, opset, ir_version, cause):
    detector(tmp_path, LAYOUTS["v8"])
    model = onnx.load(tmp_path / "m.onnx")
    model.opset_import[0].version, model.ir_version = opset, ir_version
    onnx.save(model, tmp_path / "new.onnx")
    with pytest.raises(InputError, match=rf"has {cause}, for which onnxruntime [\d.]+ is too old; pip"):
        make_detector("onnx", CAMERA, resolve("default", {"detector_model": str(tmp_path / "new.onnx")}))


@pytest.mark.parametrize(
    ("columns", "objectness", "family"),
    [(85, 0.01, "yolox"), (85, 1, "yolov5"), (84, 0.01, "yolo"), (9, 0.01, None)],
)
def test_decoded_heads_are_told_apart_or_refused(tmp_path, columns, objectness, family):
    table = np.full((1, 84, columns), 0.01)
    table[..., :4], table[..., 4] = 20, objectness
    if family:
        assert detector(tmp_path, table).family == family
    else:
        with pytest.raises(InputError, match="fit both yolox and yolo"):
            detector(tmp_path, table)


def test_the_export_of_rtdetrs_authors_is_read(tmp_path):
    corners = (CORNERS - [0, 16, 0, 16]) * [1, 2, 1, 2]
    model = detector(tmp_path, {"labels": CLASSES[None], "boxes": corners[None], "scores": SCORES[None]})
    assert model.detect(0, plain(255)) == pytest.approx(PERSON)


def test_what_fits_two_families_needs_metadata_or_the_parameter(tmp_path):
    table = padded(CORNERS / 64, SCORES, CLASSES, rows=300)[None]
    with pytest.raises(InputError, match=r"both rtdetr and end2end.*detector_family"):
        detector(tmp_path, table)
    for hint in ({"metadata": {"end2end": "True"}}, {"detector_family": "end2end"}):
        assert detector(tmp_path, table, **hint).detect(0, plain(255)) == pytest.approx(PERSON)
    assert detector(tmp_path, table, metadata={"head": "RTDETRDecoder", "end2end": "True"}).family == "rtdetr"


@pytest.mark.parametrize(
    ("table", "more"),
    [
        (np.ones((1, 1000)), {}),
        (np.ones((1, 18, 8, 8)), {}),
        (LAYOUTS["v8"] * 9, {}),
        (LAYOUTS["v8"], {"metadata": {"task": "obb"}}),
        (LAYOUTS["rtdetr"], {"detector_family": "yolox"}),
        (LAYOUTS["v5"], {"detector_family": "end2end"}),
        (LAYOUTS["v8"], {"detector_class": 2}),
    ],
)
def test_an_unknown_layout_is_refused(tmp_path, table, more):
    with pytest.raises(InputError, match=r"unknown output layout.*detector_family"):
        detector(tmp_path, table, **more).detect(0, plain(255))


def test_a_model_whose_people_are_another_class_is_pointed_out(tmp_path, caplog):
    detector(tmp_path, LAYOUTS["v8"], metadata={"names": "{0: 'helmet', 1: 'person'}"})
    assert "class 1 'person'; check detector_class" in caplog.text


def test_skipped_images_are_no_report(tmp_path):
    detector(tmp_path, LAYOUTS["v8"])
    settings = {"detector": "onnx", "detector_model": str(tmp_path / "m.onnx"), "detector_every": 3}
    frames = [RecordedFrame(n, n / 10, {"a": PERSON}, {"a": plain(255)}) for n in range(7)]
    found = with_detections(frames, {"a": CAMERA}, resolve("default", settings))
    assert [frame.number for frame in found if "a" in frame.boxes] == [0, 3, 6]


def test_tiles_hold_each_small_person_whole_and_near_cameras_get_none():
    camera, area = (
        camera_at((0, -14, 5)).resized((3840, 2160)),
        np.array([[-15, 0], [15, 0], [15, 35], [-15, 35]]),
    )
    tiles = np.array(plan_tiles(camera, area, (416, 416), 4))
    assert 1 <= len(tiles) <= 4
    for box in boxes_of(camera, np.random.default_rng(0).uniform((-14, 15), (14, 34), (100, 2))):
        assert ((tiles[:, :2] <= box[:2]) & (tiles[:, 2:] >= box[:2] + box[2:4])).all(axis=1).any()
    assert plan_tiles(camera, np.array(AREA), (640, 640), 4) == plan_tiles(camera, area, (416, 416), 0) == []


def test_a_tile_that_does_not_pay_is_only_tried_once_a_second():
    tiling = Tiling(camera_at((0, -14, 5)).resized((1920, 1080)), np.array(AREA), (416, 416), 4)
    first, *others = tiling.due(0)
    tiling.reward(first, 0)
    assert others
    assert [tiling.due(time) for time in (0.5, 1, 1.5, 2, 2.5)] == [
        [first],
        [first, *others],
        [first],
        others,
        [first],
    ]


def test_trained_yolox_finds_small_people_once_with_tiles(shared_data):
    model = trained("yolox_nano_416x416.onnx")
    scene = load_scene(shared_data / "scenes" / "pets_s2l1_v1.yaml")
    frame, camera = next(iter(Recording(scene))), scene.cameras["view1"]
    wide = replace(camera, size=(3072, 1728))  # the same view, as one corner of a large image
    image, people = np.pad(frame.images["view1"], ((0, 1152), (0, 2304), (0, 0))), frame.boxes["view1"]

    def matches(camera, image, tiles):
        parameters = resolve("default", {"detector_model": model, "detector_tiles": tiles})
        found = make_detector("onnx", camera, parameters, area=scene.area).detect(0, image)
        return (overlaps(people[people[:, 4] > 0.9], found) > 0.5).sum(axis=1).tolist()

    assert matches(camera, frame.images["view1"], 4) == matches(wide, image, 4) == [1, 1, 1]
    assert sum(matches(wide, image, 0)) < 2


def test_trained_bytetrack_is_recognised_and_finds_the_people(shared_data):
    parameters = resolve("default", {"detector_model": trained("bytetrack_nano.onnx")})
    scene = load_scene(shared_data / "scenes" / "pets_s2l1_v1.yaml")
    frame = next(iter(Recording(scene)))
    found = make_detector("onnx", scene.cameras["view1"], parameters).detect(0, frame.images["view1"])
    people = frame.boxes["view1"][frame.boxes["view1"][:, 4] > 0.9]
    assert (overlaps(people, found) > 0.5).sum(axis=1).tolist() == [1, 1, 1]


def test_a_missing_or_broken_model_is_named(tmp_path):
    (tmp_path / "bad").write_text("text")
    for path, cause in (("", "needs a model"), (tmp_path / "no", "no such"), (tmp_path / "bad", "no usable")):
        with pytest.raises(InputError, match=cause):
            make_detector("onnx", CAMERA, resolve("default", {"detector_model": str(path)}))


def test_a_gpu_comes_before_the_cpu():
    available = ["AzureExecutionProvider", "CPUExecutionProvider", "CUDAExecutionProvider"]
    assert providers(available) == ["CUDAExecutionProvider", "CPUExecutionProvider"]

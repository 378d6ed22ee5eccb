import numpy as np
import pytest
from onnx_graphs import colour_model, save
from stage import CAMERAS

from mcmtt_ros.errors import InputError
from mcmtt_ros.parameters import resolve
from mcmtt_ros.tracklets.embedding import Embedder, ReidModel
from mcmtt_ros.tracklets.frame import CameraFrame

BGR = np.array([200, 100, 30])
IMAGENET = (BGR[::-1] / 255 - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]


def model(folder, shape=(1, 3, 32, 16), **more):
    return ReidModel(resolve("default", {"reid_model": colour_model(folder / "m.onnx", shape)}, more))


def embedded(folder, boxes, rate, seconds=10, size=(540, 960)):
    """The tracklet of each crop, frame by frame."""
    embedder, ids = Embedder(CAMERAS["south"], model(folder), 10.0), np.arange(len(boxes))
    frames = [
        CameraFrame("south", n / rate, ids, np.reshape(boxes, (-1, 4)), ids, ids, ids)
        for n in range(seconds * rate)
    ]
    return [embedder.embed(frame, np.zeros(size, np.uint8)).ids.tolist() for frame in frames]


@pytest.mark.parametrize(
    ("shape", "more", "wanted"),
    [
        ((1, 32, 16, 3), {}, BGR),
        ((1, 3, 32, 16), {}, IMAGENET),
        ((4, 3, 32, 16), {}, IMAGENET),
        (("n", 3, "h", "w"), {}, IMAGENET),
        ((1, 3, 32, 16), {"reid_pixels": "rgb"}, BGR[::-1]),
    ],
)
def test_each_kind_of_model_gets_its_pixels(tmp_path, shape, more, wanted):
    vector = model(tmp_path, shape, **more).embed(np.full((50, 20, 3), BGR, np.uint8))
    assert vector == pytest.approx(np.repeat(wanted, 4) / np.linalg.norm(wanted) / 2, abs=1e-4)


def test_a_model_that_gives_no_vector_is_refused(tmp_path):
    nodes = [pytest.importorskip("onnx").helper.make_node("Identity", ["image"], ["output"])]
    path = save(tmp_path / "m.onnx", nodes, {"image": [1, 3, 8, 8]}, {"output": [1, 3, 8, 8]}, {})
    with pytest.raises(InputError, match="reid_model must give one vector"):
        ReidModel(resolve("default", {"reid_model": path}))


def test_only_large_clear_crops_are_embedded(tmp_path):
    near, behind, small, cut = (
        [100, 100, 40, 100],
        [125, 90, 40, 100],
        [300, 100, 12, 30],
        [-20, 100, 40, 100],
    )
    assert set(np.concatenate(embedded(tmp_path, [near, behind, small, cut], 5))) == {0}
    assert not any(embedded(tmp_path, [near], 5, size=(135, 240)))
    assert not any(embedded(tmp_path, [], 5))


def test_a_camera_that_never_has_a_good_crop_says_so_once(tmp_path, caplog):
    embedded(tmp_path, [[45 * n, 100, 12, 30] for n in range(20)], 12)
    assert caplog.text.count("camera south: reid_model has embedded nobody") == 1


@pytest.mark.parametrize("rate", [1, 7, 30])
def test_a_crowd_shares_the_budget_and_one_person_leaves_most_of_it(tmp_path, rate):
    counts = np.bincount(
        np.concatenate(embedded(tmp_path, [[45 * n, 100, 40, 100] for n in range(20)], rate)).astype(int)
    )
    assert 95 <= counts.sum() <= 110
    assert counts.min() >= 4
    assert 10 <= sum(map(len, embedded(tmp_path, [[100, 100, 40, 100]], rate))) <= 13

import numpy as np
import pytest

from mcmtt_ros import Camera
from mcmtt_ros.detection import make_detector
from mcmtt_ros.errors import InputError
from mcmtt_ros.parameters import resolve
from mcmtt_ros.tracklets.network import providers

onnx = pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")

CAMERA = Camera((256, 128), np.diag([100.0, 100, 1]), np.eye(3), np.zeros(3))
# In a 64 x 64 input: a person, the same person again, and something of another class.
CENTRES = np.array([[20.0, 32, 8, 16], [20, 33, 8, 16], [50, 32, 8, 16]])
CORNERS = np.hstack([CENTRES[:, :2] - CENTRES[:, 2:] / 2, CENTRES[:, :2] + CENTRES[:, 2:] / 2])
SCORES, CLASSES = np.array([0.9, 0.8, 0.9]), np.array([0, 0, 1])
BY_CLASS = np.eye(2)[CLASSES] * SCORES[:, None]


def padded(*columns):
    return np.pad(np.column_stack(columns), ((0, 81), (0, 0)))


LAYOUTS = {
    "v8": padded(CENTRES, BY_CLASS).T[None],
    "v8 in shares": padded(CENTRES / 64, BY_CLASS).T[None],
    "v5": padded(CENTRES, SCORES, np.eye(2)[CLASSES])[None],
    "v10": padded(CORNERS, SCORES, CLASSES)[None],
    "v7": np.column_stack([np.zeros(3), CORNERS, CLASSES, SCORES]),
}


def detector(folder, table):
    """Of a model that gives the table if the first channel of its input is full anywhere, else zeros."""
    make, tensor = onnx.helper, onnx.numpy_helper.from_array
    nodes = [
        make.make_node("Gather", ["image", "first"], ["red"], axis=1),
        make.make_node("ReduceMax", ["red"], ["most"], keepdims=0),
        make.make_node("Floor", ["most"], ["full"]),
        make.make_node("Mul", ["table", "full"], ["output"]),
    ]
    image = make.make_tensor_value_info("image", onnx.TensorProto.FLOAT, [1, 3, 64, 64])
    output = make.make_tensor_value_info("output", onnx.TensorProto.FLOAT, table.shape)
    constants = [tensor(table.astype(np.float32), "table"), tensor(np.array(0, np.int64), "first")]
    graph = make.make_graph(nodes, "model", [image], [output], constants)
    onnx.save(
        make.make_model(graph, ir_version=8, opset_imports=[make.make_opsetid("", 13)]), folder / "m.onnx"
    )
    return make_detector("onnx", CAMERA, resolve("default", {"detector_model": str(folder / "m.onnx")}))


def plain(colour):
    return np.full((256, 512, *np.shape(colour)), colour, np.uint8)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_person_once_in_the_calibrations_pixels(tmp_path, layout):
    model = detector(tmp_path, LAYOUTS[layout])
    for colour in ((0, 0, 255), 255, (0, 0, 255, 0)):
        assert model.detect(0, plain(colour)) == pytest.approx(np.array([[64, 32, 32, 64, 0.9]]))
    assert model.detect(0, plain((255, 0, 0))).shape == (0, 5)


@pytest.mark.parametrize("table", [np.ones((1, 1000)), np.ones((1, 18, 8, 8)), LAYOUTS["v8"] * 9])
def test_an_unknown_layout_is_refused(tmp_path, table):
    with pytest.raises(InputError, match="unknown output layout"):
        detector(tmp_path, table).detect(0, plain(255))


def test_a_missing_or_broken_model_is_named(tmp_path):
    (tmp_path / "bad").write_text("text")
    for path, cause in (("", "needs a model"), (tmp_path / "no", "no such"), (tmp_path / "bad", "no usable")):
        with pytest.raises(InputError, match=cause):
            make_detector("onnx", CAMERA, resolve("default", {"detector_model": str(path)}))


def test_a_gpu_comes_before_the_cpu():
    available = ["AzureExecutionProvider", "CPUExecutionProvider", "CUDAExecutionProvider"]
    assert providers(available) == ["CUDAExecutionProvider", "CPUExecutionProvider"]

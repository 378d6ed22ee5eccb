"""Small ONNX models that tests build, and trained ones from the folder that MCMTT_MODELS names."""

import os
from pathlib import Path

import numpy as np
import pytest


def trained(name):
    path = Path(os.environ.get("MCMTT_MODELS", "")) / name
    if "MCMTT_MODELS" not in os.environ or not path.is_file():
        pytest.skip(f"needs {name} in the folder that MCMTT_MODELS names")
    return str(path)


def save(path, nodes, inputs, outputs, constants, metadata=None):
    """Inputs and outputs are shapes by name."""
    onnx = pytest.importorskip("onnx")
    make, kinds = onnx.helper, {"orig_target_sizes": onnx.TensorProto.INT64}
    ends = [
        [
            make.make_tensor_value_info(name, kinds.get(name, onnx.TensorProto.FLOAT), shape)
            for name, shape in end.items()
        ]
        for end in (inputs, outputs)
    ]
    tensors = [onnx.numpy_helper.from_array(value, name) for name, value in constants.items()]
    graph = make.make_graph(nodes, "model", *ends, tensors)
    model = make.make_model(graph, ir_version=8, opset_imports=[make.make_opsetid("", 13)])
    make.set_model_props(model, metadata or {})
    onnx.save(model, path)
    return str(path)


def colour_model(path, shape=(1, 3, 32, 16)):
    """A re-identification model that gives the mean of each channel in each of four bands."""
    pytest.importorskip("onnxruntime")
    make = pytest.importorskip("onnx").helper
    nodes = [
        make.make_node(
            "Transpose", ["image"], ["planes"], perm=[0, 1, 2, 3] if shape[1] == 3 else [0, 3, 1, 2]
        ),
        make.make_node("Reshape", ["planes", "shape"], ["bands"]),
        make.make_node("ReduceMean", ["bands"], ["output"], axes=[2], keepdims=0),
    ]
    return save(path, nodes, {"image": shape}, {"output": [shape[0], 12]}, {"shape": np.array([0, 12, -1])})

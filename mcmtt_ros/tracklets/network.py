"""Runs a network on images, from an ONNX file that the user supplies."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError

_GPU_PROVIDERS = ("CUDA", "MIGraphX", "ROCM", "Dml", "CoreML")
_PIXEL_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(uint8)": np.uint8}
_IMAGENET_MEAN, _IMAGENET_STD = np.array([[123.675, 116.28, 103.53], [58.395, 57.12, 57.375]], "f")
_SIZE_INPUT = "orig_target_sizes"  # RT-DETR scales its boxes to it


class Network:
    """An ONNX model that takes one image. `parameter` is the setting that named the file, for error messages."""

    def __init__(self, path: str, parameter: str, threads: int) -> None:
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file; check the parameter {parameter}")
        self.path, self._session = path, _session(path, Path(path).stat().st_mtime_ns, threads)
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        inputs = [one for one in self._session.get_inputs() if one.name != _SIZE_INPUT]
        shape = inputs[0].shape if len(inputs) == 1 else []
        if len(shape) != 4 or 3 not in (shape[1], shape[3]) or inputs[0].type not in _PIXEL_TYPES:
            found = ", ".join(f"{one.type} {one.shape}" for one in inputs)
            raise InputError(f"{path}: takes {found}; {parameter} must take one image, [1, 3, height, width]")
        self._input, self._takes_size = inputs[0], len(self._session.get_inputs()) > 1
        self.output_names: list[str] = [output.name for output in self._session.get_outputs()]
        self.channels_first, self.takes_bytes = shape[1] == 3, inputs[0].type == "tensor(uint8)"

    def input_size(self, default: tuple[int, int]) -> tuple[int, int]:
        """The input's width and height; `default` is used where the model does not fix them."""
        height, width = self._input.shape[2:] if self.channels_first else self._input.shape[1:3]
        return (
            width if isinstance(width, int) else default[0],
            height if isinstance(height, int) else default[1],
        )

    def run(self, pixels: np.ndarray) -> dict[str, Any]:
        """The outputs by name, for pixels (height, width, 3) that are scaled as the model wants."""
        arranged = (pixels.transpose(2, 0, 1) if self.channels_first else pixels)[None]
        batch = self._input.shape[0] if isinstance(self._input.shape[0], int) else 1
        arranged = np.broadcast_to(arranged, (batch, *arranged.shape[1:]))
        feed = {self._input.name: np.ascontiguousarray(arranged, _PIXEL_TYPES[self._input.type])}
        if self._takes_size:
            feed[_SIZE_INPUT] = np.array([pixels.shape[1::-1]] * batch, np.int64)
        try:
            outputs = self._session.run(None, feed)
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise InputError(f"{self.path}: failed to run: {' '.join(str(error).split())}") from None
        firsts = (one[:1] if batch > 1 and len(one) == batch else one for one in outputs)
        return dict(zip(self.output_names, firsts, strict=True))


def as_imagenet(rgb: np.ndarray) -> np.ndarray:
    """Pixels from 0 to 255, normalised by ImageNet's mean and deviation."""
    return np.asarray((rgb - _IMAGENET_MEAN) / _IMAGENET_STD)


def providers(available: list[str]) -> list[str]:
    """The GPU providers that this installation has, then the CPU."""
    wanted = [f"{name}ExecutionProvider" for name in _GPU_PROVIDERS]
    return [*(name for name in wanted if name in available), "CPUExecutionProvider"]


@lru_cache(maxsize=2)  # all cameras of a process share a detector and a re-identification model
def _session(path: str, modified: int, threads: int) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise InputError(f"{path}: running it needs onnxruntime; pip install onnxruntime") from None
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4  # errors come as exceptions
    options.intra_op_num_threads = threads
    # Without spinning, idle threads leave the cores free.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    try:
        return onnxruntime.InferenceSession(path, options, providers(onnxruntime.get_available_providers()))
    except Exception as error:  # onnxruntime's errors share no narrower base
        if newer := re.search(r"Opset \d+(?= is under development)|IR version: \d+", str(error)):
            raise InputError(
                f"{path}: has {newer[0].replace(':', '')}, for which onnxruntime {onnxruntime.__version__} is too old; "
                'pip install --no-deps --upgrade "onnxruntime>=1.23", or export the model for an older opset'
            ) from None
        raise InputError(f"{path}: is no usable ONNX model: {' '.join(str(error).split())}") from None

"""Runs a YOLO-family model that the user supplies as an ONNX file."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np

from mcmtt_ros.detection.yolo_outputs import decode, suppress
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.tracklets.images import reduced

_DEFAULT_SIDE, _PADDING = 640, 114
_GPU_PROVIDERS = ("CUDA", "MIGraphX", "ROCM", "Dml", "CoreML")
_INPUT_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(uint8)": np.uint8}


class YoloDetector:
    """Letterboxes an image into the model's RGB input, and maps the people in its output back."""

    def __init__(self, name: str, camera: Camera, parameters: Parameters) -> None:
        self._name, self._size, self._parameters = name, camera.size, parameters
        self._path = parameters.detector_model
        self._session = _open(self._path)
        inputs = self._session.get_inputs()
        shape = inputs[0].shape if len(inputs) == 1 else []
        if len(shape) != 4 or 3 not in (shape[1], shape[3]) or inputs[0].type not in _INPUT_TYPES:
            found = ", ".join(f"{one.type} {one.shape}" for one in inputs)
            raise InputError(f"{self._path}: takes {found}; expected one image, [1, 3, height, width]")
        self._input, self._channels_first = inputs[0], shape[1] == 3
        sides = shape[2:] if self._channels_first else shape[1:3]
        self._height, self._width = (side if isinstance(side, int) else _DEFAULT_SIDE for side in sides)
        self.warm_up()  # an unknown layout is refused before any work is done

    def detect(self, time: float, image: Image) -> Floats:
        """Rows of left, top, width, height and score in the calibration's pixels."""
        tensor, corner, size = self._letterbox(image)
        try:
            outputs = self._session.run(None, {self._input.name: tensor})
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise InputError(f"{self._path}: failed to run: {' '.join(str(error).split())}") from None
        settings = self._parameters
        found = decode(self._path, outputs, settings.detector_class, (self._width, self._height))
        found = found[np.isfinite(found).all(axis=1) & (found[:, 4] >= settings.detector_threshold)]
        inside = (found[:, :4] - np.tile(corner, 2)) / np.tile(size, 2)
        edges = inside.clip(0, 1) * np.tile(self._size, 2)
        boxes = np.column_stack([edges[:, :2], edges[:, 2:] - edges[:, :2], found[:, 4]])
        return suppress(boxes[(boxes[:, 2:4] > 0).all(axis=1)], settings.detector_overlap)

    def warm_up(self) -> None:
        """A provider prepares itself in its first run."""
        self.detect(0.0, np.full((self._height, self._width, 3), _PADDING, np.uint8))

    def _letterbox(self, image: Image) -> tuple[Any, tuple[int, int], tuple[int, int]]:
        """The model's input, and the corner and size of the image in it."""
        reduced(self._name, image[:1, :1])  # refuses what is not 8-bit grey, BGR or BGRA
        scale = min(self._width / image.shape[1], self._height / image.shape[0])
        width, height = max(1, round(image.shape[1] * scale)), max(1, round(image.shape[0] * scale))
        left, top = (self._width - width) // 2, (self._height - height) // 2
        canvas = np.full((self._height, self._width, 3), _PADDING, np.uint8)
        resized = np.atleast_3d(cv2.resize(image, (width, height)))
        canvas[top : top + height, left : left + width] = resized[..., 2::-1]
        kind = _INPUT_TYPES[self._input.type]
        pixels = canvas if kind is np.uint8 else canvas / np.float32(255)
        arranged = pixels.transpose(2, 0, 1) if self._channels_first else pixels
        return np.ascontiguousarray(arranged[None], kind), (left, top), (width, height)


def providers(available: list[str]) -> list[str]:
    """The GPU providers that this installation has, then the CPU."""
    wanted = [f"{name}ExecutionProvider" for name in _GPU_PROVIDERS]
    return [*(name for name in wanted if name in available), "CPUExecutionProvider"]


def _open(path: str) -> Any:
    if not path:
        raise InputError("the onnx detector needs a model; set the parameter detector_model to its file")
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file; check the parameter detector_model")
    try:
        import onnxruntime
    except ImportError:
        raise InputError("the onnx detector needs onnxruntime; pip install onnxruntime") from None
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4  # errors come as exceptions
    try:
        return onnxruntime.InferenceSession(path, options, providers(onnxruntime.get_available_providers()))
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise InputError(f"{path}: is no usable ONNX model: {' '.join(str(error).split())}") from None

"""Parameters of the detectors."""

from dataclasses import dataclass

from mcmtt_ros.parameters.declaration import parameter

DETECTORS = ("motion", "onnx")
FAMILIES = ("yolo", "yolov5", "yolov7", "end2end", "yolox", "bytetrack", "rtdetr")


@dataclass(frozen=True)
class DetectionParameters:
    """Detectors."""

    detector: str = parameter(
        "none", "Finds people in the images of cameras that have no boxes.", choices=("none", *DETECTORS)
    )
    detector_model: str = parameter("", "onnx: the file of a YOLO-family or RT-DETR model.")
    detector_family: str = parameter(
        "auto", "onnx: how to feed the model and read its output.", choices=("auto", *FAMILIES)
    )
    detector_tiles: int = parameter(
        4, "onnx: the most extra runs per image, on tiles where people are small.", limits=(0, 64)
    )
    detector_threads: int = parameter(
        2, "The most threads for an ONNX model: the detector or reid_model.", limits=(1, 256)
    )
    detector_every: int = parameter(1, "The detector looks at every nth image.", limits=(1, 1000))
    detector_class: int = parameter(0, "onnx: the model's class number for people.", limits=(0, 100_000))
    detector_threshold: float = parameter(0.25, "onnx: boxes that score lower are dropped.", limits=(0, 1))
    detector_overlap: float = parameter(
        0.6, "onnx: of two boxes with a larger intersection over union, the weaker is dropped.", limits=(0, 1)
    )
    detector_contrast: float = parameter(
        20.0, "motion: the least difference from the background that counts.", "grey levels", (1, 255)
    )
    detector_patience: float = parameter(
        120.0, "motion: a person who does not move for this long becomes background.", "s", (1, 86400)
    )

"""All that happens to one camera's boxes before the central tracker gets them."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.stand_in import stand_in_camera
from mcmtt_ros.numerics.arrays import Floats, Image, Ints
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.tracklets.appearance import body_descriptors, rgb_histograms
from mcmtt_ros.tracklets.box_ids import BoxIdLinker, read_box_ids
from mcmtt_ros.tracklets.cleaning import BoxCleaner, CleanBoxes
from mcmtt_ros.tracklets.embedding import Embedder, ReidModel
from mcmtt_ros.tracklets.frame import CameraFrame, Embeddings
from mcmtt_ros.tracklets.images import reduced, scale_to
from mcmtt_ros.tracklets.klt import KltLinker

_UNSCALED = np.ones(4)


class Linker(Protocol):
    def link(self, time: float, clean: CleanBoxes, image: Image | None, scale: Floats) -> Ints:
        """The tracklet id of each box. `scale` takes boxes to the pixels of the image."""


class CameraPipeline:
    """Cleans one camera's boxes, links them into tracklets and describes how they look.

    Tracklet ids count up from `first_id`. Several pipelines may share one `reid_model`.
    """

    def __init__(
        self,
        name: str,
        camera: Camera,
        parameters: Parameters,
        first_id: int = 0,
        reid_model: ReidModel | None = None,
    ) -> None:
        self._name, self._size = name, camera.size
        self._cleaner = BoxCleaner(name, camera, parameters)
        self._linker = _make_linker(parameters, first_id)
        self._id_linker = BoxIdLinker(parameters.tracklet_duration, first_id)
        self._describe = rgb_histograms if parameters.track_model == "paper" else body_descriptors
        self._embedder = Embedder(camera, reid_model, parameters.reid_rate) if reid_model else None

    @property
    def skipped(self) -> int:
        """How many boxes were unusable so far: NaN, empty, off the image, above the horizon or too many."""
        return self._cleaner.skipped

    def update(
        self, time: float, boxes: ArrayLike, image: Image | None = None, ids: Iterable[object] | None = None
    ) -> CameraFrame:
        """Take rows of left, top, width, height and optionally score, and a BGR or grey image of any size.

        `ids` has one entry for each row: its id from the user's own 2D tracker, or None, -1, NaN or "".
        """
        small = None if image is None else reduced(self._name, image)
        clean = self._cleaner.clean(boxes)
        box_ids = () if ids is None else read_box_ids(self._name, ids, boxes)
        if small is None:
            scale, appearance = _UNSCALED, np.empty((len(clean.boxes), 0), np.float32)
        else:
            scale = scale_to(small, self._size)
            appearance = self._describe(small, clean.boxes * scale)
        linked = self._linker.link(time, clean, small, scale)
        if ids is not None:
            linked = self._id_linker.relink(time, clean, linked, box_ids)
        return CameraFrame(
            self._name,
            time,
            linked,
            clean.boxes,
            clean.confidences,
            clean.sources,
            appearance,
            box_ids=box_ids,
        )

    def embed(self, frame: CameraFrame, image: Image | None) -> Embeddings | None:
        """Run the re-identification model. It is slow, so a node sends the tracklets first."""
        return None if image is None or self._embedder is None else self._embedder.embed(frame, image)


def warm_up_pipeline(parameters: Parameters) -> None:
    """Compile or load the pipeline's kernels, by following two made-up people with and without images."""
    pipeline = CameraPipeline("", stand_in_camera(), parameters)
    image = np.random.default_rng(0).integers(0, 256, (96, 128, 3), np.uint8)
    for step in range(12):
        pipeline.update(step / 7, [[180, 300, 60, 150], [330, 300, 60, 150]], image if step < 10 else None)


def _make_linker(parameters: Parameters, first_id: int) -> Linker:
    if parameters.tracklet_method == "existence":
        from mcmtt_ros.tracklets.existence import ExistenceLinker  # slow to import

        return ExistenceLinker(parameters, first_id)
    return KltLinker(parameters, first_id)

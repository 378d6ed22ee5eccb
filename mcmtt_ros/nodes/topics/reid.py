"""Re-identification over topics: embeddings from the tracklet nodes to the MHT node, and corrections of ids."""

import time
from array import array
from collections import deque
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from std_msgs.msg import Header

from mcmtt_ros.errors import InputError
from mcmtt_ros.msg import EmbeddingArray, IdCorrection
from mcmtt_ros.nodes.messages.conversions import make_header, stamp_of
from mcmtt_ros.nodes.runtime.base import SceneNode
from mcmtt_ros.results import Correction
from mcmtt_ros.timing.manifests import ManifestQueue
from mcmtt_ros.timing.stamps import SECOND, Report
from mcmtt_ros.tracklets.frame import Embeddings

_PATIENCE = 2.0  # seconds for which embeddings wait for their camera's next frame


def _topic(camera: str) -> str:
    return f"{camera}/embeddings"


class EmbeddingPublisher:
    """A tracklet node's part. Without `reid_model` it does nothing, and the topic does not exist."""

    def __init__(self, node: SceneNode) -> None:
        self._node = node
        self._publisher: Any = None
        if node.parameters.reid_model:
            self._publisher = node.publisher(EmbeddingArray, _topic(node.camera_name), 64)

    @property
    def is_ready(self) -> bool:
        """In a lossless replay the MHT node waits for every message, so none may go unheard."""
        is_awaited = self._publisher and self._node.settings["lossless"]
        return not is_awaited or bool(self._publisher.get_subscription_count())

    def is_heard(self) -> bool:
        """Whether embeddings are worth computing. Warns if they were asked for and nobody takes them."""
        if self._publisher is None:
            return False
        if not (subscribers := self._publisher.get_subscription_count()):
            self._node.warn("reid", "nobody takes the embeddings; give the MHT node reid_model too")
        return bool(subscribers)

    def publish(self, header: Header, embeddings: Embeddings | None) -> None:
        message = EmbeddingArray(header=header)
        if embeddings:
            message.ids = array("q", embeddings.ids.tobytes())
            message.vectors = array("f", embeddings.vectors.tobytes())
        self._publisher.publish(message)


class _Waiting(NamedTuple):
    camera: str
    stamp: int
    arrival: float
    embeddings: Embeddings


class EmbeddingInbox:
    """The MHT node's part. Embeddings name their tracklets, so those that come late join a later frame."""

    def __init__(self, node: SceneNode, manifests: ManifestQueue) -> None:
        self._node, self._manifests, self._lossless = node, manifests, node.settings["lossless"]
        self._waiting: deque[_Waiting] = deque(maxlen=64 * len(node.scene.sources))
        self._length = 0  # of a vector
        for name in node.scene.sources if node.parameters.reid_model else ():
            node.create_subscription(EmbeddingArray, _topic(name), partial(self._on_embeddings, name), 64)

    def parts(self, cameras: Iterable[str]) -> list[str]:
        """What a frame of a lossless replay waits for, besides these cameras' tracklets."""
        return list(map(_topic, cameras)) if self._node.parameters.reid_model else []

    def attach(self, reports: Mapping[str, Report]) -> None:
        """Give the cameras' frames the embeddings that have come."""
        for _ in range(len(self._waiting)):
            one = self._waiting.popleft()
            if one.camera in reports and (not self._lossless or one.stamp <= reports[one.camera].stamp):
                frame, (ids, vectors) = reports[one.camera].item, one.embeddings
                if earlier := frame.embeddings:
                    ids, vectors = np.append(earlier.ids, ids), np.vstack([earlier.vectors, vectors])
                frame.embeddings = Embeddings(ids, vectors)
            elif self._lossless or time.monotonic() - one.arrival < _PATIENCE:
                self._waiting.append(one)

    def clear(self) -> None:
        self._waiting.clear()
        self._length = 0

    def _on_embeddings(self, name: str, message: EmbeddingArray) -> None:
        try:
            if len(message.ids):
                self._waiting.append(_Waiting(name, stamp_of(message), time.monotonic(), self._read(message)))
        except InputError as error:
            self._node.warn(f"embeddings {name}", f"camera {name}: {error}")
        if self._lossless:
            self._manifests.add(_topic(name), stamp_of(message), None)

    def _read(self, message: EmbeddingArray) -> Embeddings:
        ids, values = np.array(message.ids, np.int64), np.array(message.vectors, np.float32)
        length = self._length or len(values) // len(ids)
        if len(values) != length * len(ids):
            raise InputError(
                f"its embeddings are not of length {length}; give all cameras the same reid_model"
            )
        vectors = values.reshape(len(ids), length)
        if not np.allclose(np.linalg.norm(vectors, axis=1), 1, atol=0.01):
            raise InputError("its embeddings are not of unit length")
        self._length = length
        return Embeddings(ids, vectors)


class CorrectionPublisher:
    def __init__(self, node: SceneNode) -> None:
        self._publisher = node.publisher(IdCorrection, "mcmtt/id_corrections", 100)
        self._world = node.parameters.world_frame

    def publish(self, corrections: Iterable[Correction], stamp: int, origin: int) -> None:
        """`origin` is the stamp of the engine's time 0."""
        for one in corrections:
            since = make_header(origin + round(one.since * SECOND), "").stamp
            ids = {"old_ids": list(one.ids), "new_ids": list(one.ids.values())}
            self._publisher.publish(IdCorrection(header=make_header(stamp, self._world), since=since, **ids))

"""The MHT node's tracks, joined with their postures."""

import time
from collections import deque
from collections.abc import Callable

from mcmtt_ros.msg import PostureArray, TrackArray
from mcmtt_ros.nodes.messages.conversions import stamp_of
from mcmtt_ros.nodes.messages.serialised import read_tracks
from mcmtt_ros.nodes.runtime.base import SceneNode
from mcmtt_ros.results import POSTURES, Track

_PATIENCE = 1.0  # seconds that tracks wait for their postures
_LAST_WORDS = 5.0  # seconds for the MHT node to settle and go
_DEPTH = 1000


class TrackSubscription:
    """Calls back with each frame's stamp and tracks, in order. Postures that do not come are unknown."""

    def __init__(self, node: SceneNode, settled: bool, callback: Callable[[int, list[Track]], None]) -> None:
        self._node, self._callback = node, callback
        self._waiting: deque[tuple[float, int, list[Track]]] = deque()
        self._postures: dict[int, PostureArray] = {}
        ending = "_deferred" if settled else ""
        postures = node.create_subscription(
            PostureArray, f"mcmtt/postures{ending}", self._on_postures, _DEPTH
        )
        tracks = node.create_subscription(
            TrackArray, f"mcmtt/tracks{ending}", self._on_tracks, _DEPTH, raw=True
        )
        self._topic, self._postures_topic = tracks.topic_name, postures.topic_name
        self._has_postures = False
        node.every(_PATIENCE / 4, self._release)

    def has_publisher(self) -> bool:
        return bool(self._node.count_publishers(self._topic))

    def drain(self, spin: Callable[[float], None]) -> None:
        """At the end of a run, take what the MHT node settles on its way out."""
        end = time.monotonic() + _LAST_WORDS
        while self.has_publisher() and time.monotonic() < end:
            spin(0.05)
        for _ in range(10):
            spin(0.01)
        self._release(0.0)

    def _on_tracks(self, message: bytes) -> None:
        self._waiting.append((time.monotonic(), *read_tracks(message)))
        self._has_postures = self._has_postures or bool(self._node.count_publishers(self._postures_topic))
        self._release(_PATIENCE if self._has_postures else 0.0)

    def _on_postures(self, message: PostureArray) -> None:
        self._postures[stamp_of(message)] = message
        if len(self._postures) > _DEPTH:
            del self._postures[next(iter(self._postures))]
        self._release()

    def _release(self, patience: float = _PATIENCE) -> None:
        while self._waiting:
            arrival, stamp, tracks = self._waiting[0]
            if message := self._postures.pop(stamp, None):
                names = dict(enumerate(POSTURES))
                postures = dict(zip(message.ids, message.postures, strict=False))
                for track in tracks:
                    track.posture = names.get(postures.get(track.id, 0), POSTURES[0])
            elif time.monotonic() - arrival < patience:
                return
            self._waiting.popleft()
            self._callback(stamp, tracks)

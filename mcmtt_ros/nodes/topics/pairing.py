"""Pairs a camera's detections with their images, and never lets a missing image hold them up."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mcmtt_ros.nodes.messages.conversions import stamp_of
from mcmtt_ros.timing.stamps import SECOND

_MEMORY = 3  # seconds of images that are kept for slow detectors,
_MOST_BYTES = 200e6  # but no more than this
_MOST_SLOP = SECOND // 50

Add = Callable[[Any], None]
Synchroniser = Callable[[Callable[[Any, Any], None], int, int], tuple[Add, Add]]


def real_synchroniser(on_pair: Callable[[Any, Any], None], queue: int, slop: int) -> tuple[Add, Add]:
    """The inputs for detections and for images, by message_filters."""
    from message_filters import ApproximateTimeSynchronizer, SimpleFilter

    inputs = [SimpleFilter(), SimpleFilter()]
    ApproximateTimeSynchronizer(inputs, queue_size=queue, slop=slop / SECOND).registerCallback(on_pair)
    return inputs[0].signalMessage, inputs[1].signalMessage


def own_synchroniser(on_pair: Callable[[Any, Any], None], queue: int, slop: int) -> tuple[Add, Add]:
    """The same, where message_filters is missing."""
    queues: tuple[deque[tuple[int, Any]], ...] = (deque(maxlen=queue), deque(maxlen=queue))

    def add(side: int, message: Any) -> None:
        stamp, others = stamp_of(message), queues[1 - side]
        nearest = min(range(len(others)), key=lambda i: abs(others[i][0] - stamp), default=None)
        if nearest is None or abs(others[nearest][0] - stamp) >= slop:
            queues[side].append((stamp, message))
            return
        other = others[nearest][1]
        del others[nearest]
        on_pair(*((other, message) if side else (message, other)))

    return lambda detections: add(0, detections), lambda image: add(1, image)


def best_synchroniser() -> Synchroniser:
    try:
        real_synchroniser(lambda detections, image: None, 1, 1)
    except Exception:  # missing, or the ROS 1 package of that name
        return own_synchroniser
    return real_synchroniser


@dataclass
class Pair:
    detections: Any
    deadline: int
    image: Any = None


class Pairing:
    """Detections leave in their order, with an image or after `wait`. Times are steady nanoseconds."""

    def __init__(self, frame_rate: float, wait: int, synchroniser: Synchroniser) -> None:
        self._frame_rate, self._wait, self._synchroniser = frame_rate, wait, synchroniser
        self._slop = min(_MOST_SLOP, round(SECOND / frame_rate / 4))
        self._waiting: deque[Pair] = deque()
        self._inputs: tuple[Add, Add] | None = None
        self._newest_image = self._image_heard = 0

    def images_flow(self, now: int) -> bool:
        return self._inputs is not None and now - self._image_heard < SECOND * max(1, 2 / self._frame_rate)

    def add_image(self, image: Any, now: int) -> None:
        # message_filters keeps the highest stamps, so after a jump back it would drop every new message.
        if self._inputs is None or stamp_of(image) < self._newest_image - SECOND:
            queue = max(4, int(min(_MEMORY * self._frame_rate, _MOST_BYTES / (len(image.data) + 1))))
            self._inputs = self._synchroniser(self._attach, queue, self._slop)
            for pair in self._waiting:
                self._inputs[0](pair.detections)
        self._newest_image, self._image_heard = stamp_of(image), now
        self._inputs[1](image)

    def add_detections(self, detections: Any, now: int) -> None:
        self._waiting.append(Pair(detections, now + self._wait * self.images_flow(now)))
        if self._inputs:
            self._inputs[0](detections)

    def poll(self, now: int) -> list[Pair]:
        ready = []
        while self._waiting and self._is_ready(self._waiting[0], now):
            ready.append(self._waiting.popleft())
        return ready

    def deadline(self) -> int | None:
        return self._waiting[0].deadline if self._waiting else None

    def _is_ready(self, pair: Pair, now: int) -> bool:
        is_overtaken = self._newest_image > stamp_of(pair.detections) + self._slop
        return pair.image is not None or is_overtaken or now >= pair.deadline

    def _attach(self, detections: Any, image: Any) -> None:
        for pair in self._waiting:
            if pair.image is None and stamp_of(pair.detections) == stamp_of(detections):
                pair.image = image

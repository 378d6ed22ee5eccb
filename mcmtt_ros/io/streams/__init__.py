"""Live cameras that are not ROS topics: RTSP and HTTP streams and V4L2 devices, read with PyAV."""

import math
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from threading import Event, Thread
from typing import Any

import numpy as np

from mcmtt_ros.io.streams.address import Address
from mcmtt_ros.io.streams.clock import STALE, CaptureClock, Pace

_OPEN_TIMEOUT, _READ_TIMEOUT = 10.0, 3.0  # seconds
_SETTLING, _LONGEST_LAG = 0.3, 5.0  # seconds: for the clock after connecting; without a fresh frame
_FIRST_RETRY, _LAST_RETRY, _RETRY_IF_REFUSED = (
    0.25,
    2.0,
    30.0,
)  # cameras lock out those who try passwords fast
_UNSTAMPED = ("jpeg", "_pipe", "h264", "hevc")  # the endings of formats whose timestamps FFmpeg makes up
_FROZEN = 60.0  # seconds; an encoder may well repeat a still picture from one key frame to the next
_PATIENCE, _ATTEMPTS = 20.0, 3  # seconds and failed connections, until every camera must have sent a frame


class _StreamError(Exception):
    """A reason to connect again, in words that hold no part of the address."""


class Stream:
    """Calls `deliver(frame, captured)` from a thread of its own, `rate` times a second at most, and reconnects.

    The frame is PyAV's, and `captured` is on `time.monotonic`'s clock. There is no queue: frames that were held
    up, by the network or by `deliver`, are dropped.
    """

    def __init__(self, address: Address, rate: float, deliver: Callable[[Any, float], None]) -> None:
        self.trouble: str | None = "connecting"  # why no frames come
        self.is_refused = False  # the password
        self.frames = self.stale = self.failures = 0
        self.clock = CaptureClock()
        self._address, self._period, self._deliver = address, 1 / rate, deliver
        self._due, self._stopping = -math.inf, Event()
        self._digest, self._changed = -1, 0.0  # of the last picture, and since when it has been that
        self._thread = Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join(1.0)

    def _run(self) -> None:
        import av

        av.logging.set_level(None)  # FFmpeg's messages may hold the address
        pause = _FIRST_RETRY
        while not self._stopping.is_set():
            frames = self.frames
            try:
                self._read()
            except Exception as error:
                self.trouble = f"{self._address.shown}: {_reason(error)}"
                self.failures, self.is_refused = self.failures + 1, _is_refusal(error)
                pause = _FIRST_RETRY if self.frames > frames else min(2 * pause, _LAST_RETRY)
                self._stopping.wait(_RETRY_IF_REFUSED if self.is_refused else pause)

    def _read(self) -> None:
        import av

        address, self.clock = self._address, CaptureClock()
        timeouts = _OPEN_TIMEOUT, max(_READ_TIMEOUT, 3 * self._period)
        with av.open(address.secret, "r", address.format, dict(address.options), timeout=timeouts) as source:
            if not source.streams.video:
                raise _StreamError("it holds no video")
            is_stamped, frames = not source.format.name.endswith(_UNSTAMPED), self.frames
            for frame, captured in self._stamped(source) if is_stamped else self._unstamped(source):
                if captured >= self._due:
                    self._due = max(self._due + self._period, captured + self._period / 2)
                    self._check_for_change(frame, captured)
                    self._deliver(frame, captured)
                    self.trouble, self.frames = None, self.frames + 1
        if not self._stopping.is_set():
            raise _StreamError(
                "the stream ended" if self.frames > frames else "it ended at once; is it a file?"
            )

    def _check_for_change(self, frame: Any, captured: float) -> None:
        """A frozen picture of an empty room would otherwise count as an empty room."""
        plane = frame.planes[0]
        rows = np.frombuffer(plane, np.uint8, plane.height * plane.line_size).reshape(plane.height, -1)
        if (digest := zlib.crc32(rows[:, : plane.width].tobytes())) != self._digest:
            self._digest, self._changed = digest, captured
        elif captured - self._changed > _FROZEN:
            raise _StreamError(f"it is frozen or blind, since no pixel has changed for {_FROZEN:.0f} s")

    def _stamped(self, source: Any) -> Iterator[tuple[Any, float]]:
        opened, fresh, clock = time.monotonic(), None, self.clock
        lag = max(_LONGEST_LAG, 3 * self._period)
        for packet, arrival, _ in self._packets(source):
            for frame in _decoded(packet):
                if frame.time is None:
                    continue
                on_time = clock.earliest_arrival(frame.time, arrival)
                if arrival - on_time > STALE:
                    self.stale += 1
                elif arrival > opened + _SETTLING and not clock.is_catching_up:
                    # RTSP tells the camera's wall clock in its RTCP reports. A device stamps with ours.
                    origin = 0 if self._address.format else getattr(source, "start_time_realtime", None)
                    if origin is not None:
                        clock.hear_wall_clock(origin / 1e6 - time.time() + time.monotonic())
                    fresh = arrival
                    yield frame, on_time - (clock.latency or 0.0)
            if arrival > (fresh + lag if fresh else opened + 3 * lag):  # the first must be a key frame
                raise _StreamError("its frames come too late or damaged; choose a smaller stream")

    def _unstamped(self, source: Any) -> Iterator[tuple[Any, float]]:
        stand_alone, pace = source.streams.video[0].codec_context.name == "mjpeg", Pace(self._period)
        for packet, arrival, waited in self._packets(source):
            is_fresh = pace.is_fresh(arrival, waited)
            self.stale += not is_fresh
            if not stand_alone or (is_fresh and arrival >= self._due):
                yield from ((frame, arrival) for frame in _decoded(packet) if is_fresh)

    def _packets(self, source: Any) -> Iterator[tuple[Any, float, float]]:
        """Each with its arrival, and how long the read waited for it."""
        asked = time.monotonic()
        for packet in source.demux(video=0):
            if self._stopping.is_set():
                return
            arrival = time.monotonic()
            yield packet, arrival, arrival - asked
            asked = time.monotonic()


def wait_for_frames(streams: Mapping[str, Stream]) -> dict[str, str]:
    """Until all send, or the rest are given up. Returns the trouble of those."""
    end = time.monotonic() + _PATIENCE
    while silent := {name: trouble for name, stream in streams.items() if (trouble := stream.trouble)}:
        have_failed = all(streams[name].failures >= _ATTEMPTS or streams[name].is_refused for name in silent)
        if have_failed or time.monotonic() > end:
            break
        time.sleep(0.05)
    return silent


def _decoded(packet: Any) -> list[Any]:
    import av

    try:
        return [frame for frame in packet.decode() if not frame.is_corrupt]
    except av.InvalidDataError:  # one damaged frame is no reason to connect again
        return []


def _is_refusal(error: Exception) -> bool:
    import av

    return isinstance(error, av.HTTPUnauthorizedError | av.HTTPForbiddenError)


def _reason(error: Exception) -> str:
    """PyAV's errors quote the address, so only their kind is told."""
    import av

    if _is_refusal(error):
        return "the user or password was refused"
    if isinstance(error, av.ExitError | TimeoutError):
        return "it does not answer"
    if isinstance(error, _StreamError):
        return str(error)
    return str(getattr(error, "strerror", None) or type(error).__name__)

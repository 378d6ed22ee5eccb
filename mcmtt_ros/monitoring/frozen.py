"""Notices a camera whose stream has stuck, so that its detector finds the very same boxes again and again.

Ground-truth labels and simple detectors also repeat the box of someone who stands still. So a repeat counts only
if the scores used to vary, or if a walking person stopped abruptly while another camera's boxes keep changing.
"""

import logging
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from mcmtt_ros.tracklets.frame import CameraFrame

_log = logging.getLogger(__name__)
_REPEATS = 3  # identical frames in a row before a camera can count as frozen
_LEFT_OUT_AFTER, _NAMED_AFTER = 0.5, 3.0  # seconds of repeats until it is left out, and until it is reported
_HISTORY = 20  # frames kept from before the repeats
_STRIDE_TIME = 0.3  # seconds over which a box's speed is measured
_WALKING = 0.25  # box sizes per second; a faster box is of a walking person


class _Camera:
    def __init__(self) -> None:
        self.frames: deque[CameraFrame] = deque(maxlen=_HISTORY)  # the latest frames, without repeats
        self.repeats, self.seconds, self._content = 0, 0.0, b""
        self.changed = -math.inf  # when it last saw something new
        self.scores_varied = self.stopped_dead = False

    def add(self, frame: CameraFrame) -> None:
        content = frame.boxes.tobytes() + frame.confidences.tobytes()
        if content and content == self._content:
            self.repeats, self.seconds = self.repeats + 1, frame.time - self.frames[-1].time
            if self.repeats == _REPEATS:
                scores = {one.confidences.tobytes() for one in self.frames if len(one.boxes)}
                self.scores_varied, self.stopped_dead = len(scores) > _HISTORY / 2, self._was_walking()
            return
        if self.repeats:
            self.frames.clear()
        self.frames.append(frame)
        self.changed = frame.time if content != self._content else self.changed
        self.repeats, self.seconds, self._content = 0, 0.0, content

    def _was_walking(self) -> bool:
        last = self.frames[-1]
        before = next((one for one in reversed(self.frames) if last.time - one.time >= _STRIDE_TIME), None)
        if before is None:
            return False
        _, now, then = np.intersect1d(last.ids, before.ids, return_indices=True)
        moves = np.hypot(*(last.boxes[now, :2] - before.boxes[then, :2]).T) / last.boxes[now, 2:].max(axis=1)
        return bool((moves > _WALKING * (last.time - before.time)).any())


class FreezeWatch:
    """Finds frozen cameras. `frozen` holds a message for each one that has been frozen for some seconds."""

    def __init__(self) -> None:
        self.frozen: dict[str, str] = {}
        self._cameras: dict[str, _Camera] = {}

    def fresh(self, reports: Sequence[CameraFrame]) -> Sequence[CameraFrame]:
        """The reports without those of frozen cameras. A camera is left out only while another one still changes."""
        for report in reports:
            if report.camera not in self._cameras:
                self._cameras[report.camera] = _Camera()
            self._cameras[report.camera].add(report)
        stuck: set[str] = set()
        for name, camera in self._cameras.items():
            if camera.repeats >= _REPEATS and camera.seconds >= _LEFT_OUT_AFTER:
                if self._judge(name, camera):
                    stuck.add(name)
            elif self.frozen.pop(name, None):
                _log.warning(f"camera '{name}' is no longer frozen")
        return [report for report in reports if report.camera not in stuck] if stuck else reports

    def _judge(self, name: str, camera: _Camera) -> bool:
        """Whether to leave out a camera that repeats its boxes. Also warns once it has done so for long."""
        since = camera.frames[-1].time + _LEFT_OUT_AFTER / 2
        others_go_on = any(other.changed > since for other in self._cameras.values())
        is_frozen = camera.scores_varied or (camera.stopped_dead and others_go_on)
        if is_frozen and camera.seconds >= _NAMED_AFTER and name not in self.frozen:
            ending = ", and is left out until they change" if others_go_on else ""
            self.frozen[name] = f"camera '{name}' seems frozen: it repeats the very same boxes{ending}"
            _log.warning(self.frozen[name])
        return is_frozen and others_go_on

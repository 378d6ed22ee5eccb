"""The track file of a live run, which outlasts a full disk and the death of its writer."""

import os
import struct
from contextlib import suppress
from pathlib import Path

from mcmtt_ros.io.bags.schedule import origin_for
from mcmtt_ros.io.tracks import TrackWriter
from mcmtt_ros.results import Frame, Track
from mcmtt_ros.timing.stamps import SECOND

_STATE = struct.Struct("<3q")  # the origin, the last stamp and its number; the file's name follows
_LONGEST_GAP = 3600 * SECOND


class LiveTrackFile:
    """Numbers the frames, and writes them to `path` if there is one. `problem` says what has been lost.

    A writer that finds the `state_file` of a killed one goes on where that stopped.
    """

    def __init__(self, path: Path | None, frame_rate: float, state_file: Path | None = None) -> None:
        self.number = self._origin = self._last_stamp = self.lost = 0
        self._period, self._is_failing = SECOND / frame_rate, False
        self._restart = self._failure = ""
        state, resume = state_file.read_bytes() if state_file and state_file.exists() else b"", None
        if len(state) >= _STATE.size:
            self._origin, self._last_stamp, self.number = _STATE.unpack_from(state)
            resume = Path(os.fsdecode(state[_STATE.size :]))
            self._restart = f"was restarted, so some frames after frame {self.number} are missing"
        self._writer = TrackWriter(path, resume) if path else None
        self._state_file, self._name = state_file, os.fsencode(self._writer.partial) if self._writer else b""
        self._save_state()

    @property
    def problem(self) -> str:
        return "; ".join(filter(None, (self._failure, self._restart)))

    def add(self, stamp: int, tracks: list[Track]) -> Frame | None:
        """The frame that was recorded; None for the message that only tells that all tracks have ended."""
        if not tracks and stamp == self._last_stamp + 1000:
            return None
        if not self.number:
            self._origin = origin_for(stamp)
        elif not 0 < stamp - self._last_stamp < _LONGEST_GAP:  # after a jump, the file's time goes on
            self._origin += stamp - self._last_stamp - round(self._period)
        self._last_stamp = stamp
        self.number = max(self.number + 1, round((stamp - self._origin) / self._period) + 1)
        frame = Frame((stamp - self._origin) / SECOND, tracks)
        self._save_state()
        self._write(frame)
        return frame

    def close(self) -> Path | None:
        """Where the rows are. A file that is empty or cut short never replaces an earlier one."""
        if self._writer is None:
            return None
        if self.number and not self._is_failing:
            self._writer.finish()
            return self._writer.path
        self._writer.abandon()
        return self._writer.partial if self._writer.rows else None

    def _write(self, frame: Frame) -> None:
        if self._writer is None or (self._is_failing and not frame.tracks):
            return
        try:
            self._writer.write(self.number, frame)
            self._is_failing = False
        except OSError as error:
            self.lost, self._is_failing = self.lost + 1, True
            self._failure = f"could not write {self.lost} frames to {self._writer.partial}: {error.strerror}"

    def _save_state(self) -> None:
        if self._state_file:  # in place, which needs no room on the disk
            with (
                suppress(OSError),
                open(os.open(self._state_file, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file,
            ):
                file.write(_STATE.pack(self._origin, self._last_stamp, self.number) + self._name)

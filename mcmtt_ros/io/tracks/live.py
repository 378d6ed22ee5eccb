"""The track file of a live run, which outlasts a full disk, the death of its writer and a restart."""

import os
import struct
from contextlib import suppress
from datetime import date
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.dates import is_date
from mcmtt_ros.io.tracks import TrackWriter
from mcmtt_ros.io.tracks.earlier import DATE, LastRow, file_to_continue, last_row, unfinished_files
from mcmtt_ros.results import Frame, Track
from mcmtt_ros.timing.schedule import origin_for, unix_time
from mcmtt_ros.timing.stamps import ENDED, SECOND

_STATE = struct.Struct("<3q")  # the origin, the last stamp and its number; the file's name follows
_LONGEST_GAP = 3600 * SECOND


class LiveTrackFile:
    """Numbers the frames, and writes them to `path` if there is one. `problem` says what has been lost.

    A writer that finds the `state_file` of a killed one goes on where that stopped. One that `continues` also
    goes on in the file of an earlier run. `start_time` is the Unix time at which a replay was recorded.
    """

    def __init__(
        self,
        path: Path | None,
        frame_rate: float,
        state_file: Path | None = None,
        *,
        continues: bool = False,
        start_time: float | None = None,
    ) -> None:
        self.number = self._origin = self._last_stamp = self.lost = 0
        self._pattern, self._state_file, self._continues = path, state_file, continues
        self._frame_rate, self._period, self._start_time = frame_rate, SECOND / frame_rate, start_time
        self._restart = self._failure = ""
        self._writer: TrackWriter | None = None
        self._earlier: LastRow | None = None
        self._is_failing = self._has_frames = False
        state, resume = state_file.read_bytes() if state_file and state_file.exists() else b"", None
        if len(state) >= _STATE.size:
            self._origin, self._last_stamp, self.number = _STATE.unpack_from(state)
            resume, self._has_frames = Path(os.fsdecode(state[_STATE.size :])), self.number > 0
            self._restart = f"was restarted, so some frames after frame {self.number} are missing"
        if path:
            today = self._path_at(unix_time(self._last_stamp, start_time))
            for other in unfinished_files(path) if continues else ():
                if other != today.resolve():
                    TrackWriter(other, file_to_continue(other), frame_rate).finish()
            self._open(today, resume)
        self._save_state()

    @property
    def problem(self) -> str:
        return "; ".join(filter(None, (self._failure, self._restart)))

    def add(self, stamp: int, tracks: list[Track]) -> Frame | None:
        """The frame that was recorded; None for the message that only tells that all tracks have ended."""
        if not tracks and stamp == self._last_stamp + ENDED:
            return None
        seconds = unix_time(stamp, self._start_time)
        self._change_file(seconds)
        frame = Frame(self._advance(stamp), tracks)
        self._save_state()
        if self._pattern and (tracks or not self._is_failing):
            self._write(frame, seconds)
        return frame

    def close(self) -> Path | None:
        """Where the rows are. A file that is empty or cut short never replaces an earlier one."""
        writer, self._writer = self._writer, None
        if writer is None:
            return None
        if self._has_frames and not self._is_failing:
            writer.finish()
            return writer.path
        writer.abandon()
        return writer.partial if writer.rows else None

    def _path_at(self, seconds: float | None) -> Path:
        day = date.fromtimestamp(seconds) if seconds and is_date(seconds) else date.today()
        return Path(str(self._pattern).replace(DATE, day.isoformat()))

    def _open(self, path: Path, resume: Path | None = None) -> None:
        if not self._continues:
            self._writer = TrackWriter(path, resume, self._frame_rate)
            return
        self._writer = TrackWriter(path, file_to_continue(path), self._frame_rate, is_live=True)
        self._earlier = last_row(self._writer.partial) if self._writer.rows else None
        self._has_frames = bool(self._earlier)

    def _change_file(self, seconds: float | None) -> None:
        """To that of the frame's day."""
        if DATE not in str(self._pattern) or (self._writer and self._writer.path == self._path_at(seconds)):
            return
        try:
            self.close()
            self._has_frames = False
            self._open(self._path_at(seconds))
        except (InputError, OSError) as error:
            self._failure = f"could not start the day's file: {error}"

    def _advance(self, stamp: int) -> float:
        """Give the frame its number. Returns its time in the file."""
        if (row := self._earlier) and row.number > self.number:
            self.number, self._last_stamp = row.number, round((row.stamp or row.time) * SECOND)
            self._origin = self._last_stamp - round(row.time * SECOND)
        if not self.number:
            self._origin = origin_for(stamp)
        elif not 0 < stamp - self._last_stamp < _LONGEST_GAP:  # after a jump, the file's time goes on
            self._origin += stamp - self._last_stamp - round(self._period)
        self._last_stamp = stamp
        self.number = max(self.number + 1, round((stamp - self._origin) / self._period) + 1)
        return (stamp - self._origin) / SECOND

    def _write(self, frame: Frame, seconds: float | None) -> None:
        if self._writer is None:
            self.lost += 1
            return
        try:
            self._writer.write(self.number, frame, seconds)
            self._is_failing, self._has_frames = False, True
        except OSError as error:
            self.lost, self._is_failing = self.lost + 1, True
            self._failure = f"could not write {self.lost} frames to {self._writer.partial}: {error.strerror}"

    def _save_state(self) -> None:
        if self._state_file:  # in place, which needs no room on the disk
            name = os.fsencode(self._writer.partial) if self._writer else b""
            with (
                suppress(OSError),
                open(os.open(self._state_file, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file,
            ):
                file.write(_STATE.pack(self._origin, self._last_stamp, self.number) + name)
                file.truncate()

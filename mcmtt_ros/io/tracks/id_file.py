"""Remembers across restarts which ids have been given out."""

import logging
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.atomic import write_text

_log = logging.getLogger(__name__)
_RESERVE = 1000  # ids are reserved in blocks, so that the file is seldom written


class IdFile:
    """`next_id` is higher than any id that was noted, by this process or an earlier one with this file.

    `used` is an id that is known from elsewhere to have been given out.
    """

    def __init__(self, path: Path | None, used: int = 0) -> None:
        self._path, self.next_id, self._reserved = path, 1, 0
        if path and path.exists():
            text = path.read_text(errors="replace").strip()
            if not (text.isdecimal() and len(text) < 18):
                raise InputError(f"{path}: does not hold the next id; name another id_file")
            self.next_id = int(text)
        self.next_id = max(self.next_id, used + 1)
        self._reserve()

    def note(self, person: int) -> None:
        self.next_id = max(self.next_id, person + 1)
        if self.next_id > self._reserved:
            try:
                self._reserve()
            except (InputError, OSError) as error:  # a full disk must not stop the tracking
                _log.warning(f"a restart may use ids again: {error}")

    def _reserve(self) -> None:
        self._reserved = self.next_id + _RESERVE
        if self._path:
            write_text(self._path, f"{self._reserved}\n")

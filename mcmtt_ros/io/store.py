"""A site's events, the times in which it was observed, and notes for a restart, in one SQLite file."""

import fcntl
import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.dates import LATEST

VERSION = 1
LONGEST_SPAN = 3600.0  # seconds; so the spans that reach into an interval can be found by their start
_APPLICATION = int.from_bytes(b"mcmt", "big")
_TOUCH = 1e-3  # seconds; a span that ends where an interval begins is not in it
_READER_PATIENCE, _WRITER_PATIENCE = 60.0, 0.2  # seconds; a writer rather tries again later
_SCHEMA = f"""
BEGIN;
CREATE TABLE events (
    serial INTEGER PRIMARY KEY, stamp REAL, id INTEGER, name TEXT, event TEXT, dwell REAL, frame INTEGER, time REAL
);
CREATE INDEX events_by_stamp ON events (stamp);
CREATE TABLE spans (
    name TEXT, is_zone INTEGER, start REAL, stop REAL, observed REAL, occupancy INTEGER,
    PRIMARY KEY (start, name, is_zone, observed)
) WITHOUT ROWID;
CREATE VIEW outages AS
    SELECT * FROM (
        SELECT name, is_zone, lag(stop) OVER (PARTITION BY name, is_zone ORDER BY start) AS start,
            start AS stop, 0.0 AS observed
        FROM spans
    ) WHERE stop - start > 1
    UNION ALL SELECT name, is_zone, start, stop, observed FROM spans WHERE observed < 1;
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_EVENT = "stamp, id, name, event, dwell, frame, time"
_BETWEEN = "stamp >= ? AND stamp < ?"


class Place(NamedTuple):
    """A zone or a line. One of each may have the same name."""

    name: str
    is_zone: bool


class StoredEvent(NamedTuple):
    stamp: float  # Unix seconds, if `is_date`
    id: int
    name: str
    kind: str
    dwell: float
    frame: int | None = None  # in a track file
    time: float | None = None


class Span(NamedTuple):
    """A stretch of time in which nothing changed at a place. An outage of all its cameras has none."""

    place: Place
    start: float
    stop: float
    observed: float  # the share of the place's cameras that worked
    occupancy: int


def is_store(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


class Store:
    """Without a path it is a temporary one, on disk. Only one process at a time `writes` a file.

    Whatever SQLite refuses, as on a full disk, raises an InputError and changes nothing.
    """

    def __init__(self, path: Path | None = None, writes: bool = False) -> None:
        self._name = str(path or "the temporary store")
        with ExitStack() as opened, self._explaining():
            if path and writes:
                path.parent.mkdir(parents=True, exist_ok=True)
                fcntl.flock(opened.enter_context(path.open("ab")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            # A reader too opens it for writing if it may, to roll back what a power cut left half done.
            address = f"{path.absolute().as_uri()}?mode=rw" if path else ""
            self._connection = sqlite3.connect(address, timeout=_READER_PATIENCE, uri=True)
            opened.callback(self._connection.close)
            self._prepare(may_create=writes or not path)
            if writes:
                self._connection.execute(f"PRAGMA busy_timeout = {round(1000 * _WRITER_PATIENCE)}")
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()

    def add(self, events: Iterable[StoredEvent], spans: Iterable[Span], notes: Mapping[str, Any]) -> None:
        """All or nothing, and on the disk when it returns. A span replaces its earlier, shorter self."""
        with self._explaining(), self._connection as connection:
            connection.executemany(f"INSERT INTO events ({_EVENT}) VALUES (?, ?, ?, ?, ?, ?, ?)", events)
            rows = ((*span.place, *span[1:]) for span in spans)
            connection.executemany("REPLACE INTO spans VALUES (?, ?, ?, ?, ?, ?)", rows)
            texts = ((key, json.dumps(value)) for key, value in notes.items())
            connection.executemany("REPLACE INTO notes VALUES (?, ?)", texts)

    def note(self, key: str, default: Any = None) -> Any:
        found = list(self._query("SELECT value FROM notes WHERE key = ?", key))
        return json.loads(found[0][0]) if found else default

    def events(self, start: float = -math.inf, stop: float = math.inf) -> Iterator[StoredEvent]:
        """In the order in which they happened."""
        query = f"SELECT {_EVENT} FROM events WHERE {_BETWEEN} ORDER BY stamp, id, serial"
        return map(StoredEvent._make, self._query(query, start, stop))

    def events_after(self, serial: int, most: int) -> list[tuple[int, StoredEvent]]:
        """In the order in which they were stored, each with its serial number."""
        query = f"SELECT serial, {_EVENT} FROM events WHERE serial > ? ORDER BY serial LIMIT ?"
        return [(row[0], StoredEvent(*row[1:])) for row in self._query(query, serial, most)]

    def last_serial(self) -> int:
        return int(self._value("SELECT max(serial) FROM events") or 0)

    def totals(self, start: float = -math.inf, stop: float = math.inf) -> dict[tuple[str, str], int]:
        """How many events, by name and kind."""
        query = f"SELECT name, event, count(*) FROM events WHERE {_BETWEEN} GROUP BY name, event"
        return {(name, kind): count for name, kind, count in self._query(query, start, stop)}

    def median_dwell(self, zone: str, leaves: int, start: float, stop: float) -> float | None:
        """Of the `leaves` visits that ended in that time."""
        dwells = f"SELECT dwell FROM events WHERE {_BETWEEN} AND name = ? AND event = 'leave' ORDER BY dwell"
        query = f"SELECT round(avg(dwell), 3) FROM ({dwells} LIMIT ? OFFSET ?)"
        return self._value(query, start, stop, zone, 2 - leaves % 2, (leaves - 1) // 2) if leaves else None

    def observation(self, start: float, stop: float) -> dict[Place, tuple[float, int]]:
        """For each place, the seconds for which it was observed, and its peak occupancy."""
        query = """
            SELECT name, is_zone, sum(observed * (min(stop, ?) - max(start, ?))), max(occupancy) FROM spans
            WHERE start >= ? AND start < ? AND stop > ? GROUP BY name, is_zone
        """
        rows = self._query(query, stop, start, start - 2 * LONGEST_SPAN, stop, start + _TOUCH)
        return {Place(name, bool(is_zone)): (seconds, peak) for name, is_zone, seconds, peak in rows}

    def extent(self, earliest: float) -> tuple[float, float] | None:
        """The first and the last instant from `earliest` on of which anything is known."""
        recent = "SELECT max(stop) - ? FROM spans WHERE start >= (SELECT max(start) FROM spans) - ?"
        found = (
            self._value("SELECT min(start) FROM spans WHERE start >= ?", earliest),
            self._value("SELECT min(stamp) FROM events WHERE stamp >= ?", earliest),
            self._value("SELECT max(stamp) FROM events"),
            self._value(recent, _TOUCH, 2 * LONGEST_SPAN),
        )
        times = [time for time in found if time is not None and earliest <= time < LATEST]
        return (min(times), max(times)) if times else None

    def _prepare(self, may_create: bool) -> None:
        self._connection.execute("PRAGMA synchronous = EXTRA")
        if may_create and not self._value("SELECT count(*) FROM sqlite_master"):
            self._connection.executescript(_SCHEMA)
        if self._value("PRAGMA application_id") != _APPLICATION:
            raise InputError(f"{self._name}: is a database, but no store of mcmtt; choose another name")
        if (version := self._value("PRAGMA user_version")) > VERSION:
            raise InputError(
                f"{self._name}: has format version {version}; this release reads version {VERSION}"
            )

    def _value(self, query: str, *values: object) -> Any:
        ((value,),) = self._query(query, *values)
        return value

    def _query(self, query: str, *values: object) -> Iterator[Any]:
        with self._explaining():
            yield from self._connection.execute(query, values)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except BlockingIOError:
            raise InputError(
                f"{self._name}: another run is writing it; stop that, or choose another name"
            ) from None
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{self._name}: {getattr(error, 'strerror', error)}") from None

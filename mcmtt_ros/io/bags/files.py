"""Reads one storage file of a bag, or what is left of it, without changing or copying it."""

import io
import sqlite3
import struct
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple, cast

from rosbags.rosbag2.storage_mcap import McapReader

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_RECORD = struct.Struct("<BQ")  # opcode, length
_MCAP_DATA_END = 0x0F
_MCAP_FOOTER = _MCAP_RECORD.pack(0x02, 20) + bytes(20) + _MCAP_MAGIC  # says that there is no index


class Topic(NamedTuple):
    type: str
    definition: str  # empty in bags from Humble


class StoredMessage(NamedTuple):
    topic: str
    received: int  # ns
    data: bytes


class Mcap:
    """An MCAP file, or the whole records at its start. `damage` says what is missing."""

    def __init__(self, path: Path) -> None:
        self.damage = ""
        try:
            self._reader = McapReader(path)
            self._reader.open()
        except Exception:  # rosbags raises whatever the damaged bytes lead to
            length, complete = _whole_records(path)
            if not complete:
                torn = path.stat().st_size - length
                self.damage = f"its last {torn} bytes and all that should follow them are lost"
            self._reader = McapReader(cast(Path, _WithFooter(path, length)))
            self._reader.open()
        self.topics = {each.topic: Topic(each.msgtype, each.msgdef.data) for each in self._reader.connections}

    def records(self, topics: Collection[str]) -> Iterator[StoredMessage]:
        wanted = [each for each in self._reader.connections if each.topic in topics]
        is_indexed = any(chunk.channel_count for chunk in self._reader.chunks)
        read = self._reader.messages if is_indexed else self._reader.messages_scan
        for connection, received, data in read(wanted) if wanted else ():
            yield StoredMessage(connection.topic, received, data)

    def close(self) -> None:
        self._reader.close()


def _whole_records(path: Path) -> tuple[int, bool]:
    """How many bytes hold whole records, and whether those are all the data that was written."""
    size, end = path.stat().st_size, len(_MCAP_MAGIC)
    with path.open("rb") as file:
        while end + _MCAP_RECORD.size <= size:
            file.seek(end)
            opcode, length = _MCAP_RECORD.unpack(file.read(_MCAP_RECORD.size))
            if opcode == _MCAP_DATA_END:
                return end, True
            if opcode == 0 or file.tell() + length > size:  # a power cut leaves zeros
                break
            end = file.tell() + length
    return end, False


class _WithFooter(io.RawIOBase):
    """The first bytes of a file and then a footer. It is its own path, as McapReader wants one to open."""

    def __init__(self, path: Path, length: int) -> None:
        self._file, self._length, self._position = path.open("rb"), length, 0

    def open(self, mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._length + len(_MCAP_FOOTER))[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position < self._length:
            self._file.seek(self._position)
            data = self._file.read(min(len(buffer), self._length - self._position))
        else:
            data = _MCAP_FOOTER[self._position - self._length :][: len(buffer)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()


class Sqlite:
    """An sqlite3 file, up to the first page that is missing. `damage` says what is."""

    def __init__(self, path: Path) -> None:
        # The newest rows of a killed recorder are in its write-ahead log, which `immutable` would ignore.
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        self._database = sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)
        try:
            self._database.execute("PRAGMA writable_schema = ON")  # accept a file shorter than it says
            rows = self._database.execute("SELECT id, name, type FROM topics").fetchall()
        except sqlite3.Error:
            self.close()
            raise
        definitions = self._definitions()
        self._names = {key: name for key, name, _ in rows}
        self.topics = {name: Topic(kind, definitions.get(kind, "")) for _, name, kind in rows}
        missing = _missing_bytes(path)
        self.damage = f"its last {missing} bytes are lost" if missing > 0 else ""

    def records(self, topics: Collection[str]) -> Iterator[StoredMessage]:
        keys = [key for key, name in self._names.items() if name in topics]
        # The index of a file that was cut off is as likely to be lost as any rows.
        table, order = ("messages NOT INDEXED", "id") if self.damage else ("messages", "timestamp")
        query = (
            f"SELECT topic_id, timestamp, data FROM {table} WHERE topic_id IN ({','.join('?' * len(keys))})"
        )
        for key, received, data in self._database.execute(f"{query} ORDER BY {order}", keys):
            yield StoredMessage(self._names[key], received, data)

    def close(self) -> None:
        self._database.close()

    def _definitions(self) -> dict[str, str]:
        try:
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            return dict(self._database.execute(query))
        except sqlite3.Error:
            return {}


def _missing_bytes(path: Path) -> int:
    with path.open("rb") as file:
        page_size, pages = struct.unpack(">16xH10xI", file.read(32))
    return (65536 if page_size == 1 else page_size) * pages - path.stat().st_size

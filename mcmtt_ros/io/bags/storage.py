"""The serialised messages of a rosbag2 bag, whole or cut off."""

import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from rosbags.rosbag2 import Reader

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.bags.salvage import CutMcap, CutSqlite, Record, Storage, Topic


class Bag:
    """A bag folder, or one .mcap or .db3 file. `losses` says what could not be read."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path}: no such bag; give its folder, or one .mcap or .db3 file")
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.losses: list[str] = []
        self.topics: dict[str, Topic] = {}
        with self._open() as storages:
            for storage in storages:
                self.topics |= storage.topics

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages of these topics, in the order of their arrival at the recorder."""
        with self._open() as storages:
            for storage in storages:
                try:
                    yield from storage.records(topics)
                except Exception as error:  # each storage and compression library has errors of its own
                    self._lose(
                        f"{storage.path} is cut off or damaged ({_brief(error)}): the rest of it is lost"
                    )

    @contextmanager
    def _open(self) -> Iterator[list[Storage]]:
        with ExitStack() as stack:
            try:
                storages: list[Storage] = [stack.enter_context(closing(_Whole(self.path)))]
            except Exception as error:
                storages = [stack.enter_context(closing(storage)) for storage in self._salvage()]
                if not storages:
                    raise InputError(
                        f"{self.path} is no ROS 2 bag that can be read: {_brief(error)}"
                    ) from None
            yield storages

    def _salvage(self) -> Iterator[Storage]:
        """A recorder that was killed leaves no metadata.yaml and no index, but most of its messages."""
        files = self.path.iterdir() if self.path.is_dir() else [self.path]
        for file in sorted(files, key=lambda file: [int(digits) for digits in re.findall(r"\d+", file.stem)]):
            if file.suffix in (".mcap", ".db3"):
                try:
                    storage: CutMcap | CutSqlite = (
                        CutMcap(file) if file.suffix == ".mcap" else CutSqlite(file)
                    )
                except Exception as error:
                    self._lose(f"{file} cannot be read ({_brief(error)}): all of it is lost")
                    continue
                if storage.damage:
                    self._lose(f"{file} is cut off: {storage.damage}")
                yield storage
        for name in self._listed_files():
            if not (self.path / name).exists():
                self._lose(f"{self.path / name} is missing: that part of the recording is lost")

    def _listed_files(self) -> list[str]:
        metadata = self.path / "metadata.yaml"
        text = metadata.read_text(errors="replace") if metadata.is_file() else ""
        return re.findall(r"^\s*- (?:\S*/)?([\w.-]+\.(?:mcap|db3))$", text, re.MULTILINE)

    def _lose(self, what: str) -> None:
        if what not in self.losses:
            self.losses.append(what)


class _Whole:
    """A bag that was closed properly."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._reader = Reader(path)
        self._reader.open()
        self.topics = {each.topic: Topic(each.msgtype, each.msgdef.data) for each in self._reader.connections}

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        if wanted := [each for each in self._reader.connections if each.topic in topics]:
            for connection, received, data in self._reader.messages(wanted):
                yield Record(connection.topic, received, data)

    def close(self) -> None:
        self._reader.close()


def _brief(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__

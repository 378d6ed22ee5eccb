"""The serialised messages of a rosbag2 bag, whole or cut off."""

import re
from collections.abc import Collection, Iterator
from contextlib import closing
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.bags.files import Mcap, Sqlite, StoredMessage
from mcmtt_ros.io.bags.zstd import unpacked_file, unpacked_message
from mcmtt_ros.io.files.documents import parse_yaml
from mcmtt_ros.io.files.text import read_text

_MAX_METADATA_BYTES = 16 * 2**20
_FILE = re.compile(r"(?P<name>(?P<series>.*?)(?P<number>\d{0,9})\.(mcap|db3))(\.zstd)?")


class Bag:
    """A bag folder, or one storage file. `types` has each topic's; `losses` says what could not be read.

    Messages are found by the storage files alone: a killed recorder leaves no metadata.yaml, and tools that
    edit bags leave one that disagrees with them.
    """

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path}: no such bag; give its folder, or one .mcap or .db3 file")
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.losses: list[str] = []
        self._files = self._find_files()
        listed = self._listed_types() if any(file.suffix == ".zstd" for file in self._files) else {}
        self.types = listed or {  # the list spares unpacking a bag for its topics' names
            name: topic.type for _, storage in self._storages() for name, topic in storage.topics.items()
        }
        if not self.types:
            reason = self.losses[-1] if self._files and self.losses else "no .mcap or .db3 file has a topic"
            raise InputError(f"{self.path} is no ROS 2 bag that can be read: {reason}")

    def definition(self, topic: str) -> str:
        """Of the topic's type, as .msg or IDL text. Bags from Humble have none."""
        return next((one.topics[topic].definition for _, one in self._storages() if topic in one.topics), "")

    def records(self, topics: Collection[str]) -> Iterator[StoredMessage]:
        """The messages of these topics, in the order of their arrival at the recorder."""
        for file, storage in self._storages():
            try:
                for topic, received, data in storage.records(topics):
                    yield StoredMessage(topic, received, unpacked_message(data))
            except Exception as error:  # each storage and compression library has errors of its own
                self._lose(f"{file} is cut off or damaged ({_brief(error)}): the rest of it is lost")

    def _storages(self) -> Iterator[tuple[Path, Mcap | Sqlite]]:
        for file in self._files:
            plain, complete = unpacked_file(file)[:2] if file.suffix == ".zstd" else (file, True)
            try:
                storage: Mcap | Sqlite = Mcap(plain) if plain.suffix == ".mcap" else Sqlite(plain)
            except Exception as error:
                self._lose(f"{file} cannot be read ({_brief(error)}): all of it is lost")
                continue
            if storage.damage or not complete:
                self._lose(f"{file} is cut off: {storage.damage or 'its end is lost'}")
            with closing(storage):
                yield file, storage

    def _find_files(self) -> list[Path]:
        """In the order of recording. Of a file that was being compressed, the plain one is the whole one."""
        files = sorted(self.path.iterdir(), reverse=True) if self.path.is_dir() else [self.path]
        found = {match["name"]: match for file in files if (match := _FILE.fullmatch(file.name))}
        paths = self._metadata.get("relative_file_paths")
        listed = [match for name in paths or () if (match := _FILE.fullmatch(Path(str(name)).name))]
        for name in (match["name"] for match in listed if match["name"] not in found):
            self._lose(f"{self.path / name} is missing: that part of the recording is lost")
        series = {match["series"] for match in listed if match["name"] in found}
        parts = [match for match in found.values() if not series or match["series"] in series]
        parts.sort(key=lambda match: (int(match["number"] or 0), match["name"]))
        if not listed and self.path.is_dir():
            self._lose(f"{self.path} has no usable metadata.yaml, so its recorder may have been killed")
            for one, later in pairwise(parts):
                if int(later["number"] or 0) > int(one["number"] or 0) + 1:
                    self._lose(f"{self.path} lacks the file after {one[0]}: that part is lost")
        return [self.path / match[0] if self.path.is_dir() else self.path for match in parts]

    @cached_property
    def _metadata(self) -> dict[str, Any]:
        path = self.path / "metadata.yaml"
        try:
            values = dict(
                parse_yaml(path, read_text(path, _MAX_METADATA_BYTES))["rosbag2_bagfile_information"]
            )
        except (InputError, OSError, KeyError, TypeError, ValueError):
            return {}
        return values if isinstance(values.get("relative_file_paths"), list) else {}

    def _listed_types(self) -> dict[str, str]:
        try:
            topics = [entry["topic_metadata"] for entry in self._metadata["topics_with_message_count"]]
            return {str(topic["name"]): str(topic["type"]) for topic in topics}
        except (KeyError, TypeError):
            return {}

    def _lose(self, what: str) -> None:
        if what not in self.losses:
            self.losses.append(what)


def _brief(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__

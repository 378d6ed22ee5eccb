"""ROS parameter files: the user's, and ours, in which text stays text."""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import yaml

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.documents import parse_yaml
from mcmtt_ros.io.files.text import read_text
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.parameters.limits import MAX_SETTINGS_BYTES

_KEY = "ros__parameters"
_DEEPEST = 10  # namespaces


class ParameterFile:
    """What a user's file says, for the choice of nodes. The nodes read it for themselves.

    A section is matched by the node's name alone, since only `ros2 launch` knows the whole namespace.
    """

    def __init__(self, path: Path | None) -> None:
        document = parse_yaml(path, read_text(path, MAX_SETTINGS_BYTES)) if path else {}
        found = list(_sections("", document, 0))
        if path and not found:
            raise InputError(f"{path}: sets no parameter; put them under '/**:' and then '{_KEY}:'")
        self._patterns, self.sections = [pattern for pattern, _ in found], [values for _, values in found]

    def of(self, node: str) -> dict[str, Any]:
        """The values, as text."""
        mine = (
            one for name, one in zip(self._patterns, self.sections, strict=True) if fnmatchcase(node, name)
        )
        return {key: value for section in mine for key, value in section.items()}

    def overruled(self, node: str, values: Mapping[str, Any]) -> list[str]:
        """A note for each of the file's values that gives way to another."""
        return [
            f"The parameter file's {key}: {text} gives way to {key}: {values[key]}."
            for key, text in self.of(node).items()
            if key in values and Declaration(values[key], "").parse(key, text) != values[key]
        ]


def _sections(name: str, entry: Any, depth: int) -> Iterator[tuple[str, Mapping[str, Any]]]:
    for key, inner in entry.items() if isinstance(entry, Mapping) and depth < _DEEPEST else ():
        if key == _KEY and name and isinstance(inner, Mapping):
            yield name.rpartition("/")[2], inner
        else:
            yield from _sections(str(key), inner, depth + 1)


class _Dumper(yaml.SafeDumper):
    """Quotes all text: rcl reads more bare words as switches and numbers than PyYAML does, such as `y` and `1e3`."""

    def represent_text(self, text: str) -> yaml.Node:
        try:
            text.encode()
        except UnicodeError:
            raise InputError(f"{text!r} is not UTF-8, which ROS needs; rename it") from None
        return self.represent_scalar("tag:yaml.org,2002:str", text, style='"')


_Dumper.add_representer(str, _Dumper.represent_text)


def write_parameters(path: Path, values: Mapping[str, object]) -> Path:
    document = {"/**": {_KEY: dict(values)}}
    path.write_text(yaml.dump(document, Dumper=_Dumper, width=10**6), "utf-8")
    return path

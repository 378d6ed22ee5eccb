"""ROS parameter files in which text stays text."""

from collections.abc import Mapping
from pathlib import Path

import yaml

from mcmtt_ros.errors import InputError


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
    document = {"/**": {"ros__parameters": dict(values)}}
    path.write_text(yaml.dump(document, Dumper=_Dumper, width=10**6), "utf-8")
    return path

"""Opens the calibration files of other tools, and finds one camera's entries whatever the tool calls them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.io.files.documents import as_mapping, as_numbers, is_xml, parse_toml, parse_xml, parse_yaml
from mcmtt_ros.io.files.text import read_text
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_SETTINGS_BYTES

MATRIX_KEYS = "camera_matrix intrinsic_matrix intrinsics intrinsic matrix mtx K"
# OpenCV writes and reads comments in JSON. Strings are matched too, so that a // in one stays.
_JSON_COMMENT = re.compile(r'("(?:\\.|[^"\\\n])*"?)|//.*|/\*[\s\S]*?(?:\*/|\Z)')


class Entries:
    """One camera's part of a file. Keys match whatever their case and punctuation."""

    def __init__(self, source: str, values: Mapping[str, Any]) -> None:
        self.source, self.values = source, values
        self._keys = {plain(key.removeprefix("Camera.")): key for key in values}

    def key(self, names: str) -> str | None:
        """The file's spelling of the first of these names that it has."""
        return next((self._keys[name] for name in map(plain, names.split()) if name in self._keys), None)

    def text(self, names: str) -> str:
        value = self.values.get(self.key(names) or "", "")
        return "" if isinstance(value, list | Mapping) else str(value).strip('"')

    def numbers(self, names: str, count: int | None = None) -> Floats:
        key = self.key(names) or names.split()[0]
        return as_numbers(f"{self.source}: {key}".removeprefix(": "), self.values.get(key), count)


@dataclass(frozen=True)
class CalibrationFile:
    path: Path
    whole: Entries
    cameras: dict[str, Entries]  # in the file's order; empty if it describes just one

    def camera(self, name: str | None) -> Entries:
        """By its name, or by the heading that it stands under."""
        if not self.cameras:
            return self.whole
        if name is None and len(self.cameras) == 1:
            return next(iter(self.cameras.values()))
        if found := self._by_name.get(name or "") or self.cameras.get(name or ""):
            return found
        problem = "holds several cameras, so give 'camera'" if name is None else f"has no camera '{name}'"
        raise InputError(f"{self.path}: {problem}; {suggest(name or '', self._by_name or self.cameras)}")

    @cached_property
    def _by_name(self) -> dict[str, Entries]:
        return {name: entries for entries in self.cameras.values() if (name := entries.text("name"))}


def open_calibration(path: Path) -> CalibrationFile:
    """OpenCV storage, or YAML, JSON or TOML."""
    return _parse(path, read_text(path, MAX_SETTINGS_BYTES))


@lru_cache(maxsize=1024)
def plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


@lru_cache(maxsize=4)  # all cameras of a scene may name one file
def _parse(path: Path, text: str) -> CalibrationFile:
    values = as_mapping(str(path), _document(path, text))
    if not values:
        raise InputError(f"{path}: holds no entries")
    whole = Entries(str(path), values)
    groups = _by_heading(values) or _by_suffix(values)
    if groups and whole.key(f"{MATRIX_KEYS} rvec"):  # one camera, beside the other notes of its file
        groups = {}
    return CalibrationFile(
        path, whole, {name: Entries(f"{path}: {name}", one) for name, one in groups.items()}
    )


def _document(path: Path, text: str) -> Any:
    if is_xml(text):
        return {one.tag: (one.findtext("data") or one.text or "").strip() for one in parse_xml(path, text)}
    if path.suffix.lower() == ".toml":
        return parse_toml(path, text)
    if path.suffix.lower() == ".json":
        text = _JSON_COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text).replace(
            "\t", " "
        )
    return parse_yaml(path, text.rstrip().removesuffix("\n---"))  # so ends a message of `ros2 topic echo`


def _by_heading(values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """As Anipose, Pose2Sim and Kalibr write several cameras."""
    groups = {name: as_mapping(name, one) for name, one in values.items() if isinstance(one, Mapping)}
    return {name: one for name, one in groups.items() if Entries("", one).key(f"{MATRIX_KEYS} fx rvec")}


def _by_suffix(values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """As EasyMocap does: K_01, dist_01, R_01 and T_01."""
    names = [key[2:] for key in values if key.startswith(("K_", "T_"))]
    groups: dict[str, dict[str, Any]] = {
        name: {} for name in names if {f"K_{name}", f"R_{name}", f"Rot_{name}"} & values.keys()
    }
    for key, value in values.items():
        kind, _, name = key.partition("_")
        if name in groups:
            groups[name][kind] = value
    return groups

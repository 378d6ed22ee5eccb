"""The shapes of a scene file as their author gave them, and saving changes to them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.documents import as_numbers, parse_yaml
from mcmtt_ros.io.files.splicing import with_entry
from mcmtt_ros.io.files.text import read_text, rewrite_text
from mcmtt_ros.io.scene import parse_scene
from mcmtt_ros.parameters.limits import MAX_SETTINGS_BYTES


class Drawn(NamedTuple):
    kind: str  # area, zone, line or ignore
    name: str  # of a zone or a line
    camera: str | None  # in whose pixels the points are; None for metres
    points: list[list[float]]

    @property
    def entry(self) -> Any:
        """As a scene file holds it."""
        points = [[int(number) if number % 1 == 0 else number for number in point] for point in self.points]
        return {"camera": self.camera, "pixels": points} if self.camera and self.kind != "ignore" else points


def read_shapes(path: Path) -> list[Drawn]:
    return _shapes(path, read_text(path, MAX_SETTINGS_BYTES))


def save_shapes(path: Path, before: Iterable[Drawn], after: Iterable[Drawn]) -> None:
    """Writes only what differs, so whatever else was changed in the file meanwhile is kept."""
    text = read_text(path, MAX_SETTINGS_BYTES)
    old, new, stored = _entries(before), _entries(after), _entries(_shapes(path, text))
    for keys in old | new:
        if new.get(keys) in (old.get(keys), stored.get(keys)):
            continue
        if stored.get(keys) != old.get(keys):
            raise InputError(f"{path}: '{': '.join(keys)}' was changed there meanwhile; load the page again")
        text = with_entry(path, text, keys, new.get(keys))
    parse_scene(path, text)  # never write a scene that would not open
    rewrite_text(path, text)


def _shapes(path: Path, text: str) -> list[Drawn]:
    sources, document = parse_scene(path, text).sources, parse_yaml(path, text)
    given = [("area", "", document["area"])] if document.get("area") else []
    for kind in ("zone", "line"):
        given += [(kind, name, entry) for name, entry in (document.get(f"{kind}s") or {}).items()]
    shapes = []
    for kind, name, entry in given:
        camera, points = (entry["camera"], entry["pixels"]) if isinstance(entry, Mapping) else (None, entry)
        shapes.append(Drawn(kind, name, camera, np.reshape(as_numbers(kind, points), (-1, 2)).tolist()))
    for name, source in sources.items():
        shapes += [Drawn("ignore", "", name, corners.tolist()) for corners in source.ignore]
    return shapes


def _entries(shapes: Iterable[Drawn]) -> dict[tuple[str, ...], Any]:
    """By their keys in the file."""
    entries: dict[tuple[str, ...], Any] = {}
    for shape in shapes:
        if shape.kind == "ignore":
            entries.setdefault(("cameras", str(shape.camera), "ignore"), []).append(shape.entry)
        else:
            entries[("area",) if shape.kind == "area" else (f"{shape.kind}s", shape.name)] = shape.entry
    return entries

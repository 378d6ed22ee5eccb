"""Reads YAML, TOML and XML within limits, so that no file can exhaust time or memory."""

import os
import re
import sys
from collections.abc import Collection, Mapping
from io import StringIO
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import yaml
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from mcmtt_ros.errors import InputError, suggest, without_passwords
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_NESTING, MAX_YAML_VALUES

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text, so that a camera may be called `on` and a folder `007`."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_matrix(self, node: Any) -> dict[Any, Any]:
        return self.construct_mapping(node, deep=True)


for _tag in ("bool", "int", "float", "timestamp", "value"):
    _TextLoader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda loader, node: node.value)
for _tag in ("opencv-matrix", "opencv-nd-matrix"):
    _TextLoader.add_constructor(f"tag:yaml.org,2002:{_tag}", _TextLoader.construct_matrix)


def parse_yaml(path: Path, text: str) -> Any:
    """Mappings, lists, None and text."""
    text = re.sub(r"(?m)^%YAML:1\.\d", "", text, count=1)  # OpenCV's directive is not YAML
    try:
        _check_size(path, text)
        return yaml.load(text, _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None


def _check_size(path: Path, text: str) -> None:
    sizes: dict[str | None, int] = {}
    open_collections: list[tuple[str | None, int]] = []
    total = 0
    for event in yaml.parse(text, _TextLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_collections.pop()
            sizes[anchor] = total - before
        elif isinstance(event, yaml.AliasEvent):
            is_circular = any(anchor == event.anchor for anchor, _ in open_collections)
            total += MAX_YAML_VALUES if is_circular else sizes.get(event.anchor, 0)
        total += 1
        if len(open_collections) > MAX_NESTING:
            raise InputError(f"{path}: nested deeper than the limit of {MAX_NESTING} levels")
        if total > MAX_YAML_VALUES:
            raise InputError(f"{path}: more than the limit of {MAX_YAML_VALUES:,} values, aliases expanded")


def parse_toml(path: Path, text: str) -> dict[str, Any]:
    too_deep = InputError(f"{path}: nested deeper than the limit of {MAX_NESTING} levels")
    # The parser's time grows with the square of the dots in a key.
    if any(part.count(".") > MAX_NESTING for part in re.split(r"[,=\n]", re.sub(r"(?m)^ *#.*", "", text))):
        raise too_deep
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def is_xml(text: str) -> bool:
    return text[:1000].lstrip().startswith("<")


def parse_xml(path: Path, text: str) -> Element:
    """The root element, with namespaces taken off the tags."""
    depth = 0
    try:
        for event, element in iterparse(StringIO(text.lstrip()), events=("start", "end")):
            depth += 1 if event == "start" else -1
            element.tag = element.tag.rpartition("}")[2]
            if depth > MAX_NESTING:
                raise InputError(f"{path}: nested deeper than the limit of {MAX_NESTING} levels")
    except DefusedXmlException:
        raise InputError(f"{path}: XML entities are not accepted; write the values out") from None
    except ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    return element


def as_mapping(name: str, value: Any, keys: Collection[str] | None = None) -> dict[str, Any]:
    """A document's mapping, without its empty values. If `keys` are given, no other is allowed."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name}: expected lines of 'key: value'")
    for key in value if keys else ():
        if keys and key not in keys:
            raise InputError(f"{name}: unknown key '{key}'; {suggest(str(key), keys)}")
    return {str(key): item for key, item in value.items() if item is not None}


def as_text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{name}: expected text")
    return value


def as_numbers(name: str, value: Any, count: int | None = None) -> Floats:
    """A document's number, nested list of numbers or matrix with `data`, flattened."""
    if isinstance(value, Mapping):
        value = value.get("data")
    if value is None:
        raise InputError(f"{name} is missing")
    wanted = "finite numbers" if count is None else "a number" if count == 1 else f"{count} numbers"
    try:
        cells = np.array(value.split() if isinstance(value, str) else value, dtype=object).ravel()
        numbers = np.array([float(str(cell).replace("\u2212", "-")) for cell in cells])
    except ValueError:
        raise InputError(f"{name}: expected {wanted} with decimal points, not {str(value)[:40]!r}") from None
    if not np.isfinite(numbers).all() or count not in (None, len(numbers)):
        raise InputError(f"{name}: expected {wanted}, not {str(value)[:40]!r}")
    return numbers


def as_path(name: str, value: Any, folder: Path) -> Path:
    """A path relative to the document. Backslashes written on Windows are understood."""
    text = as_text(name, value)
    path = folder / Path(text).expanduser() if text.startswith("~/") else folder / text
    if without_passwords(text) != text and not os.path.exists(path):
        raise InputError(
            f"{name}: is no file, and looks like a camera's address; only 'images' takes one, and it starts "
            "with rtsp:// or http://"
        )
    return path if "\\" not in text or path.exists() else folder / text.replace("\\", "/")

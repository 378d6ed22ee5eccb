"""Sets one entry in a YAML text, and leaves every other character as it is.

A library that loads and dumps the document keeps the comments too, but indents and wraps all of it anew.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.documents import parse_yaml


def with_entry(path: Path, text: str, keys: Sequence[str], value: Any) -> str:
    """The text of the file `path` with `value` under these nested keys. None removes the entry."""
    keys = tuple(keys)
    expected = {at: leaf for at, leaf in _leaves(parse_yaml(path, text)) if at[: len(keys)] != keys}
    expected |= dict(_leaves(parse_yaml(path, _flow(value)), keys))
    spliced = _splice(text, yaml.compose(text, _Composer), keys, value)
    with suppress(InputError):
        if dict(_leaves(parse_yaml(path, spliced))) == expected:
            return spliced
    raise InputError(
        f"{path}: '{': '.join(keys)}' cannot be changed alone; if it is shared by & and *, write it out"
    )


class _Composer(yaml.SafeLoader):
    """Gives an alias its own place in the text, not that of its anchor."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if not self.check_event(yaml.AliasEvent):
            return super().compose_node(parent, index)
        alias = self.get_event()
        return yaml.ScalarNode("alias", alias.anchor, alias.start_mark, alias.end_mark)


def _splice(text: str, mapping: Any, keys: Sequence[str], value: Any) -> str:
    key, node = next((pair for pair in mapping.value if pair[0].value == keys[0]), (None, None))
    if len(keys) > 1 and isinstance(node, yaml.MappingNode) and node.value:
        return _splice(text, node, keys[1:], value)
    indent = None if mapping.flow_style else " " * mapping.value[0][0].start_mark.column
    entry = "" if value is None else _entry(keys, value, indent)
    if key is not None:
        return _replace(text, key, _end(node), entry, mapping.flow_style)
    end = _end(mapping.value[-1][1])
    if mapping.flow_style:
        return f"{text[:end]}, {entry}{text[end:]}"
    end += len(text[end:].partition("\n")[0])  # past a comment
    return f"{text[:end]}\n{indent}{entry}{text[end:]}"


def _replace(text: str, key: Any, end: int, entry: str, in_flow: bool) -> str:
    """Comments inside the old entry move to the lines above it."""
    start = key.start_mark.index
    line = text.rfind("\n", 0, start) + 1
    before, after = text[line:start], text[end:]
    indent = before[: len(before) - len(before.lstrip())]
    comments = re.findall(r"(?<=\s)#.*", text[key.end_mark.index : end])
    if not entry and in_flow:
        after, commas = re.subn(r"\A *, *", "", after)
        before = before if commas else re.sub(r", *$", "", before)
    if not entry and not before.strip():
        after = after.lstrip(" ")
        if after[:1] in ("", "\n"):
            before, after = "", after[1:]
    return text[:line] + "".join(f"{indent}{comment}\n" for comment in comments) + before + entry + after


def _entry(keys: Sequence[str], value: Any, indent: str | None) -> str:
    """With a line for each key, or, with no `indent`, on one line."""
    name = _flow([keys[0]])[1:-1]  # with quotes, if it needs them
    if len(keys) == 1:
        return f"{name}: {_flow(value)}"
    if indent is None:
        return f"{name}: {{{_entry(keys[1:], value, None)}}}"
    return f"{name}:\n{indent}  {_entry(keys[1:], value, indent + '  ')}"


def _flow(value: Any) -> str:
    style: dict[str, Any] = {"default_flow_style": True, "allow_unicode": True, "sort_keys": False}
    return yaml.safe_dump(value, width=2**30, **style).strip()


def _end(node: Any) -> int:
    """Of the node's last value. A block's own end lies past the comments that follow it."""
    if isinstance(node, yaml.ScalarNode) or node.flow_style:
        return int(node.end_mark.index)
    return _end(node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1])


def _leaves(value: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, (*keys, key))
    elif value is not None:
        yield keys, value

"""One entry of a YAML text changes, and no other character."""

from pathlib import Path

import pytest
import yaml

from mcmtt_ros import InputError
from mcmtt_ros.io.files.splicing import with_entry
from mcmtt_ros.io.files.text import read_text, rewrite_text

PATH = Path("scene.yaml")


@pytest.mark.parametrize(
    ("before", "value", "after"),
    [
        ("x:   007  # bond", [1], "x:   007  # bond\nzones:\n  a: [1]"),
        ("x:\n- 1\n- 2\n\n# end\n", [1], "x:\n- 1\n- 2\nzones:\n  a: [1]\n\n# end\n"),
        ("zones:  # none\nx: 1\n", [1], "zones:\n  a: [1]  # none\nx: 1\n"),
        ("zones: {}\n", [1], "zones:\n  a: [1]\n"),
        ("zones:\n    b: [2] # b\n# x\nx: 1\n", [1], "zones:\n    b: [2] # b\n    a: [1]\n# x\nx: 1\n"),
        ("zones: { b: [2] }\n", [1], "zones: { b: [2], a: [1] }\n"),
        ('{"x": 1}', [1], '{"x": 1, zones: {a: [1]}}'),
        ("x: &p [2]\nzones:\n  b: *p\n", [1], "x: &p [2]\nzones:\n  b: *p\n  a: [1]\n"),
        ("x: &p [2]\nzones: {a: *p}\n", [1], "x: &p [2]\nzones: {a: [1]}\n"),
        ("zones:\n  a:\n  - 2 # in\n  - 3 # last\n", [1], "zones:\n  # in\n  a: [1] # last\n"),
        ("zones:\n  a: [2]\n  b: [3]\n", None, "zones:\n  b: [3]\n"),
        ("zones:\n  a: [2]  # why\nx: 1\n", None, "zones:\n  # why\nx: 1\n"),
        ("zones: {a: [2], b: [3]}\n", None, "zones: {b: [3]}\n"),
        ("zones: {b: [3], a: [2]}\n", None, "zones: {b: [3]}\n"),
        ("zones: {\n  b: [3],\n  a: [2],\n}\n", None, "zones: {\n  b: [3],\n}\n"),
    ],
)
def test_only_the_entry_changes(before, value, after):
    assert with_entry(PATH, before, ("zones", "a"), value) == after


@pytest.mark.parametrize(
    "name", ["a: b", "# x", "null", "007", "*a", "<<", "it's, [odd]", "Tür 入口", "x " * 49 + "x"]
)
@pytest.mark.parametrize("text", ["x: 1\n", "{x: 1}"])
def test_a_name_stays_text(text, name):
    assert yaml.safe_load(with_entry(PATH, text, ("zones", name), [1])) == {"x": 1, "zones": {name: [1]}}


@pytest.mark.parametrize("key", ["a", "b"])
def test_an_entry_that_others_share_is_refused(key):
    with pytest.raises(InputError, match=f"'{key}: ignore' cannot be changed alone"):
        with_entry(PATH, "a: &a {x: 1}\nb: *a\n", (key, "ignore"), [1])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_rewritten_file_keeps_its_encoding_line_ends_and_permissions(tmp_path, encoding, end):
    path = tmp_path / "scene.yaml"
    path.write_bytes(f"# Tür\xa01{end}".encode(encoding))
    path.chmod(0o600)
    rewrite_text(path, read_text(path, 100) + "x: 1\n")
    assert path.read_bytes() == f"# Tür\xa01{end}x: 1{end}".encode(encoding)
    assert path.stat().st_mode & 0o777 == 0o600


def test_letters_that_the_code_page_lacks_are_refused(tmp_path):
    path = tmp_path / "scene.yaml"
    path.write_bytes(b"# T\xfcr\n")
    with pytest.raises(InputError, match="save it as UTF-8"):
        rewrite_text(path, read_text(path, 100) + "入口: 1\n")
    assert path.read_bytes() == b"# T\xfcr\n"

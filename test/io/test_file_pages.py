"""The pages on files, limits and commands say what the code does."""

import re
from pathlib import Path

import pytest

from mcmtt_ros import load_scene
from mcmtt_ros.cli.main import COMMANDS, main
from mcmtt_ros.io.tracks import DATED_HEADER
from mcmtt_ros.parameters import limits

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def test_the_example_scene_opens(tmp_path):
    path = tmp_path / "scene.yaml"
    path.write_text(re.search(r"```yaml\n(.*?)```", page("files"), re.DOTALL)[1])
    scene = load_scene(path)
    assert scene.cameras["door"].centre == pytest.approx([0, -10, 3])
    assert scene.sources["hall"].live_calibration.camera_info == "/hall/camera_info"


def test_every_track_column_is_explained():
    section = page("files").split("## Tracks")[1].split("## Truth")[0]
    assert [name for name in DATED_HEADER.split(",") if f"`{name}`" not in section] == []


def test_the_stated_limits_are_those_in_force():
    rows = re.findall(r"\| ([\d,]+)( MiB| m)? \| `(MAX_\w+)` \|", page("limits"))
    stated = {name: int(n.replace(",", "")) * (2**20 if unit == " MiB" else 1) for n, unit, name in rows}
    assert stated == {name: value for name, value in vars(limits).items() if name.startswith("MAX_")}


def test_every_command_is_listed():
    assert set(re.findall(r"^\| \[?`(\w+)", page("commands").split("\n## ")[0], re.MULTILINE)) == set(
        COMMANDS
    )


@pytest.mark.parametrize("command", ["track", "eval", "pets"])
def test_every_flag_is_explained(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"--[a-z][a-z-]*", capsys.readouterr().out)) - {"--help", "--output"}
    section = page("commands").split(f"\n## {command}\n")[1].split("\n## ")[0]
    assert flags == set(re.findall(r"--[a-z][a-z-]*", section))


def test_the_version_is_that_of_the_ros_package(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    stated = re.search("<version>(.*)</version>", (DOCS.parent / "package.xml").read_text())[1]
    assert capsys.readouterr().out == f"mcmtt {stated}\n"

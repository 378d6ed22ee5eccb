"""Inputs that people have annotated still open, and no output replaces one."""

import json
import shutil
from pathlib import Path

import pytest

from mcmtt_ros import load_scene
from mcmtt_ros.cli.main import main
from mcmtt_ros.io.recording import Recording

V1 = Path(__file__).parents[1] / "formats" / "v1"


def test_an_opencv_file_may_start_with_a_comment(tmp_path):
    folder = shutil.copytree(V1, tmp_path / "v1")
    (folder / "extrinsics.yml").write_text("# The door\n\n" + (V1 / "extrinsics.yml").read_text())
    assert load_scene(folder / "scene.yaml").cameras["opencv"].centre == pytest.approx([0, -10, 3], abs=1e-4)


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(V1, tmp_path / "v1"))
    Path("frames").mkdir()
    for name in ("door.mp4", "frames/1.png"):
        Path(name).write_bytes(b"the only copy")
    opencv = "{size: [640, 480], intrinsics: intrinsics.xml, extrinsics: extrinsics.yml, units: cm}"
    Path("two.yaml").write_text(
        "frame_rate: 7\ntruth: truth.csv\ncameras:\n"
        "  a: {calibration: tsai.xml, detections: boxes.txt, images: door.mp4}\n"
        f"  b: {{calibration: {opencv}, detections: boxes.xml, images: frames}}\n"
    )


@pytest.mark.parametrize(
    "command",
    [
        "track two.yaml -o",
        "track two.yaml -o out.csv --video",
        "track two.yaml -o out.csv --stats",
        "live two.yaml -o",
        "calibrate two.yaml --refine -o",
    ],
)
def test_no_output_replaces_an_input(site, capsys, command):
    for name in [
        "two.yaml",
        "truth.csv",
        "tsai.xml",
        "extrinsics.yml",
        "boxes.txt",
        "door.mp4",
        "frames/1.png",
    ]:
        before = Path(name).read_bytes()
        assert main([*command.split(), name]) == 2
        assert "is also an input" in capsys.readouterr().err
        assert Path(name).read_bytes() == before


def test_an_empty_detection_file_is_pointed_out(site, caplog):
    Path("boxes.txt").write_text("")
    Path("door.mp4").unlink()
    assert len(Recording(load_scene("two.yaml"), images=False)) > 0
    assert "camera a: boxes.txt has no boxes" in caplog.text


@pytest.mark.parametrize(
    "address",
    [
        "rtsp:/me:hunter2@127.0.0.1/a",
        "rtsp//me:hunter2@127.0.0.1/a",
        "me:hunter2@127.0.0.1/a",
        " rtsp://me:hunter2@127.0.0.1/a",
        "rtsp:/me:a hunter2/b@c@127.0.0.1/a",
        "http:/127.0.0.1/video?key=hunter2",
        "127.0.0.1/user=me&password=hunter2&channel=1",
    ],
)
def test_no_message_shows_the_password_of_a_mistyped_address(address, site, capfd):
    for key in ("images", "detections", "calibration"):
        entry = {"calibration": "tsai.xml", key: address}
        Path("typo.yaml").write_text(json.dumps({"frame_rate": 7, "cameras": {"a": entry}}))
        for command in (["track", "-o", "out.csv"], ["check"], ["record", "-o", "walk"]):
            assert main([*command, "typo.yaml"]) > 0
            said = "".join(capfd.readouterr())
            assert f"{key}: is no file, and looks like a camera's address" in said and "hunter2" not in said
    for words in ([address], ["track", address, "-o", "out.csv"], ["check", "scene.yaml", "--bag", address]):
        assert main(words) > 0
        assert "hunter2" not in "".join(capfd.readouterr())


def test_a_file_may_be_named_like_an_address(site):
    Path("boxes.txt").rename("12:00@door.txt")
    entry = {"calibration": "tsai.xml", "detections": "12:00@door.txt"}
    Path("odd.yaml").write_text(json.dumps({"frame_rate": 7, "cameras": {"a": entry}}))
    assert load_scene("odd.yaml").sources["a"].detections == Path("12:00@door.txt")

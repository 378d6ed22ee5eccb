"""Inputs that people have annotated still open, and no output replaces one."""

import shutil
from pathlib import Path

import pytest

from mcmtt_ros import load_scene
from mcmtt_ros.cli.main import main

V1 = Path(__file__).parent / "formats" / "v1"


def test_an_opencv_file_may_start_with_a_comment(tmp_path):
    folder = shutil.copytree(V1, tmp_path / "v1")
    (folder / "extrinsics.yml").write_text("# The door\n\n" + (V1 / "extrinsics.yml").read_text())
    assert load_scene(folder / "scene.yaml").cameras["opencv"].centre == pytest.approx([0, -10, 3], abs=1e-4)


@pytest.mark.parametrize("flag", ["-o", "--video", "--stats"])
def test_no_output_replaces_a_recorded_video(tmp_path, capsys, flag):
    folder = shutil.copytree(V1, tmp_path / "v1")
    scene, video = folder / "one.yaml", folder / "door.mp4"
    scene.write_text(
        "frame_rate: 7\ncameras: {a: {calibration: tsai.xml, detections: boxes.txt, images: door.mp4}}"
    )
    video.write_bytes(b"the only copy")
    assert main(["track", str(scene), "--no-images", "-o", str(folder / "out.csv"), flag, str(video)]) == 2
    assert "is also an input" in capsys.readouterr().err
    assert video.read_bytes() == b"the only copy"

"""Rows survive a failure, and inputs survive a careless output name."""

import resource
import signal
from pathlib import Path

import numpy as np
import pytest

from mcmtt_ros import Frame, InputError, Track
from mcmtt_ros.io.scene.overwriting import check_distinct
from mcmtt_ros.io.tracks import TrackWriter, read_frames, read_truth, writing_tracks

V1 = Path(__file__).parents[1] / "formats" / "v1"
FRAME = Frame(0.5, [Track(n, np.array([n, 2.0]), np.ones(2), np.eye(2), 1.5, {}, "seated") for n in (1, 2)])


def test_frames_come_back_whole_from_new_and_old_files(tmp_path):
    with writing_tracks(tmp_path / "t.csv") as write:
        write(6, FRAME)
    frame = read_frames(tmp_path / "t.csv", 1)[6]
    assert (frame.time, frame.tracks[1].posture, frame.tracks[1].position.tolist()) == (0.5, "seated", [2, 2])
    old = read_frames(V1 / "tracks.csv", 1)[2].tracks[0]
    assert (old.posture, old.height, old.covariance.tolist()) == (
        "unknown",
        1.75,
        [[0.01, 0.002], [0.002, 0.04]],
    )


def test_a_failed_run_keeps_its_rows_and_all_earlier_files(tmp_path, caplog):
    for name in ("t.csv", "t.partial.csv"):
        (tmp_path / name).write_text("earlier")
    with pytest.raises(KeyboardInterrupt), writing_tracks(tmp_path / "t.csv") as write:
        write(1, FRAME)
        raise KeyboardInterrupt
    assert {(tmp_path / name).read_text() for name in ("t.csv", "t.partial.csv")} == {"earlier"}
    assert list(read_frames(tmp_path / "t.partial2.csv", 1)) == [1]
    assert "t.partial2.csv" in caplog.text


def test_a_file_that_cannot_grow_keeps_whole_frames_and_goes_on_later(tmp_path):
    writer = TrackWriter(tmp_path / "t.csv")
    writer.write(1, FRAME)
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (writer.partial.stat().st_size + 100, limits[1]))
    try:
        with pytest.raises(OSError, match=r"t\.partial\.csv"):
            writer.write(2, FRAME)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    writer.write(3, FRAME)
    writer.finish()
    assert list(read_frames(tmp_path / "t.csv", 1)) == [1, 3]


def test_a_new_writer_goes_on_after_a_torn_line(tmp_path):
    killed = TrackWriter(tmp_path / "t.csv")
    killed.write(1, FRAME)
    killed.abandon()
    killed.partial.write_text(killed.partial.read_text() + "2,0.5,1,0.")
    writer = TrackWriter(tmp_path / "t.csv", resume=killed.partial)
    writer.write(3, FRAME)
    writer.finish()
    assert (writer.rows, list(read_frames(tmp_path / "t.csv", 1))) == (4, [1, 3])


def test_truth_may_hold_a_person_twice_on_one_spot(tmp_path):
    (tmp_path / "truth.csv").write_text("1,1,0,0\n1,1,0.01,0\n2,1,1,0\n")
    assert read_truth(tmp_path / "truth.csv")[:, 2].tolist() == [0, 1]


def test_no_name_or_link_leads_an_output_onto_an_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["labels/a_1.txt", "frames/1.png", "frames/1.txt", "bag/metadata.yaml", "m.onnx.data", "far.png"]
    for name in (*names, "bag/0.mcap", "m.onnx", "frames/tracks.csv"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    Path("frames/2.png").symlink_to("../far.png")
    Path("soft").symlink_to("m.onnx")
    Path("hard").hardlink_to("m.onnx")
    inputs = [Path(name) for name in ("labels", "frames", "bag/0.mcap", "m.onnx")]
    for name in (*names, "soft", "hard", "bag/../m.onnx"):
        with pytest.raises(InputError, match="is also an input"):
            check_distinct([Path(name)], inputs)
    check_distinct([Path("frames/tracks.csv"), Path("labels/new.csv")], inputs)

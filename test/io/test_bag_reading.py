import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from stage import CAMERAS

from mcmtt_ros import InputError, load_scene
from mcmtt_ros.io.bags import zstd
from mcmtt_ros.io.bags.recording import BagRecording
from mcmtt_ros.io.bags.storage import Bag
from mcmtt_ros.io.bags.types import DETECTIONS, standard_types
from mcmtt_ros.io.bags.writer import _make as make
from mcmtt_ros.io.bags.writer import detections_message, write_bag
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.launching.inputs import start_of_replay
from mcmtt_ros.parameters import resolve
from mcmtt_ros.results import NO_SCORE

V1 = Path(__file__).parents[1] / "formats" / "bag_v1"
STORAGES = pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])


def scene_of(folder, **cameras):
    calibration = {"calibration": calibration_of(CAMERAS["south"])}
    entries = {name: calibration | keys for name, keys in (cameras or {"a": {}}).items()}
    write_scene(folder / "scene.yaml", {"frame_rate": 10, "cameras": entries})
    return load_scene(folder / "scene.yaml")


def record(path, steps, storage=StoragePlugin.SQLITE3, mode=None, has_box=lambda step: True, clocks=None):
    """At 10 Hz, with the step as each box's left edge. `clocks` gives each camera's error in steps."""
    writer, store = Writer(path, version=8, storage_plugin=storage), standard_types()
    if mode:
        writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        for name, error in (clocks or {"a": 0}).items():
            connection = writer.add_connection(f"/{name}/detections", DETECTIONS, typestore=store)
            for step in steps:
                stamp = make("builtin_interfaces/msg/Time", *divmod((1000 + step + error) * 10**8, 10**9))
                boxes = np.array([[step, 100, 40, 90, 0.9]] * has_box(step)).reshape(-1, 5)
                message = detections_message(make("std_msgs/msg/Header", stamp, name), boxes)
                writer.write(connection, (1000 + step) * 10**8, store.serialize_cdr(message, DETECTIONS))
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def steps_in(scene, bag, camera="a"):
    frames = BagRecording(scene, bag)
    return [int(box[0]) for frame in frames for box in frame.boxes.get(camera, ())]


def test_a_bag_of_version_0_1_opens_whole():
    frames = list(BagRecording(load_scene(V1 / "scene.yaml"), V1 / "bag"))
    assert [(frame.number, frame.time) for frame in frames] == [(1, 0), (2, 0.08), (3, 0.16)]
    assert [frame.boxes["door"].tolist() for frame in frames] == [
        [[300, 200, 40, 100, 0.9], [100, 210, 38, 96, NO_SCORE]],
        [],
        [[304, 201, 40, 100, 0.75]],
    ]
    assert [frame.images["door"][5, 7].tolist() for frame in frames] == [[n, 20, 30] for n in (10, 20, 30)]
    assert not any(frame.times or frame.ids for frame in frames)


@STORAGES
def test_a_recorder_killed_while_it_compressed_its_files_loses_nothing(tmp_path, caplog, storage):
    (bag := tmp_path / "bag").mkdir()
    for part in range(11):
        mode = CompressionMode.FILE if part < 10 else None
        file = record(tmp_path / f"bag_{part}", range(5 * part, 5 * part + 5), storage, mode)
        last = Path(shutil.move(file, bag))
    Path(f"{last}.zstd").write_bytes(b"\x28\xb5\x2f\xfd")
    assert steps_in(scene_of(tmp_path), bag) == list(range(55))
    assert "may have been killed" in caplog.text
    next(bag.glob("bag_3.*")).unlink()
    assert len(steps_in(scene_of(tmp_path), bag)) == 50
    assert "lacks the file after bag_2" in caplog.text


@STORAGES
def test_compressed_messages_need_no_metadata(tmp_path, storage):
    file = record(tmp_path / "bag", range(20), storage, CompressionMode.MESSAGE)
    assert steps_in(scene_of(tmp_path), file) == list(range(20))


def test_a_compressed_file_that_was_cut_off_is_read_as_far_as_it_goes(tmp_path, caplog):
    file = record(tmp_path / "bag", range(1500), mode=CompressionMode.FILE)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    found = steps_in(scene_of(tmp_path), tmp_path / "bag")
    assert len(found) > 400
    assert found == list(range(len(found)))
    assert "is cut off" in caplog.text


def test_a_bag_is_unpacked_once_and_only_within_the_limits(tmp_path, monkeypatch):
    opened, real_open = [], zstd.zstd.open
    record(tmp_path / "bag", range(20), mode=CompressionMode.FILE)
    record(tmp_path / "large", range(20), mode=CompressionMode.FILE)
    monkeypatch.setattr(zstd.zstd, "open", lambda path: opened.append(path) or real_open(path))
    assert Bag(tmp_path / "bag").types == {"/a/detections": DETECTIONS}
    assert not opened
    assert steps_in(scene_of(tmp_path), tmp_path / "bag") == steps_in(scene_of(tmp_path), tmp_path / "bag")
    assert len(opened) == 1
    monkeypatch.setattr(zstd, "_DISK_SHARE", 0)
    with pytest.raises(InputError, match="set TMPDIR"):
        steps_in(scene_of(tmp_path), tmp_path / "large")
    monkeypatch.setattr(zstd, "MAX_MESSAGE_BYTES", 1000)
    assert [len(zstd.unpacked_message(zstd.zstd.compress(bytes(size)))) for size in (999, 5000)] == [999, 0]


def test_qos_that_differs_from_the_metadata_hides_nothing(tmp_path, caplog):
    with closing(sqlite3.connect(record(tmp_path / "bag", range(20)))) as database, database:
        database.execute("UPDATE topics SET offered_qos_profiles = '- history: 3'")
    assert steps_in(scene_of(tmp_path), tmp_path / "bag") == list(range(20))
    assert not caplog.text


@pytest.mark.parametrize("steps", [range(0, 41, 5), range(41)], ids=["silent", "empty messages"])
def test_a_detector_on_every_fifth_frame_gives_every_frame(tmp_path, steps):
    record(tmp_path / "bag", steps, has_box=lambda step: step % 5 == 0 and step != 20)
    frames = list(BagRecording(scene_of(tmp_path), tmp_path / "bag"))
    assert [frame.number for frame in frames] == list(range(1, 42))
    assert [frame.number for frame in frames if "a" in frame.boxes] == list(range(1, 42, 5))


def test_boxes_that_are_all_of_another_class_are_named(tmp_path, caplog):
    record(tmp_path / "bag", range(3))
    list(BagRecording(scene_of(tmp_path), tmp_path / "bag", parameters=resolve("default", {"classes": "1"})))
    assert "camera a: has only boxes of class 'person'" in caplog.text


@pytest.mark.parametrize("error", [3, 300])
def test_time_offset_is_added_to_the_stamps(tmp_path, caplog, error):
    record(tmp_path / "bag", range(20), clocks={"a": 0, "b": error})
    frames = list(BagRecording(scene_of(tmp_path, a={}, b={"time_offset": -error / 10}), tmp_path / "bag"))
    assert [(frame.boxes["a"][0, 0], frame.boxes["b"][0, 0]) for frame in frames] == [
        (n, n) for n in range(20)
    ]
    assert not caplog.text


def test_a_written_bag_gives_the_frames_of_its_files(tmp_path, caplog):
    rows = [f"{n},7,{100 + n},180,20,50,0.9\n" for n in range(1, 31)]
    (tmp_path / "all.txt").write_text("".join(rows))
    (tmp_path / "third.txt").write_text("".join(rows[::3]))
    (tmp_path / "corners.txt").write_text("".join(f"{n},-1,0.5,0.4,0.55,0.7,0.9\n" for n in range(1, 31)))
    (tmp_path / "images").mkdir()
    for n in range(1, 31):
        cv2.imwrite(str(tmp_path / "images" / f"{n}.png"), np.full((4, 4, 3), n, np.uint8))
    scene = scene_of(
        tmp_path,
        padded={"detections": "all.txt", "box_size": [416, 416], "letterbox": True},
        late={"detections": "all.txt", "images": "images", "time_offset": 0.25},
        early={"detections": "all.txt", "time_offset": -7.03, "frame_rate": 3},
        fast={"detections": "corners.txt", "box_format": "xyxy", "frame_rate": 29.97},
        sparse={"detections": "third.txt", "images": "images"},
    )
    write_bag(Recording(scene), tmp_path / "bag")
    for stored, read in zip(Recording(scene), BagRecording(scene, tmp_path / "bag"), strict=True):
        assert (read.number, read.time) == (stored.number, stored.time)
        assert read.ids == {name: ids for name, ids in stored.ids.items() if ids}
        assert read.times == pytest.approx(stored.times)
        for ours, theirs in ((read.boxes, stored.boxes), (read.images, stored.images)):
            assert ours.keys() == theirs.keys()
            for name in ours:
                np.testing.assert_allclose(ours[name], theirs[name])
    assert not caplog.text


@pytest.mark.parametrize(
    ("first", "start_time", "wanted"), [(17 * 10**9, 6e8, 1.7e9 + 100), (0, 6e8, 6e8), (0, None, None)]
)
def test_a_bag_is_dated_by_its_stamps_unless_they_are_simulated(tmp_path, first, start_time, wanted):
    record(tmp_path / "bag", range(first, first + 3))
    scene = replace(scene_of(tmp_path), start_time=start_time)
    assert list(BagRecording(scene, tmp_path / "bag"))[2].stamp == (
        wanted and pytest.approx(wanted + 0.2, abs=1e-6)
    )
    assert start_of_replay(scene, tmp_path / "bag") == wanted

"""`mcmtt live`, bags and the whole way from images to tracks, with real node processes."""

import json
import os
import sqlite3
import sys
from contextlib import ExitStack
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from mcmtt_ros import load_scene
from mcmtt_ros.cli.main import main
from mcmtt_ros.io.bags.recording import BagRecording
from mcmtt_ros.io.tracks import read_tracks
from mcmtt_ros.launching.parameter_files import write_parameters
from mcmtt_ros.simulation import Simulation
from mcmtt_ros.timing.schedule import replay_stamp


def mcmtt(*words):
    assert main([str(word) for word in words]) == 0


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay") / "it's a $(scene) #1: é"
    mcmtt("simulate", "-o", folder, "--frames", 40, "--cameras", 2, "--people", 4)
    (folder / "images" / "cam1" / "000007.jpg").write_bytes(b"damaged")
    mcmtt("bag", folder / "scene.yaml", "-o", folder / "bag")
    return folder / "scene.yaml"


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_files_and_bags_give_the_same_tracks_offline_and_live(ros, scene, preset):
    texts = []
    for number, source in enumerate(([], ["--bag", scene.parent / "bag"])):
        offline, live, flags = (
            scene.parent / f"{number}.csv",
            scene.parent / f"live {number}.csv",
            ["--preset", preset],
        )
        mcmtt("track", scene, *source, *flags, "-o", offline)
        process = ros.mcmtt("live", scene, *source, *flags, "--rate", 0, "-o", live)
        assert process.wait(400) == 0, process.output
        texts += [offline.read_text(), live.read_text()]
    assert texts[0].count("\n") > 100
    assert texts == texts[:1] * 4


def test_a_video_has_every_frame(ros, scene, tmp_path):
    mcmtt("track", scene, "-o", tmp_path / "t.csv", "--video", tmp_path / "offline.mp4")
    assert ros.mcmtt("live", scene, "--rate", 0, "--video", tmp_path / "live.mp4").wait(400) == 0
    for name in ("offline", "live"):
        video = cv2.VideoCapture(str(tmp_path / f"{name}.mp4"))
        assert video.get(cv2.CAP_PROP_FRAME_COUNT) == 40
        assert video.read()[1][:, 720:].mean() > 60  # the views show images, not the dark grid


BUSY_RECORDER = """
import contextlib, pathlib, sys, time
import mcmtt_ros.nodes.recorder_node as node

def draw(frame, images):
    print("drew", len(images), flush=True)
    while not pathlib.Path({go!r}).exists():
        time.sleep(0.02)

node.drawing_video = lambda *_: contextlib.nullcontext(draw)
sys.exit(node.main())
"""


def test_images_that_come_while_the_encoder_is_busy_are_drawn(ros, scene, tmp_path):
    from mcmtt_ros.msg import Track, TrackArray
    from rclpy.duration import Duration
    from sensor_msgs.msg import Image

    from mcmtt_ros.nodes.messages.conversions import image_message, make_header

    settings = {"scene": str(scene), "video": str(tmp_path / "out.mp4"), "drawn": "cam1"}
    program = BUSY_RECORDER.format(go=str(tmp_path / "go"))
    recorder = ros.run([sys.executable, "-c", program, write_parameters(tmp_path / "r.yaml", settings)])
    images = ros.node.create_publisher(Image, "cam1/image_raw", 100)
    tracks = ros.node.create_publisher(TrackArray, "mcmtt/tracks_deferred", 100)
    ros.wait_for(lambda: images.get_subscription_count() and tracks.get_subscription_count(), "the recorder")
    headers = [make_header(replay_stamp(step / 10), "map") for step in range(61)]
    tracks.publish(TrackArray(header=headers[0], tracks=[Track(id=1)]))
    ros.wait_for(lambda: "drew" in recorder.output, "the first frame")
    for header in headers[1:]:
        images.publish(image_message(header, np.zeros((8, 8, 3), np.uint8)))
        tracks.publish(TrackArray(header=header, tracks=[Track(id=1)]))
    assert images.wait_for_all_acked(Duration(seconds=60))
    (tmp_path / "go").touch()
    ros.wait_for(lambda: recorder.output.count("drew") == 61, "all frames")
    ros.node.destroy_publisher(tracks)
    assert recorder.output.count("drew 1") == 60


def processes_in(domain):
    found = []
    for entry in Path("/proc").glob("[0-9]*/environ"):
        try:
            found += [entry.parent.name] * (f"ROS_DOMAIN_ID={domain}\0".encode() in entry.read_bytes())
        except OSError:
            continue
    return [number for number in found if int(number) != os.getpid()]


def test_ctrl_c_leaves_a_complete_file_and_no_process(ros, tmp_path):
    from mcmtt_ros.msg import TrackArray

    from mcmtt_ros.nodes.messages.conversions import stamp_of

    mcmtt("simulate", "-o", tmp_path / "long", "--frames", 2000, "--cameras", 2, "--no-images")
    tracks = ros.collect(TrackArray, "mcmtt/tracks")
    process = ros.mcmtt("live", tmp_path / "long" / "scene.yaml", "-o", tmp_path / "out.csv")
    ros.wait_for(lambda: sum(bool(one.tracks) for one in tracks) >= 25, "tracks", 400)
    seen = {round((stamp_of(one) - replay_stamp(0)) / 1e8) + 1 for one in tracks if one.tracks}
    assert len(processes_in(ros.domain)) == 6
    assert process.interrupt() == 0
    assert "Traceback" not in process.output
    assert processes_in(ros.domain) == []
    assert set(read_tracks(tmp_path / "out.csv")[:, 0]) >= seen


def test_input_faster_than_the_tracker_is_dropped_and_said(ros, tmp_path):
    mcmtt(
        "simulate", "-o", tmp_path / "crowd", "--frames", 400, "--people", 25, "--cameras", 4, "--no-images"
    )
    flags = ["--preset", "paper", "--set", "max_backlog=0.02", "--set", "hypotheses=64", "--rate", 30]
    process = ros.mcmtt("live", tmp_path / "crowd" / "scene.yaml", *flags, "-o", tmp_path / "out.csv")
    assert process.wait(400) == 0
    assert "overloaded: drops frames" in process.output
    frames = np.unique(read_tracks(tmp_path / "out.csv")[:, 0])
    assert len(frames) < frames[-1]


def test_a_failed_run_keeps_the_old_output(ros, scene, tmp_path):
    broken = scene.with_name("broken.yaml")
    broken.write_text(scene.read_text().replace("cam1.txt", "gone.txt"))
    (tmp_path / "out.csv").write_text("good")
    process = ros.mcmtt("live", broken, "-o", tmp_path / "out.csv")
    assert process.wait() == 2
    assert "gone.txt: no such file" in process.output and "Traceback" not in process.output, process.output
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "good")]


def test_a_replay_waits_for_a_recorder_that_only_the_player_has_found(ros, scene, tmp_path):
    mcmtt("track", scene, "--no-images", "-o", tmp_path / "offline.csv")
    live = ros.mcmtt("live", scene, "--no-images", "--rate", 0, "-o", tmp_path / "live.csv")
    with ExitStack() as late_tracker:
        late_tracker.enter_context(ros.frozen(live, "mht_node"))
        ros.wait_for(lambda: "waiting for" in live.output and "[recorder]: ready" in live.output, "the rest")
        with ros.frozen(live, "recorder_node"):
            late_tracker.close()
            ros.wait_for(lambda: "[mht]: ready" in live.output, "the tracker")
            ros.spin(4)  # time enough for a player that does not wait
            assert "replaying" not in live.output
    assert live.wait() == 0, live.output
    assert (tmp_path / "live.csv").read_text() == (tmp_path / "offline.csv").read_text()


@pytest.mark.parametrize("lost", ["the recorder did not get all tracks", "the replay gave no tracks"])
def test_a_replay_fails_if_its_tracks_are_lost(ros, scene, lost):
    """The test stands in for all other nodes."""
    from mcmtt_ros.msg import TrackArray
    from std_msgs.msg import Header
    from std_srvs.srv import Trigger
    from vision_msgs.msg import Detection2DArray

    from mcmtt_ros.nodes.topics.calibrations import LATCHED

    tracks = ros.node.create_publisher(TrackArray, "mcmtt/tracks", LATCHED)
    receipts = ros.node.create_publisher(Header, "mcmtt/_receipts", LATCHED)
    ros.node.create_service(Trigger, "mcmtt/reset", lambda _, response: response)

    def track(boxes):
        if "recorder" in lost:
            tracks.publish(TrackArray(header=boxes.header))

    for name in ("cam1", "cam2"):
        ros.node.create_subscription(Detection2DArray, f"{name}/detections", track, 100)
    program = "import sys, mcmtt_ros.nodes.player_node as p; p.STALL_PATIENCE = 5; sys.exit(p.main())"
    file = write_parameters(ros.folder / "p.yaml", {"scene": str(scene), "rate": 9.0, "readers": "recorder"})
    player = ros.run([sys.executable, "-c", program, "--ros-args", "--params-file", file])
    ros.wait_for(tracks.get_subscription_count, "the player")
    for name in ("recorder", "mht"):
        receipts.publish(Header(frame_id=name))
    ros.wait_for(lambda: not player.running, "its end")
    assert player.wait() == 2 and f"error: {lost}" in player.output, player.output


def test_frames_keep_their_numbers_when_the_start_of_a_replay_is_missed(ros, scene, tmp_path):
    from mcmtt_ros.msg import Track, TrackArray

    from mcmtt_ros.nodes.messages.conversions import make_header

    settings = {"scene": str(scene), "output": str(tmp_path / "out.csv")}
    file = write_parameters(tmp_path / "recorder.yaml", settings)
    recorder = ros.start("mcmtt_ros.nodes.recorder_node", "--ros-args", "--params-file", file)
    tracks = ros.node.create_publisher(TrackArray, "mcmtt/tracks_deferred", 10)
    ros.wait_for(lambda: tracks.get_subscription_count() and "ready" in recorder.output, "the recorder")
    for time in (3.4, 3.5):
        tracks.publish(TrackArray(header=make_header(replay_stamp(time), "map"), tracks=[Track(id=1)]))
    ros.wait_for(lambda: (tmp_path / "out.partial.csv").read_text().count("\n") == 3, "the rows")
    ros.node.destroy_publisher(tracks)
    assert recorder.interrupt() == 0
    assert read_tracks(tmp_path / "out.csv")[:, 0].tolist() == [35, 36]


def copy_as_mcap(source, target):
    from rosbags.rosbag2 import Reader, StoragePlugin, Writer

    from mcmtt_ros.io.bags.types import standard_types

    with Reader(source) as reader, Writer(target, version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        made = {
            c.id: writer.add_connection(c.topic, c.msgtype, typestore=standard_types())
            for c in reader.connections
        }
        for connection, stamp, data in reader.messages():
            writer.write(made[connection.id], stamp, data)


@pytest.mark.parametrize("storage", ["db3", "mcap"])
def test_a_bag_reads_whole_and_a_cut_off_one_says_what_was_lost(scene, tmp_path, caplog, storage):
    mcmtt("bag", scene, "-o", tmp_path / "db3")
    assert sqlite3.connect(next((tmp_path / "db3").glob("*.db3"))).execute(
        "select count(*) from messages"
    ).fetchone() == (159,)
    copy_as_mcap(tmp_path / "db3", tmp_path / "mcap")
    whole = list(BagRecording(load_scene(scene), tmp_path / storage, images=False))
    assert [frame.number for frame in whole] == list(range(1, 41))

    file = next((tmp_path / storage).glob(f"*.{storage}"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    part = list(BagRecording(load_scene(scene), tmp_path / storage, images=False))
    assert 5 < len(part) < 40
    assert "could be read" in caplog.text
    np.testing.assert_array_equal(part[4].boxes["cam2"], whole[4].boxes["cam2"])


def test_from_images_and_ground_points_to_scored_live_tracks(ros, tmp_path, capsys):
    pytest.importorskip("trackeval")
    mcmtt("simulate", "-o", tmp_path / "site", "--frames", 120, "--frame-rate", 5, "--people", 4, "--seed", 3)
    simulation, own, rng = Simulation(people=4, seed=3), tmp_path / "own.yaml", np.random.default_rng(0)
    own.write_text(yaml.safe_dump({"area": simulation.area.tolist(), "truth": "site/truth.csv"}))
    for name, camera in simulation.true_cameras.items():
        ground = rng.uniform(simulation.area.min(axis=0), simulation.area.max(axis=0), (40, 2))
        ground = ground[camera.covers(ground, z=0)][:10]
        pixels = camera.project(np.c_[ground, np.zeros(10)]).round()
        np.savetxt(tmp_path / "points.csv", np.c_[pixels, ground], delimiter=",")
        flags = ["--points", tmp_path / "points.csv", "--images", tmp_path / "site" / "images" / name]
        mcmtt("calibrate", own, "--camera", name, *flags, "--frame-rate", 5)
    mcmtt("check", own, "-o", tmp_path / "check")
    process = ros.mcmtt("live", own, "--detector", "motion", "--rate", 0, "-o", tmp_path / "out.csv")
    assert process.wait(400) == 0, process.output
    capsys.readouterr()
    mcmtt("eval", own, tmp_path / "out.csv", "--json")
    assert json.loads(capsys.readouterr().out)["MOTA"] >= 80

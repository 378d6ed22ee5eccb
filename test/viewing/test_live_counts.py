"""The counter and the view as real nodes."""

import csv
import re
import signal

import pytest
import yaml
from ros_processes import require_ros

from mcmtt_ros.cli.main import main

require_ros()
pytestmark = pytest.mark.slow
SHAPES = {"zones": {"<west>": [[-9, -9], [0, -9], [0, 9], [-9, 9]]}, "lines": {"middle": [[-9, 0], [9, 0]]}}


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "scene.yaml"
    flags = ["--frames", "60", "--frame-rate", "5", "--cameras", "2", "--no-images"]
    assert main(["simulate", "-o", str(path.parent), *flags]) == 0
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | SHAPES))
    return path


def test_live_and_offline_agree_even_while_the_view_hangs(ros, scene, tmp_path):
    from mcmtt_ros.msg import CountEvent, Counts

    pytest.importorskip("viser")
    events, counts = ros.collect(CountEvent, "mcmtt/events"), ros.collect(Counts, "mcmtt/counts")
    view = ros.start("mcmtt_ros.nodes.view_node", "--ros-args", "-p", f"scene:={scene}", "-p", "port:=0")
    ros.wait_for(lambda: re.search(r"http://127\.0\.0\.1:\d+", view.output), "the view")
    ros.wait_for(lambda: ros.node.count_subscribers("/mcmtt/tracks"), "its subscription")
    view.popen.send_signal(signal.SIGSTOP)
    live = ros.mcmtt("live", scene, "--rate", "0", "-o", tmp_path / "tracks.csv")
    ros.wait_for(lambda: not live.running, "the replay")
    ros.spin(0.3)
    view.popen.send_signal(signal.SIGCONT)
    assert (live.wait(), view.interrupt()) == (0, 0), ros.outputs()
    assert main(["count", str(scene), str(tmp_path / "tracks.csv"), "-o", str(tmp_path / "events.csv")]) == 0
    with (tmp_path / "events.csv").open() as file:
        offline = [
            (int(row["id"]), row["name"], row["event"], float(row["dwell"] or 0))
            for row in csv.DictReader(file)
        ]
    events.sort(key=lambda one: (one.header.stamp.sec, one.header.stamp.nanosec, one.id))
    assert [(one.id, one.name, one.event, round(one.dwell, 3)) for one in events] == offline
    kinds = [kind for _, _, kind, _ in offline]
    assert kinds.count("leave") > 2 and {"to_left", "to_right"} & set(kinds)
    totals = [*counts[-1].occupancy, *counts[-1].entered, *counts[-1].to_left, *counts[-1].to_right]
    assert totals == [0, *map(kinds.count, ("enter", "to_left", "to_right"))]


def test_everybody_leaves_when_the_tracks_stop(ros, scene):
    from mcmtt_ros.msg import CountEvent, Track, TrackArray
    from visualization_msgs.msg import MarkerArray

    events, markers = ros.collect(CountEvent, "mcmtt/events"), ros.collect(MarkerArray, "mcmtt/zone_markers")
    publisher = ros.node.create_publisher(TrackArray, "mcmtt/tracks_deferred", 10)
    ros.start(
        "mcmtt_ros.nodes.counter_node", "--ros-args", "-p", f"scene:={scene}", "-p", "silence_timeout:=0.5"
    )
    ros.wait_for(lambda: publisher.get_subscription_count() and markers, "the counter")
    message = TrackArray(tracks=[Track(id=4)])
    message.tracks[0].position.x = -3.0
    for message.header.stamp.sec in (100, 101, 102):
        publisher.publish(message)
    ros.wait_for(lambda: len(events) == 2, "the visit's end")
    assert [(one.event, one.header.stamp.sec, one.dwell) for one in events] == [
        ("enter", 100, 0),
        ("leave", 102, 2),
    ]
    ros.wait_for(lambda: markers[-1].markers[1].text == "<west>: 0", "the markers")

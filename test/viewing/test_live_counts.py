"""The counter and the view as real nodes."""

import csv
import re
import signal
import time
from contextlib import closing
from datetime import datetime
from itertools import count

import numpy as np
import pytest
import yaml
from mqtt_broker import PASSWORD, Mosquitto
from ros_processes import require_ros

from mcmtt_ros import Track as Person
from mcmtt_ros.cli.main import main
from mcmtt_ros.io.mqtt import PASSWORD_VARIABLE
from mcmtt_ros.io.store import Store

require_ros()
pytestmark = pytest.mark.slow
SHAPES = {"zones": {"<west>": [[-9, -9], [0, -9], [0, 9], [-9, 9]]}, "lines": {"middle": [[-9, 0], [9, 0]]}}


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "scene.yaml"
    flags = ["--frames", "60", "--frame-rate", "5", "--cameras", "2", "--no-images"]
    assert main(["simulate", "-o", str(path.parent), *flags]) == 0
    path.write_text(
        yaml.safe_dump(yaml.safe_load(path.read_text()) | SHAPES | {"start_time": "2026-06-01T08:00Z"})
    )
    return path


def totals_of(counts):
    return [*counts.occupancy, *counts.entered, *counts.to_left, *counts.to_right]


def test_live_and_offline_agree_even_while_the_view_hangs(ros, scene, tmp_path):
    from mcmtt_ros.msg import CountEvent, Counts

    pytest.importorskip("viser")
    events, counts = ros.collect(CountEvent, "mcmtt/events"), ros.collect(Counts, "mcmtt/counts")
    view = ros.start("mcmtt_ros.nodes.view_node", "--ros-args", "-p", f"scene:={scene}", "-p", "port:=0")
    ros.wait_for(lambda: re.search(r"http://127\.0\.0\.1:\d+", view.output), "the view")
    ros.wait_for(lambda: ros.node.count_subscribers("/mcmtt/tracks"), "its subscription")
    view.popen.send_signal(signal.SIGSTOP)
    outputs = "-o", tmp_path / "tracks.csv", "--store", tmp_path / "site.db"
    live = ros.replay(scene, "--rate", "0", *outputs, heard="counter")
    ros.wait_for(lambda: not live.running, "the replay")
    view.popen.send_signal(signal.SIGCONT)
    assert (live.wait(), view.interrupt()) == (0, 0), ros.outputs()
    assert main(["count", str(scene), str(tmp_path / "tracks.csv"), "-o", str(tmp_path / "events.csv")]) == 0
    with (tmp_path / "events.csv").open() as file:
        offline = [
            (int(row["id"]), row["name"], row["event"], float(row["dwell"] or 0))
            for row in csv.DictReader(file)
        ]
    ros.wait_for(lambda: len(events) >= len(offline), "the last events")
    events.sort(key=lambda one: (one.header.stamp.sec, one.header.stamp.nanosec, one.id))
    assert [(one.id, one.name, one.event, round(one.dwell, 3)) for one in events] == offline
    kinds = [kind for _, _, kind, _ in offline]
    assert kinds.count("leave") > 2 and {"to_left", "to_right"} & set(kinds)
    totals = [0, *map(kinds.count, ("enter", "to_left", "to_right"))]
    ros.wait_for(lambda: totals_of(counts[-1]) == totals, f"the totals {totals}")
    reports = []
    for source in ("tracks.csv", "site.db"):
        flags = ["--every", "4s", "-o", str(tmp_path / "counts.csv")]
        assert main(["count", str(scene), str(tmp_path / source), *flags]) == 0
        reports.append((tmp_path / "counts.csv").read_text())
    assert reports[0] == reports[1] and reports[0].count(",1.0\n") == 6
    assert main(["live", str(scene), "--store", str(tmp_path / "site.db")]) == 2  # it would count them twice


def test_a_killed_counter_takes_up_the_frames_that_it_missed(ros, scene, tmp_path, request):
    from diagnostic_msgs.msg import DiagnosticArray
    from mcmtt_ros.msg import CountEvent, Counts

    from mcmtt_ros.nodes.counter_node import LAST_VALUE
    from mcmtt_ros.nodes.topics.settled_frames import SettledFrames

    def play(*places):
        for place in places:
            person = Person(4, np.array(place, float), np.zeros(2), np.eye(2), 1.7, {})
            frames.publish(18 * 10**17 + next(steps) * 10**8, [person])

    broker = Mosquitto(tmp_path)
    request.addfinalizer(broker.die)
    broker.listen()
    ros.environment[PASSWORD_VARIABLE] = PASSWORD
    command = [
        "--ros-args",
        "-p",
        f"mqtt:={broker.url}/hall",
        "-p",
        f"scene:={scene}",
        "-p",
        f"store:={tmp_path / 'site.db'}",
        "-p",
        "lossless:=true",
    ]
    frames, steps = SettledFrames(ros.node), count()
    events, counts = ros.collect(CountEvent, "mcmtt/events"), ros.collect(Counts, "mcmtt/counts", LAST_VALUE)
    health = ros.collect(DiagnosticArray, "/diagnostics")  # last, so whoever is heard on it knows the others
    counter = ros.start("mcmtt_ros.nodes.counter_node", *command)
    ros.wait_for(lambda: health, "the counter")
    play((3, 3), (-3, 3))
    ros.wait_for(lambda: events, "the visit")
    ros.wait_for(lambda: {"state": "online"} in broker.heard("hall/availability"), "the broker")
    counter.kill()
    ros.wait_for(lambda: broker.heard("hall/availability")[-1] == {"state": "offline"}, "the will")
    play((-3, -3), *[(-3, -3)] * 600, (3, -3))
    ros.start("mcmtt_ros.nodes.counter_node", *command)
    ros.wait_for(lambda: counts and counts[-1].to_right[0] and not counts[-1].occupancy[0], "the rest")
    with closing(Store(tmp_path / "site.db")) as store:
        stored = [(one.kind, round(one.dwell, 3)) for one in store.events()]
    assert (stored, list(counts[-1].entered)) == ([("enter", 0), ("to_right", 0), ("leave", 60.2)], [1])
    ros.wait_for(lambda: {one["serial"] for one in broker.heard("hall/events")} == {1, 2, 3}, "the events")
    ros.wait_for(lambda: "key='since', value='1800000000.000'" in str(health[-1:]), "the store's first time")


def test_the_page_says_since_when_it_counts(ros, scene, page):
    pytest.importorskip("viser")
    started, arguments = time.time(), ("--ros-args", "-p", f"scene:={scene}")
    ros.start("mcmtt_ros.nodes.counter_node", *arguments)
    view = ros.start("mcmtt_ros.nodes.view_node", *arguments, "-p", "port:=0")
    page.goto(ros.wait_for(lambda: re.search(r"http://127\.0\.0\.1:\d+", view.output), "the view")[0])
    shown = page.get_by_text("Counting since").inner_text()
    since = datetime.fromisoformat(re.search(r"since (\S+\d)", shown)[1])
    assert since.tzinfo
    assert started - 60 <= since.timestamp() <= time.time()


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

"""The real nodes: delay, time to start, memory and traffic."""

import os
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report import Table
from benchmarks.trials import real, track
from mcmtt_ros import load_scene
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.standalone.environment import activate

SCENE, DOMAIN = "pets_s2l1_v157", "37"
PATIENCE = 600  # seconds


def run(options: Namespace) -> Iterator[Table]:
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=DOMAIN)
    activate()
    import rclpy

    path, nodes, rows = options.data / "scenes" / f"{SCENE}.yaml", {}, []
    library = track(real(options.data, SCENE, quick=True)).milliseconds.mean()  # this also fills the cache
    rclpy.init()
    try:
        for name in ("mht", *load_scene(path).cameras):
            start = time.monotonic()
            nodes[name] = _start(path, name)
            rows.append([name, time.monotonic() - start])
        delays, traffic = _replay(rclpy, path, 40 if options.quick else 420)
        for row, (name, process) in zip(rows, nodes.items(), strict=True):
            pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
            row += [round(pages * os.sysconf("SC_PAGE_SIZE") / 1e6), traffic.get(name, "")]
    finally:
        for process in nodes.values():
            process.terminate()
            process.wait(PATIENCE)
        rclpy.shutdown()
    yield Table("The nodes", ["Node", "Seconds until ready", "Resident MB", "Tracklet bytes/s"], rows)
    yield Table(
        "From the last detection published to tracks received",
        ["Frames answered", "Median, ms", "p99, ms", "Median against `Tracker.update`"],
        [
            [
                f"{np.isfinite(delays).sum()} of {len(delays)}",
                *np.percentile(delays, [50, 99]),
                np.median(delays) / library,
            ]
        ],
        f"{SCENE} at 7 Hz, with the images of view1.",
    )


def _start(scene: Path, name: str) -> "subprocess.Popen[str]":
    module, own = ("mht_node", []) if name == "mht" else ("tracklet_node", ["-p", f"camera:={name}"])
    arguments = ["--ros-args", "-r", f"__node:={name}", "-p", f"scene:={scene}", *own]
    process = subprocess.Popen(
        [sys.executable, "-m", f"mcmtt_ros.nodes.{module}", *arguments], stderr=subprocess.PIPE, text=True
    )
    if not any("ready" in line for line in process.stderr or ()):
        raise RuntimeError(f"the node {name} did not start")
    return process


def _replay(rclpy: Any, path: Path, count: int) -> tuple[list[float], dict[str, int]]:
    from mcmtt_ros.msg import TrackArray, TrackletArray
    from rclpy.serialization import serialize_message
    from sensor_msgs.msg import Image
    from vision_msgs.msg import Detection2DArray

    from mcmtt_ros.nodes.conversions import detections_message, image_message, make_header, stamp_of

    scene, node, answered = load_scene(path), rclpy.create_node("benchmark"), {}
    node.create_subscription(
        TrackArray, "mcmtt/tracks", lambda m: answered.update({stamp_of(m): time.monotonic()}), 100
    )
    boxes = {
        name: node.create_publisher(Detection2DArray, f"{name}/detections", 10) for name in scene.cameras
    }
    images, heard = node.create_publisher(Image, "view1/image_raw", 10), {name: [] for name in scene.cameras}
    for name, messages in heard.items():
        node.create_subscription(TrackletArray, f"{name}/tracklets", messages.append, 100)

    def spin_until(moment: float) -> None:
        while (left := moment - time.monotonic()) > 0:
            rclpy.spin_once(node, timeout_sec=left)

    spin_until(time.monotonic() + 3)  # discovery
    sent, origin, start = {}, time.time_ns(), time.monotonic()
    for frame in islice(Recording(scene), count):
        header = make_header(stamp := origin + round(frame.time * 1e9), "")
        messages = {name: detections_message(header, rows) for name, rows in frame.boxes.items()}
        images.publish(image_message(header, frame.images["view1"]))
        for name, message in messages.items():
            boxes[name].publish(message)
        sent[stamp] = time.monotonic()
        spin_until(start + frame.time + 1 / scene.frame_rate)
    seconds = count / scene.frame_rate
    traffic = {name: round(sum(len(serialize_message(m)) for m in heard[name]) / seconds) for name in heard}
    return [1000 * (answered.get(stamp, np.inf) - moment) for stamp, moment in sent.items()], traffic

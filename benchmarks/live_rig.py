"""Starts real node processes, plays a site's cameras to them, and times the answers.

Run as a module, it is one hop of the bare relay.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import rclpy
from mcmtt_ros.msg import TrackArray
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from vision_msgs.msg import Detection2DArray

from mcmtt_ros.nodes.messages import cdr
from mcmtt_ros.nodes.messages.serialised import write_detections
from mcmtt_ros.numerics.arrays import Floats

PATIENCE = 900  # seconds


@contextmanager
def running(*words: object, nodes: int = 1, **environment: str) -> Iterator[int]:
    """The process id of `python -m words`, once so many nodes have said that they are ready."""
    with TemporaryFile() as log:
        command = [sys.executable, "-m", *map(str, words)]
        process = subprocess.Popen(command, stderr=log, env=os.environ | environment)
        try:
            end = time.monotonic() + PATIENCE
            while (said := os.pread(log.fileno(), 10**6, 0)).count(b"]: ready") < nodes:
                if process.poll() is not None or time.monotonic() > end:
                    raise RuntimeError(f"{command} did not start: {said.decode()}")
                time.sleep(0.02)
            yield process.pid
        finally:
            process.terminate()
            process.wait(PATIENCE)


def family(pid: int) -> list[int]:
    """A process and its children."""
    return [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]


def megabytes(pid: int, kind: str = "Rss") -> float:
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{kind}:")) * 1024 / 1e6


class Cameras:
    """`delays` holds, by stamp, the milliseconds from the last message sent to the answer."""

    def __init__(self, names: Iterable[str]) -> None:
        self.node, self._executor = rclpy.create_node("benchmark"), SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._boxes = {n: self.node.create_publisher(Detection2DArray, f"{n}/detections", 10) for n in names}
        self._sent: dict[int, float] = {}
        self.delays: dict[int, float] = {}

    def listen(self, kind: Any = TrackArray, topic: str = "mcmtt/tracks", raw: bool = False) -> None:
        def note(message: Any) -> None:
            now = time.monotonic()
            at = None if raw else message.header.stamp
            stamp = at.sec * 10**9 + at.nanosec if at else cdr.Reader(message).header()[0]
            if stamp in self._sent:
                self.delays[stamp] = 1000 * (now - self._sent[stamp])

        self.node.create_subscription(kind, topic, note, 100, raw=raw)

    def connect(self) -> None:
        self.spin(PATIENCE, lambda: all(one.get_subscription_count() for one in self._boxes.values()))
        self.spin(1.5)  # for the other ends

    def send(self, stamp: int, boxes: Mapping[str, Floats]) -> None:
        for name, message in {n: write_detections(stamp, n, rows) for n, rows in boxes.items()}.items():
            self._sent[stamp] = time.monotonic()  # before: a node that is woken may take our core
            self._boxes[name].publish(message)

    def spin(self, seconds: float, is_done: Callable[[], bool] = lambda: False) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and not is_done():
            self._executor.spin_once(timeout_sec=min(left, 0.2))

    def close(self) -> None:
        self._executor.shutdown()
        self.node.destroy_node()


def relay(source: str, target: str) -> None:
    rclpy.init()
    node = rclpy.create_node("relay")
    node.create_subscription(
        Detection2DArray, source, node.create_publisher(Detection2DArray, target, 10).publish, 10
    )
    node.get_logger().info("ready")
    with suppress(ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    relay(*sys.argv[1:])

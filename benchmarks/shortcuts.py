"""What each of our shortcuts past the public interfaces of rclpy and numba earns."""

import os
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time
from timeit import timeit
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.report import Table
from mcmtt_ros.numerics import compiling, subroutines

NODES, BOXES, SCENE = 16, 20, "cmc2"


def run(options: Namespace) -> Iterator[Table]:
    from benchmarks.live import running_ros  # it imports the tracker, which a cold start must do later

    with running_ros():
        rows = [_executors(20 if options.quick else 200), *_messages()]
    if not options.quick:
        ours, no_driver = (_cold_start(options.data, has_driver, True) for has_driver in (True, False))
        counting = _cold_start(options.data, has_driver=False, skips_counting=False)
        rows.append(["Compiling on all cores: seconds for a first start", ours[0], no_driver[0]])
        rows.append(
            [f"Subroutines without reference counts: ms a frame of {SCENE}", no_driver[1], counting[1]]
        )
    columns = ["Shortcut", "With it", "The public way", "Times as long"]
    yield Table("Shortcuts", columns, [[name, ours, public, public / ours] for name, ours, public in rows])


def _executors(rounds: int) -> list[Any]:
    import rclpy
    from std_msgs.msg import UInt32

    from mcmtt_ros.nodes.runtime.executor import FastExecutor, PublicExecutor

    def microseconds(kind: type[PublicExecutor]) -> float:
        nodes, heard = [rclpy.create_node(f"listener_{number}") for number in range(NODES)], list[Any]()
        for node in nodes:
            node.create_subscription(UInt32, "numbers", heard.append, 10)
        publisher, executor = nodes[0].create_publisher(UInt32, "numbers", 10), kind(nodes)
        while publisher.get_subscription_count() < NODES:
            executor.spin(0.1)
        start = process_time()
        for number in range(1, rounds + 1):
            publisher.publish(UInt32(data=number))
            while len(heard) < number * NODES:
                executor.spin(0.1)
        spent = process_time() - start
        for node in nodes:
            node.destroy_node()
        return 1e6 * spent / len(heard)

    name = f"Our executor: µs of CPU for a message, with {NODES} nodes in a process"
    return [name, microseconds(FastExecutor), microseconds(PublicExecutor)]


def _messages() -> Iterator[list[Any]]:
    """rclpy is timed only between bytes and its objects. Filling or reading those would add to its time."""
    from rclpy.serialization import deserialize_message, serialize_message
    from vision_msgs.msg import Detection2DArray

    from mcmtt_ros.nodes.messages.serialised import read_detections, write_detections

    rows = np.random.default_rng(0).uniform(1, 99, (BOXES, 5))
    data = write_detections(1, "camera", rows)
    message = deserialize_message(data, Detection2DArray)
    ways = {
        "read": (lambda: read_detections(data), lambda: deserialize_message(data, Detection2DArray)),
        "write": (lambda: write_detections(1, "camera", rows), lambda: serialize_message(message)),
    }
    for verb, both in ways.items():
        yield [
            f"Our CDR code: µs to {verb} {BOXES} detections",
            *(1e3 * timeit(one, number=1000) for one in both),
        ]


def _cold_start(data: Path, has_driver: bool, skips_counting: bool) -> tuple[float, float]:
    """In a new process with an empty cache."""
    with (
        TemporaryDirectory() as cache,
        patch.dict(os.environ, MCMTT_CACHE=cache),
        ProcessPoolExecutor(1, get_context("spawn"), _set_shortcuts, (has_driver, skips_counting)) as pool,
    ):
        return pool.submit(_compile_and_track, data).result()


def _set_shortcuts(has_driver: bool, skips_counting: bool) -> None:
    if not has_driver:
        compiling._HOOK = "_absent"
    if not skips_counting:
        subroutines._NO_COUNTING.clear()


def _compile_and_track(data: Path) -> tuple[float, float]:
    """The seconds to compile, and the milliseconds a frame."""
    from benchmarks.trials import real, track
    from mcmtt_ros import Tracker

    case, start = real(data, SCENE), perf_counter()
    compiling.warm_up(lambda: Tracker(case.cameras, case.area).warm_up())
    return perf_counter() - start, float(track(case).milliseconds.mean())

"""The real nodes: delay, markers, a large site, memory, traffic and the first start."""

import os
import resource
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.report import Table
from benchmarks.trials import real, track
from mcmtt_ros import load_scene
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.numerics.cache import cache_folder
from mcmtt_ros.progress import usable_cores
from mcmtt_ros.simulation import Simulation
from mcmtt_ros.standalone.environment import activate

SCENE, DOMAIN = "pets_s2l1_v157", "37"


def run(options: Namespace) -> Iterator[Table]:
    with running_ros():
        rig = import_module("benchmarks.live_rig")  # only now are there messages
        yield from _square(rig, options)
        yield _markers(rig, 40 if options.quick else 200)
        yield _large_site(rig, 10 if options.quick else 50)
        if not options.quick:
            yield _first_start(rig, options.data / "scenes" / f"{SCENE}.yaml")


@contextmanager
def running_ros() -> Iterator[None]:
    """On this host only."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    os.environ.setdefault("ROS_DOMAIN_ID", DOMAIN)
    activate()
    rclpy = import_module("rclpy")
    rclpy.init()
    try:
        yield
    finally:
        rclpy.shutdown()


def _square(rig: Any, options: Namespace) -> Iterator[Table]:
    from mcmtt_ros.msg import TrackletArray
    from sensor_msgs.msg import Image
    from vision_msgs.msg import Detection2DArray

    from mcmtt_ros.nodes.messages.conversions import image_message, make_header

    scene, count = load_scene(options.data / "scenes" / f"{SCENE}.yaml"), 40 if options.quick else 280
    library = track(real(options.data, SCENE, quick=True)).milliseconds.mean()  # this also fills the cache
    started, traffic, period = {}, Counter[str](), 1 / scene.frame_rate
    with ExitStack() as stack:
        for name in ("mht", *scene.cameras):
            module, own = ("mht_node", []) if name == "mht" else ("tracklet_node", ["-p", f"camera:={name}"])
            words = ["--ros-args", "-r", f"__node:={name}", "-p", f"scene:={scene.path}", *own]
            start, pid = (
                time.monotonic(),
                stack.enter_context(rig.running(f"mcmtt_ros.nodes.{module}", *words)),
            )
            started[name] = pid, time.monotonic() - start
        for hop in (("relay/detections", "relay/half"), ("relay/half", "relay/done")):
            stack.enter_context(rig.running("benchmarks.live_rig", *hop))
        cameras = rig.Cameras([*scene.cameras, "relay"])
        stack.callback(cameras.close)
        cameras.listen()
        cameras.listen(Detection2DArray, "relay/done")
        images = cameras.node.create_publisher(Image, "view1/image_raw", 10)
        for name in scene.cameras:
            cameras.node.create_subscription(
                TrackletArray,
                f"{name}/tracklets",
                lambda m, *, n=name: traffic.update({n: len(m)}),
                100,
                raw=True,
            )
        cameras.connect()
        stamps, origin, start = [], time.time_ns(), time.monotonic()
        for frame in islice(Recording(scene), count):
            cameras.spin(start + frame.time - time.monotonic())
            stamps.append(stamp := origin + round(frame.time * 1e9))
            images.publish(image_message(make_header(stamp, ""), frame.images["view1"]))
            cameras.send(stamp, frame.boxes)
            cameras.spin(period / 2)
            cameras.send(stamp + 1, {"relay": frame.boxes["view1"]})
            cameras.spin(period / 4)
        rows = [
            [name, seconds, round(rig.megabytes(pid)), round(traffic[name] / count / period) or ""]
            for name, (pid, seconds) in started.items()
        ]
    yield Table("The nodes", ["Node", "Seconds until ready", "Resident MB", "Tracklet bytes/s"], rows)
    ours, bare = (_delays(cameras, np.add(stamps, shift).tolist()) for shift in (0, 1))
    yield Table(
        "From the last detection published to tracks received",
        ["Path", "Frames answered", "Median, ms", "p99, ms", "Median against the relay"],
        [["The tracker", *ours, ours[1] / bare[1]], ["A bare two-hop relay", *bare, 1.0]],
        f"{SCENE} at 7 Hz, with the images of view1. Between the frames, view1's boxes pass through two plain "
        f"rclpy nodes that only publish them again. `Tracker.update` alone takes {library:.1f} ms.",
    )


def _markers(rig: Any, count: int) -> Table:
    from visualization_msgs.msg import MarkerArray

    simulation, sizes = Simulation(people=200, cameras=16, frames=count + 20, seed=7), []
    stamps: dict[bool, list[int]] = {False: [], True: []}
    with _site(rig, simulation) as (cameras, _):
        viewer, origin, start = None, time.time_ns(), time.monotonic()
        for frame in simulation:
            if (is_watched := bool(frame.number // 20 % 2)) and not viewer:
                viewer = cameras.node.create_subscription(
                    MarkerArray, "mcmtt/markers", lambda message: sizes.append(len(message)), 5, raw=True
                )
            elif viewer and not is_watched:
                _, viewer = cameras.node.destroy_subscription(viewer), None
            cameras.spin(start + frame.time - time.monotonic())
            cameras.send(stamp := origin + round(frame.time * 1e9), frame.boxes)
            stamps[is_watched] += [stamp] * (frame.number > 20)
            cameras.spin(0.1, lambda stamp=stamp: stamp in cameras.delays)
        cameras.spin(1)
    without, watched = _delays(cameras, stamps[False]), _delays(cameras, stamps[True])
    rate, size = len(sizes) / len(stamps[True]) * simulation.frame_rate, float(np.median(sizes)) / 1000
    return Table(
        "What a viewer of the markers costs",
        ["Viewer", "Frames answered", "Median, ms", "p99, ms", "Median against none", "Arrays/s", "kB each"],
        [["None", *without, 1.0, "", ""], ["One", *watched, watched[1] / without[1], rate, size]],
        "200 simulated people on 16 cameras at 10 Hz, from the last detection published to tracks received. A "
        "subscriber that takes the markers as bytes comes and goes every 2 s.",
    )


def _large_site(rig: Any, count: int) -> Table:
    simulation, stamps = Simulation(people=1000, cameras=64, frames=count + 10, frame_rate=5, seed=7), []
    start = time.monotonic()
    with _site(rig, simulation) as (cameras, pid):
        ready, origin, start = time.monotonic() - start, time.time_ns(), time.monotonic()
        for frame in simulation:
            cameras.spin(start + frame.time - time.monotonic())
            stamps.append(origin + round(frame.time * 1e9))
            cameras.send(stamps[-1], frame.boxes)
            cameras.spin(2, lambda: stamps[-1] in cameras.delays)
        pids = rig.family(pid)
        memory = [round(sum(rig.megabytes(one, kind) for one in pids)) for kind in ("Rss", "Pss")]
    return Table(
        "64 cameras on one host",
        [
            "Processes",
            "Seconds to connect",
            "Resident MB",
            "Proportional MB",
            "Frames answered",
            "Median, ms",
            "p99, ms",
        ],
        [[len(pids), ready, *memory, *_delays(cameras, stamps[10:])]],
        "`mcmtt live --no-play` with 1,000 simulated people. Frames go at 5 Hz, each after the answer to the one "
        "before; the delay is from the last detection published to the bytes of the tracks received. Resident "
        "memory counts shared pages in every process, and proportional memory once.",
    )


def _first_start(rig: Any, scene: Path) -> Table:
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    with TemporaryDirectory() as cache:
        paths = os.environ["PYTHONPATH"].split(os.pathsep)
        unbuilt = os.pathsep.join(path for path in paths if not Path(path).is_relative_to(cache_folder()))
        with rig.running(
            "mcmtt_ros", "live", scene, "--no-play", nodes=4, MCMTT_CACHE=cache, PYTHONPATH=unbuilt
        ):
            seconds = time.monotonic() - start
        built = (
            max(path.stat().st_ctime for path in Path(cache).glob("messages/*"))
            - time.time()
            + time.monotonic()
        )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    work = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Table(
        "The first start",
        ["Cores", "Seconds until ready", "Of these, building messages", "Seconds of CPU"],
        [[usable_cores(), seconds, built - start, work]],
        "`mcmtt live --no-play` for three cameras with an empty cache, until every node is ready.",
    )


@contextmanager
def _site(rig: Any, simulation: Simulation) -> Iterator[tuple[Any, int]]:
    """The cameras of a running `mcmtt live`, and its process id."""
    entries = {name: {"calibration": calibration_of(camera)} for name, camera in simulation.cameras.items()}
    with TemporaryDirectory() as folder:
        scene = Path(folder, "scene.yaml")
        write_scene(
            scene, {"frame_rate": simulation.frame_rate, "area": simulation.area.tolist(), "cameras": entries}
        )
        with rig.running("mcmtt_ros", "live", scene, "--no-play", nodes=len(entries) + 1) as pid:
            cameras = rig.Cameras(entries)
            cameras.listen(raw=True)
            cameras.connect()
            yield cameras, pid
            cameras.close()


def _delays(cameras: Any, stamps: list[int]) -> list[Any]:
    """How many were answered, and the median and p99 of those."""
    delays = [cameras.delays[stamp] for stamp in stamps if stamp in cameras.delays]
    return [f"{len(delays)} of {len(stamps)}", *np.percentile(delays, [50, 99]).round(2).tolist()]

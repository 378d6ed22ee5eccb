"""After `warm_up`, which the nodes run before they report ready, no kernel compiles or loads."""

import gc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from numba.extending import is_jitted

from mcmtt_ros import Tracker
from mcmtt_ros.simulation import Simulation


def loaded_kernels():
    return {
        f"{kernel.py_func.__module__}.{kernel.py_func.__name__}{signature}"
        for kernel in gc.get_objects()
        if is_jitted(kernel)
        for signature in kernel.signatures
    }


def loaded_late(cameras, area, frames, preset, parameters):
    tracker = Tracker(cameras, area, preset=preset, parameters=parameters)
    tracker.warm_up()
    before = loaded_kernels()
    for frame in frames:
        boxes = {name: rows[: 9 * (frame.number % 9)] for name, rows in frame.boxes.items()}
        if frame.number % 7 == 0:
            del boxes["cam2"]
        images = {name: frame.images[name] for name in boxes if frame.number % 5}
        for image in images.values():
            image.flags.writeable = False  # as when it lies in a message
        tracker.update(frame.time, boxes, images)
    tracker.finish()
    return len(before), loaded_kernels() - before


@pytest.mark.parametrize(
    ("preset", "parameters"), [("default", {}), ("paper", {}), ("default", {"tracklet_method": "existence"})]
)
def test_no_kernel_loads_after_the_warm_up(preset, parameters):
    simulation = Simulation(frames=40, cameras=2, images=True)
    # A fresh process, in which no other test has loaded anything.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        job = pool.submit(
            loaded_late, simulation.cameras, simulation.area, list(simulation), preset, parameters
        )
        early, late = job.result(600)
    assert early > 10
    assert late == set()

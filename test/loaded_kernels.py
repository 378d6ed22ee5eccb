"""Counts the kernels that a process loads. A module of its own, so that a fresh process can import it."""

import gc

from numba.extending import is_jitted

from mcmtt_ros import Tracker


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

"""The motion detector on cameras that are not upright."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.report import Table
from mcmtt_ros import Camera
from mcmtt_ros.detection import make_detector
from mcmtt_ros.geometry.box_convention import as_xywh
from mcmtt_ros.geometry.overlap import overlaps
from mcmtt_ros.parameters import resolve
from mcmtt_ros.simulation.bodies import skeletons
from mcmtt_ros.simulation.crowd import Pedestrians
from mcmtt_ros.simulation.outlines import outlines
from mcmtt_ros.simulation.painter import Painter
from mcmtt_ros.simulation.site import Grounds

RATE = 4  # Hz


def mounted(centre: tuple[float, ...], down: float, roll: float, focal: float, lens: str = "none") -> Camera:
    """A camera that looks along y, tilted down and rolled by so many degrees."""
    rotation = Rotation.from_euler("xz", [90 + down, roll], degrees=True).as_matrix()
    intrinsics = np.array([[focal, 0, 192], [0, focal, 144], [0, 0, 1]])
    return Camera((384, 288), intrinsics, rotation, -rotation @ centre, lens)


MOUNTINGS = {
    "upright": mounted((0, -8, 4), 27, 0, 320),
    "on its side": mounted((0, -8, 4), 27, 90, 320),
    "upside down": mounted((0, -8, 4), 27, 180, 320),
    "rolled by 45 degrees": mounted((0, -8, 4), 27, 45, 320),
    "straight down from 6 m": mounted((0, 0, 6), 90, 0, 210),
    "straight down from 3.5 m": mounted((0, 0, 3.5), 90, 0, 150),
    "ceiling fisheye at 3 m": mounted((0, 0, 3), 90, 0, 105, "equidistant"),
}


def run(options: Namespace) -> Iterator[Table]:
    rows = [[name, *found(camera, 30 if options.quick else 200)] for name, camera in MOUNTINGS.items()]
    note = (
        "Five simulated walkers. A box is right if it overlaps a person's by half (intersection over union). "
        "People whom the image's border cuts count neither way."
    )
    yield Table("The motion detector by mounting", ["Camera", "Recall, %", "Precision, %"], rows, note)


def found(camera: Camera, frames: int) -> tuple[float, float]:
    """Recall and precision in percent."""
    site = Grounds(np.array([4.0, 3.0]), {"camera": camera}, np.empty((0, 2)))
    crowd, painter = Pedestrians(site, 5, np.random.default_rng(0)), Painter(site, 0)
    detector, recalled, right = make_detector("motion", camera, resolve()), [], []
    for frame in range(frames):
        people = crowd.at(frame / RATE)
        joints = skeletons(people.poses)
        boxes = detector.detect(frame / RATE, painter.paint(frame / RATE, people, joints)["camera"])[:, :4]
        truth = outlines(camera.packed, joints, site.columns)
        truth = truth[np.isfinite(truth[:, 4]), :4]
        is_whole = ((truth[:, :2] > 0) & (truth[:, 2:] < camera.size)).all(axis=1)
        shared = overlaps(as_xywh(truth, "xyxy"), boxes)
        if frame > 2 * RATE:  # those in the first image must have moved
            counts = shared[~is_whole].max(axis=0, initial=0) <= 0.1
            recalled += list(shared[is_whole].max(axis=1, initial=0) > 0.5)
            right += list(shared[is_whole][:, counts].max(axis=0, initial=0) > 0.5)
    return 100 * float(np.mean(recalled)), 100 * float(np.mean(right or [0]))

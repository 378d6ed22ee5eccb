"""Generated scenes: a site, a crowd, an imperfect detector and, if wanted, images."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.numerics.arrays import Floats, Image, Ints
from mcmtt_ros.simulation.bodies import postures, skeletons
from mcmtt_ros.simulation.crowd import Pedestrians
from mcmtt_ros.simulation.detector import SimulatedDetector
from mcmtt_ros.simulation.occupants import Occupants
from mcmtt_ros.simulation.room import Room, build_room
from mcmtt_ros.simulation.site import build_site, miscalibrated

SITES = {"square": build_site, "room": build_room}
_LIMITS = {
    "people": (0, 4000),
    "cameras": (1, 256),
    "frames": (1, 10_000_000),
    "frame_rate": (0.5, 120),
    "seed": (0, 2**63),
    "space": (1.5, 1000),
    "calibration_error": (0, 10),
}


class SimulatedFrame(NamedTuple):
    """What the cameras report at one time, and what is really there."""

    number: int  # from 1
    time: float
    boxes: dict[str, Floats]  # (n, 5) left, top, width, height, score
    images: dict[str, Image]
    truth: (
        Floats  # (n, 6) frame, id, x, y, scored (in the area and in sight), posture (an index into POSTURES)
    )
    owners: dict[str, Ints]  # the id behind each box; 0 for a false one


class Simulation:
    """A scene that is generated while it is iterated, the same each time.

    About `people` are in the area at once, and it has `space` square metres for each. `cameras` is the
    calibration to track with: it puts the ground about `calibration_error` metres from where `true_cameras`
    do. A seed gives the same walks at every frame rate, and the same boxes with and without images.

    In the `square` adults walk. In the `room` adults and children also stand still, sit and fall. A large site is
    split into parts with cameras of their own: at least four to a ring in the square, three in the room.
    """

    def __init__(
        self,
        *,
        site: str = "square",
        people: int = 8,
        cameras: int = 3,
        frames: int = 200,
        frame_rate: float = 10.0,
        seed: int = 0,
        images: bool = False,
        space: float = 14.0,
        calibration_error: float = 0.06,
    ) -> None:
        given = (people, cameras, frames, frame_rate, seed, space, calibration_error)
        for (name, (low, high)), value in zip(_LIMITS.items(), given, strict=True):
            if not low <= value <= high:
                raise InputError(f"{name}: {value} is out of range; choose from {low} to {high}")
        if site not in SITES:
            raise InputError(f"unknown site '{site}'; {suggest(site, SITES)}")
        self._people, self._frames, self._seed = people, frames, seed
        self._site = SITES[site](people * space, cameras, self._random(0))
        self.frame_rate, self.has_images = frame_rate, images
        self.area, self.true_cameras = self._site.area, self._site.cameras
        errors = self._random(1)
        self.cameras = {
            name: miscalibrated(camera, calibration_error, errors)
            for name, camera in self.true_cameras.items()
        }

    def __len__(self) -> int:
        return self._frames

    def __iter__(self) -> Iterator[SimulatedFrame]:
        from mcmtt_ros.simulation.painter import Painter  # OpenCV is slow to import

        site, walks = self._site, (self._people, self._random(2))
        crowd = Occupants(site, *walks) if isinstance(site, Room) else Pedestrians(site, *walks)
        detector = SimulatedDetector(self._site, crowd.capacity, self.frame_rate, self._random(3))
        painter = Painter(self._site, self._seed) if self.has_images else None
        for number in range(1, self._frames + 1):
            time = round((number - 1) * 1e9 / self.frame_rate) / 1e9
            people = crowd.at(time)
            joints = skeletons(people.poses)
            boxes, owners, in_sight = detector.detect(people, joints)
            images = painter.paint(time, people, joints) if painter else {}
            places = people.poses[:, :2]
            scored = in_sight & (np.abs(places) < self._site.half_size).all(axis=1)
            numbers = np.full(len(places), number)
            truth = np.column_stack([numbers, people.ids, places, scored, postures(people.poses)])
            yield SimulatedFrame(number, time, boxes, images, truth, owners)

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, stream])

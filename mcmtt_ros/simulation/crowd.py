"""Who comes, where they go, with whom, and when they leave."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.simulation.site import COLUMN_RADIUS, Grounds
from mcmtt_ros.simulation.steering import BODY_RADIUS, STEP, WALKER, step

MARGIN = 2.5  # metres outside the area, where people appear and vanish
_LEG = 14.0  # metres; the longest walk from one goal to the next


class People(NamedTuple):
    """Everybody at one time."""

    slots: Ints  # below the crowd's capacity, and fixed while a person is there
    ids: Ints
    poses: Floats  # (n, 9) x, y, heading, phase of the stride, speed, height, build, sitting, lying


class Walkers(ABC):
    """People who steer round each other and round obstacles. A subclass says where they want to go."""

    def __init__(self, slots: int, obstacles: Floats, random: np.random.Generator, first: int) -> None:
        """The obstacles are discs (x, y, radius), and take further slots from `first` on."""
        self.capacity, self._random, self._steps = slots + len(obstacles), random, 0
        self._walkers = np.zeros(self.capacity, WALKER)
        self._walkers["leader"] = -1
        fixed = self._walkers[first : first + len(obstacles)]
        fixed["id"], (fixed["x"], fixed["y"], fixed["radius"]) = -1, obstacles.T

    def at(self, time: float) -> People:
        """Advance to a time that is not before the last one."""
        while self._steps * STEP < time:
            self._advance()
            self._steps += 1
        return People(*_poses(self._walkers, self._steps * STEP - time))

    @abstractmethod
    def _advance(self) -> None:
        """Hand out goals and `_move`, for one STEP."""

    def _run_in(self) -> None:
        """Nobody starts from a standstill."""
        for _ in range(round(1 / STEP)):
            self._advance()

    def _move(self) -> Ints:
        return step(self._walkers, self._random.normal(0, 0.6, (self.capacity, 2)))

    def _send(self, slot: int, goal: Floats, pause: float) -> None:
        walker = self._walkers[slot]
        walker["goal_x"], walker["goal_y"], walker["wait"] = *goal, pause
        walker["patience"] = pause + 3 + 2 * math.dist(goal, (walker["x"], walker["y"])) / walker["pace"]


class Pedestrians(Walkers):
    """People who cross the site alone or in small groups, pause, and are replaced as they leave."""

    def __init__(self, site: Grounds, people: int, random: np.random.Generator) -> None:
        columns = np.column_stack([site.columns, np.full(len(site.columns), COLUMN_RADIUS)])
        super().__init__(3 * people + 4, columns, random, first=0)
        self._site, self._people = site, people
        self._goals_left = np.zeros(self.capacity, int)  # by leader; 0 on the way out, -1 for the last metres
        self._staying = self._last_id = 0
        for _ in range(100 * people):
            if self._staying < people:
                self._admit(random.uniform(-1, 1, 2) * site.half_size)
        self._run_in()

    def _advance(self) -> None:
        if self._staying < self._people:
            self._admit(self._past_border(self._random.uniform(-1, 1, 2) * self._site.half_size, MARGIN))
        for slot in self._move():
            self._decide(slot)

    def _admit(self, place: Floats) -> None:
        """Bring in a person or a group, if there is room."""
        random, walkers = self._random, self._walkers
        size = min(random.choice([1, 2, 3], p=[0.75, 0.2, 0.05]), self._people - self._staying)
        heading = math.atan2(-place[1], -place[0])
        sides = np.array([0, 1, -1][:size])
        places = place + 0.7 * np.outer(sides, [-math.sin(heading), math.cos(heading)])
        slots, others = np.flatnonzero(walkers["id"] == 0)[:size], np.flatnonzero(walkers["id"])
        x, y, radius = (walkers[name][others] for name in ("x", "y", "radius"))
        gaps = np.hypot(x - places[:, :1], y - places[:, 1:]) - radius
        if len(slots) < size or (gaps < 2 * BODY_RADIUS).any():
            return
        group = np.zeros(size, WALKER)
        group["id"], group["side"] = self._last_id + 1 + np.arange(size), sides
        group["leader"][0], group["leader"][1:] = -1, slots[0]
        group["x"], group["y"] = places.T
        group["heading"], group["stride"] = heading, random.uniform(0, 2 * math.pi, size)
        group["pace"] = np.clip(random.normal(1.25, 0.25), 0.6, 2.0)
        group["height"] = np.clip(random.normal(1.72, 0.1, size), 1.45, 2.02)
        group["build"], group["radius"] = random.uniform(0.88, 1.18, size), BODY_RADIUS
        walkers[slots] = group
        self._last_id += size
        self._staying += size
        self._goals_left[slots[0]] = random.integers(1, 6)
        self._send(slots[0], self._somewhere_near(place), 0.0)

    def _decide(self, slot: int) -> None:
        """Give a leader who has arrived the next goal."""
        walkers = self._walkers
        group = (walkers["leader"] == slot) | (np.arange(self.capacity) == slot)
        place = np.array([walkers["x"][slot], walkers["y"][slot]])
        pause = self._random.uniform(1, 8) if self._random.random() < 0.3 else 0.0
        self._goals_left[slot] -= 1
        if self._goals_left[slot] > 0:
            self._send(slot, self._somewhere_near(place), pause)
        elif self._goals_left[slot] == 0:
            self._send(slot, self._past_border(self._somewhere_near(place), -1.0), pause)
        elif self._goals_left[slot] == -1:
            self._staying -= int(group.sum())
            self._send(slot, self._past_border(place, MARGIN + 0.7), 0.0)
        elif (self._site.half_size < np.abs([walkers["x"][group], walkers["y"][group]]).T).any(axis=1).all():
            walkers["id"][group], walkers["leader"][group] = 0, -1
        else:  # held up, or a companion lags: nobody vanishes inside the area
            self._send(slot, self._past_border(place, MARGIN + 2), 0.0)

    def _somewhere_near(self, place: Floats) -> Floats:
        inner = self._site.half_size - 0.5
        return self._random.uniform(np.maximum(place - _LEG, -inner), np.minimum(place + _LEG, inner))

    def _past_border(self, place: Floats, distance: float) -> Floats:
        axis = np.argmin(self._site.half_size - np.abs(place))
        moved = place.copy()
        moved[axis] = math.copysign(self._site.half_size[axis] + distance, place[axis])
        return moved


@kernel
def _poses(walkers: Records, ago: float) -> tuple[Ints, Ints, Floats]:
    slots, ids = np.empty(len(walkers), np.int64), np.empty(len(walkers), np.int64)
    poses, count = np.empty((len(walkers), 9)), 0
    for slot in range(len(walkers)):
        walker, pose = walkers[slot], poses[count]
        if walker.id > 0:
            speed = math.hypot(walker.vx, walker.vy)
            slots[count], ids[count] = slot, walker.id
            pose[0], pose[1], pose[2] = walker.x - walker.vx * ago, walker.y - walker.vy * ago, walker.heading
            pose[3] = walker.stride - 2 * math.pi * speed * ago / (0.8 * walker.height)
            pose[4], pose[5], pose[6] = speed, walker.height, walker.build
            pose[7], pose[8] = walker.sitting, walker.lying
            count += 1
    return slots[:count], ids[:count], poses[:count]

"""What people do in a room: walk its aisles, stand still, sit at desks, fall and get up, come and go."""

import math
from collections.abc import Iterator

import numpy as np

from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.simulation.crowd import People, Walkers
from mcmtt_ros.simulation.room import WALL_GAP, Room
from mcmtt_ros.simulation.steering import BODY_RADIUS, STEP

Script = Iterator[None]  # one person's life, which yields once for each STEP
_CHILDREN = 0.2  # of the people
_CHANCES = {"walk": 0.36, "stand": 0.2, "sit": 0.24, "fall": 0.08, "leave": 0.12}  # of what comes next
_SECONDS = {"stand": (5, 60), "sit": (20, 180), "fall": (3, 15)}
_SIT_DOWN, _FALL_DOWN, _GET_UP = 1.2, 0.7, 2.5  # seconds


class Occupants(Walkers):
    """The people in a room. At the start some sit already; who leaves is replaced."""

    def __init__(self, room: Room, people: int, random: np.random.Generator) -> None:
        super().__init__(people, _obstacles(room), random, first=people)
        self._room, self._last_id = room, 0
        self._free_seats = list(random.permutation(len(room.seats)))
        self._scripts = [self._lives(slot) for slot in range(people)]
        self._run_in()

    def at(self, time: float) -> People:
        people = super().at(time)
        inside = np.abs(people.poses[:, 0]) < self._room.half_size[0] + WALL_GAP
        return People(*(field[inside] for field in people))

    def _advance(self) -> None:
        for script in self._scripts:
            next(script)
        self._move()

    def _lives(self, slot: int) -> Script:
        """One person after another."""
        walker, random = self._walkers[slot], self._random
        if slot % 3 == 0 and self._free_seats:
            seat = self._free_seats.pop()
            yield from self._appear(slot, self._room.seats[seat, :2])
            walker["sitting"], walker["heading"] = 1.0, self._room.seats[seat, 2]
            yield from self._sit(slot, seat)
        else:
            while not self._is_free(place := self._in_an_aisle(), slot):
                yield
            yield from self._appear(slot, place)
        while True:
            activity = random.choice(list(_CHANCES), p=list(_CHANCES.values()))
            if activity == "leave":
                yield from self._leave(slot)
                yield from self._appear(slot, self._outside_a_door())
                yield from self._walk(slot, self._in_an_aisle())
            elif activity == "sit" and self._free_seats:
                seat = self._free_seats.pop(0)
                yield from self._walk(slot, self._room.seats[seat, :2])
                yield from self._sit(slot, seat)
            else:
                yield from self._walk(slot, self._in_an_aisle())
                if activity == "stand":
                    yield from self._rest(slot, activity)
                elif activity == "fall":
                    yield from self._fall(slot)

    def _appear(self, slot: int, place: Floats) -> Script:
        while not self._is_free(place, slot):
            yield
        walker, random = self._walkers[slot], self._random
        self._last_id += 1
        adult = np.clip(random.normal(1.72, 0.1), 1.45, 2.02)
        walker["id"], walker["radius"] = self._last_id, BODY_RADIUS
        walker["x"], walker["y"], walker["vx"], walker["vy"] = *place, 0.0, 0.0
        walker["height"] = random.uniform(0.85, 1.4) if random.random() < _CHILDREN else adult
        walker["build"], walker["pace"] = random.uniform(0.88, 1.18), random.uniform(0.7, 1.3)

    def _leave(self, slot: int) -> Script:
        walker = self._walkers[slot]
        while abs(walker["x"]) < self._room.half_size[0] + WALL_GAP:  # nobody vanishes in the room
            yield from self._walk(slot, self._outside_a_door())
        walker["id"] = 0
        yield from _pause(self._random.uniform(2, 8))

    def _walk(self, slot: int, goal: Floats) -> Script:
        """To the nearest aisle along x, by an aisle along y to the one nearest the goal, and along that."""
        walker, (xs, ys) = self._walkers[slot], self._room.aisles
        start, end = _nearest(ys, walker["y"]), _nearest(ys, goal[1])
        crossing = _nearest(xs, walker["x"] if self._is_between_furniture(slot) else goal[0])
        corners = [(crossing, start), (crossing, end)] if start != end else [(walker["x"], start)]
        for place, near in (*((corner, 0.6) for corner in corners), ((goal[0], end), 0.6), (goal, 0.25)):
            self._send(slot, np.array(place), 0.0)
            while math.dist(place, (walker["x"], walker["y"])) > near and walker["patience"] > 0:
                yield
        yield

    def _sit(self, slot: int, seat: int) -> Script:
        walker, (x, y, heading) = self._walkers[slot], self._room.seats[seat]
        if math.dist((x, y), (walker["x"], walker["y"])) < 0.6:  # else somebody was in the way
            yield from self._turn_to(slot, _SIT_DOWN, sitting=1.0, x=x, y=y, heading=heading)
            yield from self._rest(slot, "sit")
            yield from self._turn_to(slot, _SIT_DOWN, sitting=0.0)
        self._free_seats.append(seat)

    def _fall(self, slot: int) -> Script:
        """Along the aisle, so that nobody lies in the furniture."""
        heading = math.pi * round(self._walkers["heading"][slot] / math.pi) + self._random.normal(0, 0.25)
        yield from self._turn_to(slot, _FALL_DOWN, lying=1.0, heading=heading)
        yield from self._rest(slot, "fall")
        yield from self._turn_to(slot, _GET_UP, lying=0.0)

    def _rest(self, slot: int, activity: str) -> Script:
        yield from self._turn_to(slot, self._random.uniform(*_SECONDS[activity]))

    def _turn_to(self, slot: int, seconds: float, **targets: float) -> Script:
        """Stay in place, while these fields of the walker change evenly."""
        walker = self._walkers[slot]
        if "heading" in targets:
            walker["heading"] = targets["heading"] + math.remainder(
                walker["heading"] - targets["heading"], 2 * math.pi
            )
        walker["still"] = True
        for left in range(round(seconds / STEP), 0, -1):
            for name, target in targets.items():
                walker[name] += (target - walker[name]) / left
            yield
        walker["still"] = False

    def _in_an_aisle(self) -> Floats:
        (xs, ys), random = self._room.aisles, self._random
        return np.array([random.uniform(xs[0], xs[-1]), random.choice(ys) + random.uniform(-0.15, 0.15)])

    def _outside_a_door(self) -> Floats:
        side = self._random.choice([-1, 1])
        return np.array([side * (self._room.half_size[0] + WALL_GAP + 1), self._room.door_y])

    def _is_between_furniture(self, slot: int) -> bool:
        y = self._walkers["y"][slot]
        return bool(abs(y - _nearest(self._room.aisles[1], y)) > 0.9)

    def _is_free(self, place: Floats, slot: int) -> bool:
        others = self._walkers
        gaps = np.hypot(others["x"] - place[0], others["y"] - place[1])
        return bool((gaps[(others["id"] > 0) & (np.arange(len(others)) != slot)] > 3 * BODY_RADIUS).all())


def _pause(seconds: float) -> Script:
    for _ in range(round(seconds / STEP)):
        yield


def _nearest(aisles: Floats, position: float) -> float:
    return float(aisles[np.abs(aisles - position).argmin()])


def _obstacles(room: Room) -> Floats:
    """Discs (x, y, radius) in a row, which fill each piece of furniture."""
    discs = []
    for (left, near, _), (right, far, _) in room.furniture:
        radius = (far - near) / 2
        discs += [(x, near + radius, radius) for x in np.linspace(left + radius, right - radius, 5)]
    return np.array(discs)

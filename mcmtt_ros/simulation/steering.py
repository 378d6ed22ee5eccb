"""How simulated people head for their goals and keep out of each other's way."""

import math

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel

STEP = 1 / 15  # seconds
BODY_RADIUS = 0.24
_REACTION, _FORESIGHT, _SIGHT = 0.6, 3.0, 5.0  # seconds, seconds, metres
_TOP_SPEED, _TOP_ACCELERATION, _ABREAST = 2.6, 2.5, 0.7

WALKER = np.dtype(
    [
        ("id", "i8"),  # 0 in an empty slot, -1 for an obstacle
        ("leader", "i8"),  # the slot of the companion to walk beside, or -1
        ("side", "f8"),
        *((name, "f8") for name in ("x", "y", "vx", "vy", "goal_x", "goal_y", "heading", "stride")),
        *((name, "f8") for name in ("pace", "height", "build", "radius", "wait", "patience")),
        *((name, "f8") for name in ("sitting", "lying")),  # from 0 to 1
        ("still", "?"),  # nothing moves this one
    ]
)


@kernel
def step(walkers: Records, whims: Floats) -> Ints:
    """Move everybody by one STEP. Returns the slots of those who need a new goal."""
    present = np.array([slot for slot in range(len(walkers)) if walkers[slot].id != 0], np.int64)
    starts, neighbours = _neighbours(walkers, present)
    pushes = whims.copy()
    for slot in present:
        if walkers[slot].id > 0:
            wanted_x, wanted_y = _wanted_velocity(walkers, slot)
            dodge_x, dodge_y = _dodge(walkers, neighbours[starts[slot] : starts[slot + 1]], slot)
            restless = math.hypot(wanted_x, wanted_y) + 0.1
            pushes[slot, 0] = whims[slot, 0] * restless + (wanted_x - walkers[slot].vx) / _REACTION + dodge_x
            pushes[slot, 1] = whims[slot, 1] * restless + (wanted_y - walkers[slot].vy) / _REACTION + dodge_y
    arrived, count = np.empty(len(present), np.int64), 0
    for slot in present:
        walker = walkers[slot]
        if walker.still:
            walker.vx = walker.vy = 0.0
        elif walker.id > 0:
            _move(
                walkers, neighbours[starts[slot] : starts[slot + 1]], slot, pushes[slot, 0], pushes[slot, 1]
            )
            near = math.hypot(walker.goal_x - walker.x, walker.goal_y - walker.y) < 0.7
            if walker.leader < 0 and walker.wait <= 0 and (near or walker.patience < 0):
                arrived[count] = slot
                count += 1
    return arrived[:count]


@kernel
def _neighbours(walkers: Records, present: Ints) -> tuple[Ints, Ints]:
    """The slots in sight of each person, end to end, and where those of each slot start."""
    xs, ys = np.empty(len(present)), np.empty(len(present))
    for index, slot in enumerate(present):
        xs[index], ys[index] = walkers[slot].x, walkers[slot].y
    starts, found = np.zeros(len(walkers) + 1, np.int64), []
    for slot in range(len(walkers)):
        x, y = walkers[slot].x, walkers[slot].y
        for index in range(len(present) if walkers[slot].id > 0 else 0):
            if (x - xs[index]) ** 2 + (y - ys[index]) ** 2 <= _SIGHT**2 and present[index] != slot:
                found.append(present[index])
        starts[slot + 1] = len(found)
    return starts, np.array(found, np.int64)


@kernel
def _wanted_velocity(walkers: Records, slot: int) -> tuple[float, float]:
    walker = walkers[slot]
    if walker.leader >= 0:
        leader, aside = walkers[walker.leader], walker.side * _ABREAST
        x = leader.vx + leader.x - aside * math.sin(leader.heading) - walker.x
        y = leader.vy + leader.y + aside * math.cos(leader.heading) - walker.y
        scale = min(1.0, 1.3 * leader.pace / (math.hypot(x, y) + 1e-9))
        return x * scale, y * scale
    if walker.wait > 0:
        return 0.0, 0.0
    x, y = walker.goal_x - walker.x, walker.goal_y - walker.y
    scale = walker.pace / (math.hypot(x, y) + 1e-9)
    return x * scale, y * scale


@kernel
def _dodge(walkers: Records, neighbours: Ints, slot: int) -> tuple[float, float]:
    """Steer away from where each neighbour will be at the closest approach, the harder the sooner it is."""
    walker, push_x, push_y = walkers[slot], 0.0, 0.0
    for other_slot in neighbours:
        other = walkers[other_slot]
        x, y = walker.x - other.x, walker.y - other.y
        vx, vy = walker.vx - other.vx, walker.vy - other.vy
        soon = max(0.0, -(x * vx + y * vy) / (vx * vx + vy * vy + 1e-3))
        miss_x, miss_y = x + vx * soon + 0.02 * vy, y + vy * soon - 0.02 * vx  # head on, keep right
        miss, comfort = math.hypot(miss_x, miss_y) + 1e-9, walker.radius + other.radius + 0.2
        if soon < _FORESIGHT and miss < comfort:
            strength = 5 * (1 - miss / comfort) / (soon + 0.4) * (0.2 if walker.wait > 0 else 1.0)
            push_x, push_y = push_x + strength * miss_x / miss, push_y + strength * miss_y / miss
    return push_x, push_y


@kernel
def _move(walkers: Records, neighbours: Ints, slot: int, push_x: float, push_y: float) -> None:
    walker = walkers[slot]
    scale = STEP * min(1.0, _TOP_ACCELERATION / (math.hypot(push_x, push_y) + 1e-9))
    vx, vy = walker.vx + push_x * scale, walker.vy + push_y * scale
    scale = min(1.0, _TOP_SPEED / (math.hypot(vx, vy) + 1e-9))
    vx, vy = _without_touching(walkers, neighbours, slot, vx * scale, vy * scale)
    walker.vx, walker.vy = vx, vy
    walker.x += vx * STEP
    walker.y += vy * STEP
    speed = math.hypot(vx, vy)
    turn = (math.atan2(vy, vx) - walker.heading + math.pi) % (2 * math.pi) - math.pi
    walker.heading += turn * min(speed, 1.0) * 4 * STEP
    walker.stride += 2 * math.pi * speed * STEP / (0.8 * walker.height)
    walker.wait -= STEP
    walker.patience -= STEP


@kernel
def _without_touching(
    walkers: Records, neighbours: Ints, slot: int, vx: float, vy: float
) -> tuple[float, float]:
    """Slide past whoever is in the way; stand still if that does not help."""
    walker = walkers[slot]
    for _ in range(3):
        free = True
        for other_slot in neighbours:
            other = walkers[other_slot]
            x, y = walker.x - other.x, walker.y - other.y
            gap = (x + vx * STEP) ** 2 + (y + vy * STEP) ** 2
            if gap < (walker.radius + other.radius) ** 2:
                inward = min(0.0, (x * vx + y * vy) / (x * x + y * y))
                vx, vy, free = vx - inward * x, vy - inward * y, False
        if free:
            return vx, vy
    return 0.0, 0.0

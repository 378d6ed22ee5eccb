"""Learns where each camera cannot see feet. A box that ends at a desk's or a shelf's edge seldom ends at them."""

import math
from typing import Annotated

from mcmtt_ros.mht.body.indices import DROP, FOOT, STATURE, WIDTH
from mcmtt_ros.mht.body.likelihood import CUT_RANGE, least_cut, missing_share
from mcmtt_ros.mht.body.outline import SHOULDERS, ray, to_image
from mcmtt_ros.mht.body.records import ADULT_STATURE, Box, Candidate, Link, Sensor, View
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.records import Record
from mcmtt_ros.numerics.subroutines import subroutine

GRID = 24  # cells along each side of an image
_PLACES = 1 + 2 * GRID + GRID**2  # the whole image, its columns and rows, and its cells
_MEMORY = 200.0  # boxes at one place


class FurnitureMap(Record):
    boxes: Annotated[Floats, _PLACES]  # that ended at a place
    cut_boxes: Annotated[Floats, _PLACES]  # and lacked the feet


@subroutine
def rate_furniture(box: Box, furniture: FurnitureMap, sensor: Sensor, tuning: Tuning) -> None:
    """Set the chance that the box lacks the feet. Where few boxes ended, those in the same row or image tell."""
    x, y, z = ray(box, sensor)
    _, _, by_u, by_v = to_image(sensor, x, y, z)
    along = int(abs(by_v[2]) >= abs(by_u[2]))
    foot = along + 2 * int((by_v[2] if along else by_u[2]) < 0)
    band = _cell(box.edges[foot], sensor, along)
    across = _cell((box.edges[1 - along] + box.edges[3 - along]) / 2, sensor, 1 - along)
    box.foot_places[1] = 1 + along * GRID + band
    box.foot_places[2] = 1 + 2 * GRID + (band * GRID + across if along else across * GRID + band)
    # At head height only the feet tell the distance, so it takes more to give them up.
    box.furniture = tuning.hidden_feet * min(1.0, max(0.15, sensor.centre[2] - 2.0))
    for level in range(3):
        place, prior = box.foot_places[level], tuning.furniture_prior * (1.0 if level else 0.3)
        box.furniture = (furniture.cut_boxes[place] + prior * box.furniture) / (
            furniture.boxes[place] + prior
        )
    box.furniture = min(0.97, max(0.02, box.furniture))


@subroutine
def learn_furniture(
    furniture: FurnitureMap,
    view: View,
    box: Box,
    link: Link,
    person: Candidate,
    sensor: Sensor,
    tuning: Tuning,
) -> None:
    """Count a settled box that has just been weighed."""
    least = least_cut(view, tuning)
    if least > CUT_RANGE:
        return
    chance = 1.0 * (missing_share(view) > least + 0.15)
    if person.hits == 1:
        chance = _cut_chance(box, view, person, sensor)
    weight = sensor.weight * max(0.0, 1 - 4 * link.hidden)  # unless a person hides them
    for level in range(3):
        place = box.foot_places[level]
        furniture.cut_boxes[place] += weight * (chance - furniture.cut_boxes[place] / _MEMORY)
        furniture.boxes[place] += weight * (1 - furniture.boxes[place] / _MEMORY)


@subroutine
def _cut_chance(box: Box, view: View, person: Candidate, sensor: Sensor) -> float:
    """That a box which only one camera saw lacks the feet, whatever its track took it for.

    If it reaches the ground, it shows someone of a certain height and width. Are there such people?
    """
    top, above = person.mean[STATURE] - person.mean[DROP], sensor.centre[2]
    lowest = SHOULDERS * top * view.errors[view.shape, FOOT] / view.shrinking[view.head ^ 2]
    if not lowest < 0.9 * above:
        return box.furniture
    further = above / (above - lowest)
    height = max(0.2, above - (above - top) * further)
    stoutness = view.errors[view.shape, WIDTH] / view.measures[WIDTH]
    stoutness += math.log(further * person.mean[STATURE] / height)
    whole = _normal(height, ADULT_STATURE, 0.12) + person.rest * 0.5 * _normal(height, 1.3, 0.2)
    whole += 0.05 * _normal(height, 1.15, 0.25) * math.exp(-8 * stoutness**2)
    too_slim = max(0.0, 1.3 * math.log(ADULT_STATURE / height) - stoutness)
    cut = box.furniture * 0.8 * min(1.0, max(0.0, 17 - 10 * height)) * math.exp(-8 * too_slim**2)
    return cut / (cut + (1 - box.furniture) * whole + 1e-6)


@subroutine
def _normal(value: float, mean: float, spread: float) -> float:
    return 0.4 / spread * math.exp(-0.5 * ((value - mean) / spread) ** 2)


@subroutine
def _cell(place: float, sensor: Sensor, axis: int) -> int:
    share = (place - sensor.bounds[axis]) / (sensor.bounds[axis + 2] - sensor.bounds[axis])
    return int(min(GRID - 1.0, max(0.0, GRID * share)))

"""Learns how often people vanish in plain view, as they do where a site has doors or stairs."""

import math

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.cylinder.boxes import witnesses
from mcmtt_ros.mht.cylinder.layout import IS_LAST_SIGHT, Site
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.numerics.kernels import kernel

EXITS, PERSON_SECONDS = range(2)  # the entries of `Site.exits`


@kernel
def learn_exits(site: Site, claims: Ints, estimates: Floats, interval: float) -> None:
    """Only those whom two cameras see count: one detector alone loses people who are still there."""
    exits, kept = site.exits, math.exp(-interval / site.tunings[0].habit_memory)
    exits[EXITS] *= kept
    exits[PERSON_SECONDS] *= kept
    for row in range(len(claims)):
        if witnesses(claims, row) > 1 and depth_inside(site.area, estimates[row, 0], estimates[row, 1]) > 0:
            exits[EXITS] += estimates[row, IS_LAST_SIGHT] > 0
            exits[PERSON_SECONDS] += interval


@kernel
def vanish_rate(site: Site) -> float:
    """For each person and second."""
    tuning = site.tunings[0]
    return float(tuning.vanish_rate + site.exits[EXITS] / (site.exits[PERSON_SECONDS] + tuning.exit_prior))

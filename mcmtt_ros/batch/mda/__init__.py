"""Byeon et al.: multidimensional assignment by random splits and optimal re-merging."""

from collections.abc import Callable

import numpy as np

from mcmtt_ros.batch.mda.hypothesis import Hypothesis, first_sightings
from mcmtt_ros.batch.mda.masks import random_masks, sweep_masks
from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Ints

_CONVERGED = 1e-3  # the search stops after a round that lowers the cost by less than this share


def solve(window: Window, random: np.random.Generator, note: Callable[[str], None]) -> list[Ints]:
    """Start from unlinked sightings, split and merge once at every frame in order, and then at random."""
    hypothesis = Hypothesis(window, first_sightings(window))
    hypothesis.split_and_merge(sweep_masks(window))
    for _ in range(window.parameters.mda_rounds):
        before = hypothesis.cost()
        hypothesis.split_and_merge(random_masks(window, random))
        if before - hypothesis.cost() <= _CONVERGED * abs(before):
            break
    return hypothesis.people()

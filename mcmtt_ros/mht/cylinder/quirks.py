"""Remembers how each camera disagrees with the others about each person.

Local calibration errors and clock drift last for seconds. Taken for fresh noise in every frame, they would
soon cost more than a second track does, and split the person in two.
"""

import math

from mcmtt_ros.mht.cylinder.boxes import witnesses
from mcmtt_ros.mht.cylinder.layout import CAMERA_COLUMNS, PER_CAMERA, QUIRK, Site
from mcmtt_ros.mht.cylinder.motion import load
from mcmtt_ros.mht.cylinder.views import look
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel


@kernel
def remember_quirks(site: Site, states: Floats, claims: Ints, boxes: Records, interval: float) -> None:
    """Update the leaves' states with what was left unexplained of the boxes that they claimed."""
    cameras, habits, tuning = site.cameras, site.habits, site.tunings[0]
    node, view = site.spare_nodes[0], site.spare_views[0]
    kept = math.exp(-interval / tuning.quirk_memory)
    for leaf in range(len(states)):
        load(node, states, leaf)
        is_shared = witnesses(claims, leaf) > 1
        for c in range(len(cameras)):
            column = PER_CAMERA + CAMERA_COLUMNS * c + QUIRK
            if is_shared and claims[leaf, c] >= 0 and look(view, node, cameras[c], habits[c]):
                box, rate = boxes[claims[leaf, c]], tuning.quirk_rate * habits[c].weight
                for edge, is_cut in enumerate((box.cut_left or box.cut_right, box.cut_top, box.cut_bottom)):
                    limit = tuning.quirk_limit * (1.0 if edge == 0 else 0.3)
                    error = min(limit, max(-limit, (box.edges[edge] - view.edges[edge]) / view.size))
                    if not is_cut:
                        states[leaf, column + edge] += rate * (error - states[leaf, column + edge])
            for edge in range(3):
                states[leaf, column + edge] *= kept

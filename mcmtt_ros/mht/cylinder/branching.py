"""Lets the cameras branch the predicted leaves, one camera after the other."""

import numpy as np

from mcmtt_ros.mht.cylinder.births import propose_roots
from mcmtt_ros.mht.cylinder.growth import grow, select_children
from mcmtt_ros.mht.cylinder.layout import Site
from mcmtt_ros.mht.cylinder.options import list_options, share_out
from mcmtt_ros.mht.cylinder.visibility import expose, list_occluders, root_miss
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel


@kernel
def apply_cameras(
    site: Site, leaves: Records, views: Records, states: Floats, reported: Flags, starts: Ints,
    boxes: Records, likeness: Floats, is_first_frame: bool,
) -> tuple[Records, Ints]:  # fmt: skip
    """Every track after this frame, and the box that it claims in each camera."""
    count, tuning = len(site.cameras), site.tunings[0]
    nodes, claims, origins = leaves, np.full((len(leaves), count), -1), len(leaves)
    occluders = [list_occluders(views[c], leaves) for c in range(count)]
    for c in range(count):
        if not reported[c]:
            continue
        begin, end = starts[c], starts[c + 1]
        exposure = expose(site, c, nodes, origins, views[c], states, occluders[c])
        options = list_options(site, c, nodes, boxes[begin:end], exposure, likeness[:, begin:end])
        chosen, least, most = share_out(nodes, options, end - begin)
        children = select_children(nodes, options, chosen, least, most, len(leaves), tuning)
        roots, sources = propose_roots(site, c, boxes[begin:end], most, is_first_frame)
        nodes, claims = grow(site, c, nodes, claims, children, options, exposure, boxes, begin, len(roots))
        for i in range(len(roots)):
            root, row = roots[i], len(nodes) - len(roots) + i
            root.origin = origins + i
            for earlier in range(c):
                if reported[earlier]:
                    root.alive += root_miss(site, earlier, root, occluders[earlier])
            nodes[row], claims[row, c] = roots[i], begin + sources[i]
        origins += len(roots)
    return nodes, claims

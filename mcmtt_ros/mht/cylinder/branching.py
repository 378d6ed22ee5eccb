"""One frame of the model: predict the leaves, then let the cameras branch them one after the other."""

import math

import numpy as np

from mcmtt_ros.arrays import Bits, Flags, Floats, Ints, Records
from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.kernels import kernel
from mcmtt_ros.mht.cylinder.growth import propose_roots, select_children, take_box
from mcmtt_ros.mht.cylinder.layout import ALIVE, CAMERA_COLUMNS, QUIRK, TRACKLET, UNSEEN, WITNESSED, GONE, LAST_SEEN, NODE, PER_CAMERA, VIEW, Record
from mcmtt_ros.mht.cylinder.motion import load, predict
from mcmtt_ros.mht.cylinder.options import Exposure, list_options, share_out
from mcmtt_ros.mht.cylinder.views import look
from mcmtt_ros.mht.cylinder.visibility import hidden_by, list_occluders, look_at_all, miss_score


@kernel
def predict_leaves(
    states: Floats, members: Bits, time: float, interval: float, cameras: Records, habits: Records, area: Floats,
    tunings: Records,
) -> tuple[Records, Records, Records]:  # fmt: skip
    """The leaves as nodes of this frame, and how each camera should see them."""
    tuning, leaves = tunings[0], np.empty(len(states), NODE)
    for i in range(len(leaves)):
        leaf = leaves[i]
        load(leaf, states, i)
        predict(leaf, min(interval, tuning.max_gap), False, tuning)
        leaf.alive, leaf.gone = states[i, ALIVE], states[i, GONE]
        leaf.merit, leaf.members, leaf.origin, leaf.hits, leaf.swerves = 0.0, members[i], i, 0, 0
    views = np.empty((len(cameras), len(leaves)), VIEW)
    watched = look_at_all(views, leaves, cameras, habits)
    for i in range(len(leaves)):
        leaf = leaves[i]
        depth = depth_inside(area, leaf.mean[0], leaf.mean[1])
        exposed = 1 - watched[i] if depth > 0 else max(1 - watched[i], tuning.outside_exit)
        vanish_rate = tuning.vanish_rate if states[i, WITNESSED] else tuning.phantom_rate
        hazard = (vanish_rate + tuning.exit_rate * exposed) * interval
        leaf.gone = np.logaddexp(leaf.gone, leaf.alive + math.log(1e-12 - math.expm1(-hazard)))
        leaf.alive -= hazard
        is_lost = time - states[i, LAST_SEEN] > tuning.max_gap or leaf.alive < leaf.gone - tuning.give_up
        if is_lost or depth < -tuning.track_margin:
            leaf.gone, leaf.alive = np.logaddexp(leaf.gone, leaf.alive), -math.inf
    nodes, count = np.empty(2 * len(leaves), NODE), 0
    for i in range(len(leaves)):
        nodes[count], count = leaves[i], count + 1
        if members[i] & np.uint64(1) and leaves[i].alive > leaves[i].gone and interval > 0:
            nodes[count], count = leaves[i], count + 1
            node = nodes[count - 1]
            load(node, states, i)
            predict(node, min(interval, tuning.max_gap), True, tuning)
            cost = -math.log(-math.expm1(-tuning.swerve_rate * interval))
            node.alive, node.gone, node.merit = node.alive - cost, -math.inf, -cost
            node.members, node.swerves = 0, 1
    return nodes[:count], leaves, views


@kernel
def apply_cameras(
    nodes: Records, leaves: Records, views: Records, states: Floats, reported: Flags, starts: Ints, boxes: Records,
    likeness: Floats, cameras: Records, habits: Records, area: Floats, opening: bool, spare_views: Records, tunings: Records,
) -> tuple[Records, Ints]:  # fmt: skip
    """Every track after this frame, and the box that it claims in each camera."""
    tuning, origins = tunings[0], len(leaves)
    claims = np.full((len(nodes), len(cameras)), -1)
    view, occluders = spare_views[0], [list_occluders(views[c], leaves) for c in range(len(cameras))]
    for c in range(len(cameras)):
        if not reported[c]:
            continue
        camera, its_habits, its_boxes = cameras[c], habits[c], boxes[starts[c] : starts[c + 1]]
        hidden, miss, tracklet = np.zeros(origins), np.zeros(origins), np.full(origins, -1.0)
        quirks = np.zeros((origins, 3))
        for i in range(len(nodes)):
            node, origin = nodes[i], nodes[i].origin
            if i and nodes[i - 1].origin == origin:
                continue
            seen, unseen = view, 0.0
            if origin < len(leaves):
                column = PER_CAMERA + CAMERA_COLUMNS * c
                seen, unseen = views[c, origin], states[origin, column + UNSEEN]
                tracklet[origin] = states[origin, column + TRACKLET]
                for edge in range(3):
                    quirks[origin, edge] = states[origin, column + QUIRK + edge]
            else:
                look(view, node, camera, its_habits)
            if seen.share > 0:
                hidden[origin] = hidden_by(seen, node.members, *occluders[c])
                miss[origin] = miss_score(seen, hidden[origin], unseen, its_habits, tuning)

        exposure = Exposure(hidden, miss, tracklet, quirks, likeness[:, starts[c] : starts[c + 1]])
        options = list_options(nodes, its_boxes, camera, its_habits, exposure, view, tuning)
        chosen, least, most = share_out(nodes, options, len(its_boxes))
        parents, entries, merits, members = select_children(
            nodes, options, chosen, least, most, len(leaves), tuning
        )
        roots, sources = propose_roots(its_boxes, most, camera, its_habits, area, opening, view, tuning)

        children = np.empty(len(parents) + len(roots), NODE)
        new_claims = np.full((len(children), len(cameras)), -1)
        for i in range(len(parents)):
            parent, entry = parents[i], entries[i]
            children[i] = nodes[parent]
            child = children[i]
            child.merit, child.members = merits[i], members[i]
            child.alive += options.misses[parent]
            for earlier in range(c):
                new_claims[i, earlier] = claims[parent, earlier]
            if entry >= 0:
                child.alive = np.logaddexp(child.alive, child.gone) + options.gains[entry]
                take_box(
                    child,
                    view,
                    its_boxes[options.boxes[entry]],
                    camera,
                    its_habits,
                    hidden[child.origin], quirks[child.origin], tuning,
                )
                new_claims[i, c] = starts[c] + options.boxes[entry]
        for i in range(len(roots)):
            root = roots[i]
            root.origin, origins = origins, origins + 1
            for earlier in range(c):
                if reported[earlier] and look(view, root, cameras[earlier], habits[earlier]):
                    behind = hidden_by(view, root.members, *occluders[earlier])
                    root.alive += habits[earlier].weight * miss_score(
                        view, behind, 0.0, habits[earlier], tuning
                    )
            children[len(parents) + i], new_claims[len(parents) + i, c] = root, starts[c] + sources[i]
        nodes, claims = children, new_claims
    return nodes, claims

"""Who gets which of one camera's boxes in each hypothesis, and so what each box is worth."""

from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.body.options import Options
from mcmtt_ros.numerics.arrays import Bits, Floats
from mcmtt_ros.numerics.assignment import assign_rows
from mcmtt_ros.numerics.kernels import kernel


class Prices(NamedTuple):
    chosen: Bits  # by entry of the options: the hypotheses that chose it
    least: Floats  # by box: what it is worth to the best hypothesis at least
    most: Floats  # and at most


@kernel
def share_out(options: Options, box_count: int) -> Prices:
    members, starts, boxes, gains = options.members, options.starts, options.boxes, options.gains
    prices = Prices(np.zeros(starts[-1], np.uint64), np.zeros(box_count), np.zeros(box_count))
    differing = best = np.uint64(1)
    for held in members:
        if not held & best:
            differing |= held
    rows = np.empty(len(members), np.int64)
    for hypothesis in range(64):
        flag, count = best << np.uint64(hypothesis), 0
        if not differing & flag:
            continue
        for i in range(len(members)):
            rows[count] = i
            count += (members[i] & flag != 0) & (starts[i + 1] > starts[i])
        taken, duals = assign_rows(rows[:count], starts, boxes, gains, box_count)
        for i in range(count):
            row, entry = rows[i], taken[i]
            if entry < 0:
                continue
            prices.chosen[entry] |= flag
            if hypothesis == 0:
                prices.chosen[entry] |= ~differing & members[row]
                box, second = boxes[entry], 0.0
                for other in range(starts[row], starts[row + 1]):
                    if boxes[other] != box:
                        second = max(second, gains[other] - duals[boxes[other]])
                prices.least[box], prices.most[box] = duals[box], gains[entry] - second
    return prices

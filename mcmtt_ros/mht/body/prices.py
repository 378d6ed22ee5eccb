"""Prices: how much each box is worth to the other tracks, by max-product belief propagation.

Prices only decide which children are proposed. They never enter a score.
"""

from mcmtt_ros.mht.bitsets import ONE
from mcmtt_ros.mht.body.records import LEAVES, OPTIONS, VIEWS, Pool
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

_ROUNDS = 2  # of belief propagation


@kernel
def set_prices(pool: Pool) -> None:
    """Set the bids and prices of the leaves' options. A bid is the gain over the link's next best choice."""
    for _ in range(_ROUNDS):
        _collect_bids(pool)
        ask_prices(pool, 0)
        for leaf in range(pool.counts[LEAVES]):
            for k in range(pool.parents[leaf].link_count):
                link = pool.links[leaf * pool.counts[VIEWS] + k]
                for entry in range(link.first_option, link.end_option):
                    option, next_best = pool.options[entry], 0.0
                    for other in range(link.first_option, link.end_option):
                        if pool.options[other].box != option.box:
                            next_best = max(next_best, pool.options[other].gain - pool.options[other].price)
                    option.bid = option.gain - next_best
    _collect_bids(pool)
    ask_prices(pool, 0)


@kernel
def ask_prices(pool: Pool, first: int) -> None:
    """Price the options from index `first` on: the highest bid of another parent for the same box.

    Only parents in the first hypothesis that holds the option's parent count; for a root, in the best hypothesis.
    """
    for entry in range(first, pool.counts[OPTIONS]):
        option = pool.options[entry]
        likeliest = option.members & (~option.members + ONE) if option.members else ONE
        other, price = pool.boxes[option.box].first_bid, 0.0
        while other >= 0:
            rival = pool.options[other]
            if rival.members & likeliest and rival.parent != option.parent:
                price = max(price, rival.bid)
            other = rival.next_bid
        option.price = price


@subroutine
def _collect_bids(pool: Pool) -> None:
    """For each box, build the linked list of the options with a positive bid for it."""
    for index in range(len(pool.boxes)):
        pool.boxes[index].first_bid = -1
    for entry in range(pool.counts[OPTIONS]):
        option, box = pool.options[entry], pool.boxes[pool.options[entry].box]
        if option.bid > 0:
            option.next_bid, box.first_bid = box.first_bid, entry

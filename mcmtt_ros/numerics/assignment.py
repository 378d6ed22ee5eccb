"""Optimal assignment on a sparse table of gains: the Hungarian method with shortest augmenting paths."""

import math

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.numerics.kernels import kernel


@kernel
def best_assignment(starts: Ints, columns: Ints, gains: Floats, column_count: int) -> tuple[Ints, Floats]:
    """The column of each row, or -1, that maximises the total gain; and the columns' dual prices.

    Row i may take the entries starts[i]:starts[i + 1] of `columns` and `gains`, or nothing for a gain of 0.
    """
    taken, prices = assign_rows(np.arange(len(starts) - 1), starts, columns, gains, column_count)
    for row in range(len(taken)):
        if taken[row] >= 0:
            taken[row] = columns[taken[row]]
    return taken, prices


@kernel
def assign_rows(
    rows: Ints, starts: Ints, columns: Ints, gains: Floats, column_count: int
) -> tuple[Ints, Floats]:
    """As `best_assignment` for some of the rows, giving the entry that each takes instead of its column."""
    taken = np.full(len(rows), -1)
    prices, distances = np.zeros(column_count), np.full(column_count, math.inf)
    work = np.full((4, column_count), -1)
    owners, via_row, via_entry, reached = work[0], work[1], work[2], work[3]
    for newcomer in range(len(rows)):
        # Distances are losses against the newcomer's gain. A path ends at a free column or an idle row.
        row, base, closed, opened = newcomer, 0.0, 0, 0
        shortest, idle, column = 0.0, newcomer, -1
        while True:
            for entry in range(starts[rows[row]], starts[rows[row] + 1]):
                other = columns[entry]
                distance = base + prices[other] - gains[entry]
                if distance < min(shortest, distances[other] - 1e-12):
                    if distances[other] == math.inf:
                        reached[opened] = other
                        opened += 1
                    distances[other], via_row[other], via_entry[other] = distance, row, entry
            nearest = closed
            for i in range(closed + 1, opened):
                if distances[reached[i]] < distances[reached[nearest]]:
                    nearest = i
            if closed == opened or distances[reached[nearest]] >= shortest:
                column = -1
                break
            column = reached[nearest]
            reached[nearest], reached[closed] = reached[closed], column
            closed += 1
            row = owners[column]
            if row < 0:
                shortest = distances[column]
                break
            base = distances[column] + gains[taken[row]] - prices[column]
            if base < shortest:
                shortest, idle = base, row
        if column < 0 and idle != newcomer:
            column, taken[idle] = columns[taken[idle]], -1
        while column >= 0:
            row = via_row[column]
            vacated = -1 if row == newcomer else columns[taken[row]]
            owners[column], taken[row], column = row, via_entry[column], vacated
        for i in range(opened):
            if i < closed:
                prices[reached[i]] += shortest - distances[reached[i]]
            distances[reached[i]] = math.inf
    return taken, prices

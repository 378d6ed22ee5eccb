import numpy as np
from scipy.optimize import linear_sum_assignment

from mcmtt_ros.numerics.assignment import best_assignment


def test_total_gain_is_optimal_and_the_prices_prove_it():
    rng = np.random.default_rng(0)
    for trial in range(400):
        rows, columns = rng.integers(0, 9, 2)
        table = rng.normal(1, 2, (rows, columns)).round(0 if trial % 2 else 6)
        allowed = rng.random(table.shape) < rng.uniform(0.2, 1)
        starts = np.r_[0, allowed.sum(axis=1).cumsum()].astype(np.int64)

        taken, prices = best_assignment(starts, np.nonzero(allowed)[1].copy(), table[allowed], columns)

        useful = np.where(allowed, np.maximum(table, 0), 0)
        optimum = useful[linear_sum_assignment(useful, maximize=True)].sum()
        matched = np.flatnonzero(taken >= 0)
        assert len(set(taken[matched])) == len(matched)
        assert allowed[matched, taken[matched]].all()
        assert np.isclose(table[matched, taken[matched]].sum(), optimum)
        assert np.isclose(prices.sum() + (useful - prices).max(axis=1, initial=0).sum(), optimum)

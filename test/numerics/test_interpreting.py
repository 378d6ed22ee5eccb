"""Kernels that use records, as plain Python."""

import numpy as np

from mcmtt_ros.numerics.interpreting import interpret, plain

PERSON = np.dtype([("mean", float, 2), ("count", int)])


def counted(people):
    more = np.zeros(2, PERSON)
    more[0] = people[0]
    more[1].mean[1], more[1].count = people[0].mean.sum(), people.count[0] + 1
    return more, more[1].count


def test_records_have_attributes_also_those_named_like_methods():
    more, count = plain(interpret(counted, np.array([((1, 2), 3)], PERSON)))
    assert (type(more), more["mean"].tolist(), count) == (np.ndarray, [[1, 2], [0, 3]], 4)

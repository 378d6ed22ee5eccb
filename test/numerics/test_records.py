from typing import Annotated

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.numerics.records import Record


class Sample(Record):
    seen: bool
    weight: float = 1.5
    members: np.uint64
    covariance: Annotated[Floats, 2, 2]
    claims: Annotated[Ints, 3]


def test_annotations_become_the_fields():
    kinds = {name: (Sample.dtype[name].base.str[1:], Sample.dtype[name].shape) for name in Sample.dtype.names}
    assert kinds == {
        "seen": ("b1", ()),
        "weight": ("f8", ()),
        "members": ("u8", ()),
        "covariance": ("f8", (2, 2)),
        "claims": ("i8", (3,)),
    }


def test_an_array_takes_values_then_defaults_then_zeros():
    records = Sample.array(2, claims=-1)
    assert (records["claims"].tolist(), records["weight"].tolist()) == ([[-1] * 3] * 2, [1.5] * 2)
    assert not records["covariance"].any()

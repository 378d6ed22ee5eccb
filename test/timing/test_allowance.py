"""How often a side job, such as the markers, gets its turn."""

import numpy as np
import pytest

from mcmtt_ros.timing.allowance import Allowance


def served(moments, cost):
    allowance, found = Allowance(0.1, 0.9), []
    for now in moments:
        if allowance.allows(now):
            allowance.spend(cost, now)
            found.append(now)
    return found


@pytest.mark.parametrize("rate", [7, 30])
def test_a_cheap_job_serves_every_frame_also_when_they_come_in_bunches(rate):
    moments = [frame // 4 * 4 / rate + frame % 4 * 0.003 for frame in range(600)]
    assert served(moments, 0.002) == moments


def test_a_costly_job_keeps_to_its_share_and_yet_never_waits_long():
    moments = np.arange(3000) / 30
    assert len(served(moments, 0.02)) * 0.02 == pytest.approx(0.1 * moments[-1], rel=0.03)
    assert np.diff(served(moments, 0.5)).max() < 0.95

"""Learns where people vanish in plain view, as through a door. New people are then expected there too.

Otherwise someone who leaves and someone who comes in just then look like one person who turned round.
"""

from mcmtt_ros.mht.body.coverage import ground_cell
from mcmtt_ros.mht.body.records import VANISH_RATE, VX, VY, Parent, SiteModel, TrackState, X, Y
from mcmtt_ros.numerics.subroutines import subroutine

_REMEMBERED_SECONDS = 200.0  # person-seconds of walking in one cell; older ones fade, so a door may close
_PRIOR_SECONDS = 3.0  # person-seconds; the weight of the prior that a cell has no door
_CHANCE_EXITS = 0.5  # this many exits in a cell are put down to chance


@subroutine
def count_exit(site: SiteModel, track: TrackState, parent: Parent, left: float, seconds: float) -> None:
    """Add the probability of having `left` and the `seconds` walked, at the place of the track's last box."""
    unseen, mean = site.clock[0].time - track.last_seen, parent.mean
    column, row = ground_cell(site, mean[X] - unseen * mean[VX], mean[Y] - unseen * mean[VY])
    sums, kept = site.exits[column, row], 1 - seconds / _REMEMBERED_SECONDS
    sums[0], sums[1] = kept * sums[0] + left, kept * sums[1] + seconds


@subroutine
def door_rate(site: SiteModel, parent: Parent) -> float:
    """In 1/s: how much more often walkers vanish at this place than on the site as a whole."""
    column, row = ground_cell(site, parent.mean[X], parent.mean[Y])
    left, seconds = site.exits[column, row, 0], site.exits[column, row, 1]
    excess = left - seconds * site.crowd[0].learned[VANISH_RATE] - _CHANCE_EXITS
    return float(max(0.0, excess) / (seconds + _PRIOR_SECONDS))

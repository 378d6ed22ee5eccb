"""The rules of counting, on made-up walks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcmtt_ros.counting.counter import Counter
from mcmtt_ros.results import Frame, Track

SQUARE = {"queue": np.array([[0.0, 0], [3, 0], [3, 2], [0, 2]])}
DOOR = {"door": np.array([[0.0, 0], [0, 2]])}  # its left is x < 0
ROOM = np.array([[0.0, -4], [8, -4], [8, 4], [0, 4]])  # which the door leads into


def person(place, number=1):
    return Track(number, np.array(place, float), np.zeros(2), np.eye(2), 1.7, {})


def count(places, zones=None, lines=None, rate=10.0, area=None):
    """One person's events. None is a frame in which they are missing."""
    counter, events = Counter(zones or {}, lines or {}, rate, area), []
    for number, place in enumerate(places):
        events += counter.update(number, Frame(number / rate, [] if place is None else [person(place)]))
    return events + counter.finish()


def kinds(*arguments, **options):
    return [event.kind for event in count(*arguments, **options)]


def walk(*corners, rate=10.0):
    """At 1 m/s."""
    legs = zip(np.array(corners[:-1]), np.array(corners[1:]), strict=True)
    return [
        p for a, b in legs for p in np.linspace(a, b, round(np.linalg.norm(b - a) * rate), endpoint=False)
    ]


@pytest.mark.parametrize("rate", [1, 7, 30])
def test_a_visit_is_dated_at_the_border_whatever_the_rate(rate):
    enter, leave = count(walk((-2.01, 1), (5.99, 1), rate=rate), SQUARE, rate=rate)
    assert (enter.kind, enter.frame, leave.kind, leave.frame) == (
        "enter",
        2 * rate + 1,
        "leave",
        5 * rate + 1,
    )
    assert leave.dwell == pytest.approx(3.0)


def test_left_and_right_are_seen_from_the_first_point():
    there_and_back = walk((2, 1), (-2, 1), (2, 1))
    assert kinds(there_and_back, lines=DOOR) == ["to_left", "to_right"]
    assert kinds(there_and_back, lines={"door": DOOR["door"][::-1]}) == ["to_right", "to_left"]


def test_a_walker_who_turns_back_just_past_the_line_crosses_twice():
    assert kinds(walk((3, 1), (-0.45, 1), (3, 1)), lines=DOOR) == ["to_left", "to_right"]
    assert kinds(walk((3, 1), (-0.2, 1), (3, 1)), lines=DOOR) == []


@pytest.mark.parametrize("rate", [1, 10, 30])
@pytest.mark.parametrize("jitter", ["white", "slow", "alternating"])
def test_long_jitter_on_a_border_counts_once(rate, jitter):
    times = np.arange(1500) / rate
    offsets = {
        "white": np.random.default_rng(rate).normal(0, 0.15, len(times)),
        "slow": 0.4 * np.sin(times / 3),
        "alternating": 0.25 * (-1) ** np.arange(len(times)),
    }[jitter]
    standing = [(x, 1) for x in offsets]
    through = [*walk((-3, 1), (0, 1), rate=rate), *standing, *walk((0, 1), (2.1, 1), rate=rate), (2, 1)]
    assert sorted(kinds(through, SQUARE, DOOR, rate)) == ["enter", "leave", "to_right"]
    assert len(kinds(standing, lines=DOOR, rate=rate)) <= 1
    assert kinds(standing, SQUARE, rate=rate) in ([], ["enter", "leave"])


def test_a_step_between_two_frames_counts_unless_it_passes_the_end():
    assert kinds([(-2, 1), (5, 1)], SQUARE, DOOR) == ["enter", "leave", "to_right"]
    assert kinds([(-0.2, 1), (0.2, 1)], lines=DOOR) == ["to_right"]
    assert kinds([(-2, 2.1), (5, 2.1)], SQUARE, DOOR) == []
    assert kinds(walk((-2, 1), (-2, 3), (2, 3), (2, 1), (-2, 1)), lines=DOOR) == ["to_left"]


def test_narrow_and_hollow_zones():
    strip = {"strip": np.array([[0.0, 0], [0.3, 0], [0.3, 5], [0, 5]])}
    assert kinds(walk((-2.4, 1), (2.6, 1), rate=1), strip, rate=1) == ["enter", "leave"]
    horseshoe = {"u": np.array([[0.0, 0], [7, 0], [7, 4], [5, 4], [5, 1], [2, 1], [2, 4], [0, 4]])}
    assert kinds(walk((-2, 3), (9, 3)), horseshoe) == ["enter", "leave"] * 2


@pytest.mark.parametrize(
    ("hidden", "back_at", "visits"),
    [(1, (1, 1), [3.1]), (20, (2, 1), [22.1]), (20, (5, 1), [1]), (70, (1, 1), [1, 1])],
)
def test_a_visit_waits_a_minute_for_someone_who_is_hidden(hidden, back_at, visits):
    events = count([(1, 1)] * 11 + [None] * 10 * hidden + [back_at] * 11, SQUARE)
    assert [one.kind for one in events] == ["enter", "leave"] * len(visits)
    assert [one.dwell for one in events[1::2]] == pytest.approx(visits)


@pytest.mark.parametrize(("first_seen", "doubts"), [(-0.2, 1), (-2.0, 0), (3.0, 0)])
def test_a_line_at_the_edge_of_sight_is_doubted(first_seen, doubts):
    counter, steps = Counter({}, DOOR, 10), iter(range(10**4))
    for number in range(4):
        for place in walk((first_seen, 1), (-5, 1)):
            counter.update(0, Frame(next(steps) / 10, [person(place, number)]))
    counter.finish()
    assert [text.startswith("line 'door': 4 tracks") for text in counter.doubts()] == [True] * doubts


@pytest.mark.parametrize("rate", [3, 10, 30])
@pytest.mark.parametrize("threshold", [-0.4, -0.05, 0.05, 0.3])
def test_tracks_that_begin_and_end_in_a_doorway_cross_it(threshold, rate):
    visit = [*walk((threshold, 1), (4, 2), (threshold, 1), rate=rate), (threshold, 1)]
    assert kinds(visit, lines=DOOR, rate=rate, area=ROOM) == ["to_right", "to_left"]
    assert kinds(visit, lines={"door": DOOR["door"][::-1]}, rate=rate, area=ROOM) == ["to_left", "to_right"]


@pytest.mark.parametrize(
    "places",
    [
        walk((0.1, 1), (0.8, 1), (0.1, 1)),
        [(x, 1) for x in np.random.default_rng(0).normal(0.1, 0.1, 300)],
        walk((0.1, 3), (4, 1), (0.1, -1)),
        walk((0.8, 1), (4, 1), (0.8, 1)),
        walk((0.3, -3), (0.3, 3.5)),
    ],
    ids=["looks in", "stands", "beside it", "far from it", "passes"],
)
def test_others_near_a_doorway_do_not_cross_it(places):
    assert kinds(places, lines=DOOR, area=ROOM) == []


def test_a_line_in_the_open_is_no_doorway():
    assert kinds(walk((0.1, 1), (4, 2), (0.1, 1)), lines=DOOR, area=ROOM - (2, 0)) == []


@pytest.mark.parametrize("turns", [0, 1])
def test_a_track_that_turns_in_a_doorway_may_be_two_people(turns):
    counter = Counter({}, DOOR, 10, ROOM)
    for step, place in enumerate(walk(*[(0.1, 1), (3, 1)] * (1 + turns), (0.1, 1))):
        counter.update(0, Frame(step / 10, [person(place)]))
    counter.finish()
    assert counter.counts.lines == {"door": (1, 1)}
    assert ["1 tracks came to this doorway" in text for text in counter.doubts()] == [True] * turns


@pytest.mark.parametrize(
    ("places", "wait"), [(walk((2.9, 1), (0.1, 1)), 2), (walk((0.1, 1), (2, 1)), 60), ([(0.4, 1)] * 50, 60)]
)
def test_a_visit_does_not_wait_for_someone_who_walks_out_of_the_area(places, wait):
    counter = Counter(SQUARE, {}, 10, ROOM)
    for step in range(1000):
        for event in counter.update(0, Frame(step / 10, [person(one) for one in places[step : step + 1]])):
            kind, delay = event.kind, step / 10 - event.time
    assert (kind, delay) == ("leave", pytest.approx(wait + 0.1))


@pytest.mark.parametrize("jump", [-500.0, 500.0])
def test_a_jump_in_time_ends_visits_and_is_no_crossing(jump):
    counter = Counter(SQUARE, DOOR, 10)
    for time in (1000.0, 1001.0):
        counter.update(0, Frame(time, [person((1, 1))]))
    assert counter.counts.zones == {"queue": (1, 1)}
    (leave,) = counter.update(0, Frame(1001 + jump, [person((-3, 1))]))
    assert (leave.kind, leave.time, leave.dwell) == ("leave", 1001, 1)
    assert counter.counts == ({"queue": (0, 1)}, {"door": (0, 0)})


def test_a_change_of_id_does_not_double_the_occupancy():
    counter = Counter(SQUARE, {}, 10)
    for number in range(10):
        counter.update(number, Frame(number / 10, [person((1, 1), 1 + number // 5)]))
        assert counter.counts.zones["queue"][0] == 1


@given(
    st.lists(st.none() | st.tuples(st.floats(-2, 5), st.floats(-1, 3)), max_size=60),
    st.sampled_from([1, 7]),
    st.sampled_from([None, ROOM]),
)
def test_a_file_without_empty_frames_and_with_rounded_numbers_gives_the_same_events(places, rate, area):
    live = count(places, SQUARE, DOOR, rate, area)
    counter, offline = Counter(SQUARE, DOOR, rate, area), []
    for number, place in enumerate(places):
        if place:
            offline += counter.update(number, Frame(round(number / rate, 6), [person(np.round(place, 3))]))
    assert [event[1:5] for event in offline + counter.finish()] == [event[1:5] for event in live]
    visits = [event.kind for event in live if event.name == "queue"]
    assert visits == ["enter", "leave"] * (len(visits) // 2)

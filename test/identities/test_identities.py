"""The layer that keeps ids, on made-up tracks and embeddings."""

import gc
import weakref
from typing import NamedTuple

import numpy as np
import pytest

from mcmtt_ros.identities import Identities, roster
from mcmtt_ros.mht.visits import VisitIds
from mcmtt_ros.parameters import resolve
from mcmtt_ros.results import Frame, Result, Track
from mcmtt_ros.tracklets.frame import CameraFrame, Embeddings

RATE, LAG = 4, 6  # Hz, and frames until one is settled
AREA = np.array([[-20.0, -20], [20, -20], [20, 20], [-20, 20]])
REID = {"reid_model": "any"}
BY_LOOKS = REID | {"blind_gap": 0}  # so that coming back to the same place says nothing
CLOTHES = np.random.default_rng(0).normal(size=(12, 64))


class Visit(NamedTuple):
    begin: float
    end: float
    place: tuple[float, float] = (0, 0)  # at time 0
    velocity: tuple[float, float] = (0, 0)
    clothes: object = 0  # a row of CLOTHES, or a function of time that gives one
    height: float = 1.7


def frame_at(visits, step):
    time = step / RATE
    tracks = [
        Track(
            n,
            one.place + time * np.array(one.velocity),
            np.zeros(2),
            np.eye(2),
            one.height,
            {"a": (n, 0, 1, 1)},
            box_indices={"a": n},
        )
        for n, one in enumerate(visits, 1)
        if one.begin <= time < one.end
    ]
    return Frame(time, tracks)


def play(visits, common=0.0, seed=0, persons=None, **parameters):
    """The settled frames, and the results. `common` is a part that all embeddings share."""
    persons, random = persons or Identities(resolve("default", parameters), AREA), np.random.default_rng(seed)
    steps, given, results = int(max(one.end for one in visits) * RATE) + LAG, [], []
    for step in range(steps):
        now = frame_at(visits, step)
        ids = np.array([track.id for track in now.tracks], int)
        worn = [one(now.time) if callable(one := visits[n - 1].clothes) else one for n in ids]
        vectors = CLOTHES[worn] + common * CLOTHES[-1] + 0.5 * random.normal(size=(len(ids), 64))
        vectors = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).astype(np.float32)
        boxes = np.c_[ids, 0 * ids, np.ones((len(ids), 2))]
        camera = CameraFrame(
            "a", now.time, ids, boxes, ids, ids, ids, Embeddings(ids, vectors) if step % 2 else None
        )
        settled = [frame_at(visits, step - LAG)] if step >= LAG else []
        given.append(Result(now.time, now.tracks, settled))
        results.append(persons.update(given[-1], [camera]))
    frames = [frame for result in results for frame in result.settled]
    frames += persons.finish([frame_at(visits, step) for step in range(steps - LAG, steps)])
    assert [frame.time for frame in frames] == [step / RATE for step in range(steps)]
    assert all(len({track.id for track in one.tracks}) == len(one.tracks) for one in (*frames, *results))
    for frame in (one for result in given for one in (result, *result.settled)):  # nothing changed in place
        untouched = frame_at(visits, round(frame.time * RATE))
        assert [track.id for track in frame.tracks] == [track.id for track in untouched.tracks]
    return frames, results


def ids_of(visits, **more):
    """For each visit, the ids that the settled frames give it in turn."""
    ids = [{} for _ in visits]
    for frame in play(visits, **more)[0]:
        for track in frame.tracks:
            ids[track.boxes["a"][0] - 1][track.id] = None
    return [list(one) for one in ids]


EAST = (1.2, 0)
WALKER = Visit(0, 5, velocity=EAST)


@pytest.mark.parametrize(
    ("second", "parameters", "wanted"),
    [
        (Visit(11, 16, (0.3, 0.3), EAST), {}, 1),
        (Visit(11, 16, (0.3, 0.3), EAST), {"blind_gap": 5}, 2),
        (Visit(11, 16, (-5, 0), EAST), {}, 2),  # too late
        (Visit(11, 16, (0, 4), EAST), {}, 2),  # elsewhere
        (Visit(11, 16, (26.4, 0), (-1.2, 0)), {}, 2),  # the other way
        (Visit(11, 16, (0, 0), EAST), REID, 1),
        (Visit(11, 16, (0, 0), EAST, clothes=1), REID, 2),
    ],
)
def test_a_blind_gap_is_bridged_only_on_course_and_on_time(second, parameters, wanted):
    assert ids_of([WALKER, second], **parameters) == [[1], [wanted]]


@pytest.mark.parametrize(("behind", "wanted"), [(0.8, [[3], [4]]), (6, [[1], [2]])])
def test_two_who_cross_a_gap_together_leave_doubt(behind, wanted):
    late = behind / EAST[0]
    follower = [Visit(begin + late, begin + 5 + late, (-behind, 0), EAST) for begin in (0, 11)]
    assert ids_of([WALKER, follower[0], Visit(11, 16, velocity=EAST), follower[1]])[2:] == wanted


@pytest.mark.parametrize(
    ("first", "second", "wanted"),
    [
        (Visit(0, 5), Visit(30, 35, (0.5, 0.3)), 1),
        (Visit(0, 5), Visit(11, 16, (-13.2, 0), EAST), 1),  # walks off from there
        (Visit(0, 5), Visit(11, 16, (1.5, 0)), 2),  # elsewhere
        (Visit(0, 5), Visit(37, 42), 2),  # too late
        (Visit(0, 5), Visit(3, 16, (0.5, 0)), 2),  # both were seen at once
        (Visit(0, 0.75, velocity=(7, 0)), Visit(4, 9, (3.5, 0)), 2),  # the first rode by
        (WALKER, Visit(11, 16, (5.7, 0)), 2),  # the first walked on
        (Visit(0, 5, (20.2, 0)), Visit(11, 16, (20.2, 0)), 2),  # the visit had ended
    ],
)
def test_someone_lost_at_rest_keeps_their_id_on_coming_back_there(first, second, wanted):
    assert ids_of([first, second]) == [[1], [wanted]]


def test_two_who_were_lost_side_by_side_leave_doubt():
    assert ids_of([Visit(0, 5, (-0.3, 0)), Visit(0, 5, (0.3, 0)), Visit(8, 12)])[2] == [3]


def test_a_lost_track_that_is_still_shown_gives_way_to_its_person_until_it_has_a_box_again():
    def frame(step):
        """The first track has no box from 5 to 15 s. The second begins beside it at 7 s."""
        made = frame_at([Visit(0, 20), Visit(7, 20, (0.5, 0))], step)
        if 5 <= made.time < 15:
            made.tracks[0].boxes = {}
        return made

    persons = Identities(resolve(), AREA)
    results = [
        persons.update(Result(step / RATE, frame(step).tracks, [frame(step - LAG)] * (step >= LAG)), [])
        for step in range(20 * RATE)
    ]
    settled = {one.time: one for result in results for one in result.settled}
    shown = {
        time: [(track.id, track.position[0]) for track in settled[time].tracks] for time in (6, 7, 12, 16)
    }
    assert shown == {6: [(1, 0)], 7: [(1, 0.5)], 12: [(1, 0.5)], 16: [(2, 0), (1, 0.5)]}
    assert [track.id for track in results[12 * RATE].tracks] == [1]


GROUP = [Visit(0, 10, (2 * n, 0), clothes=n) for n in range(4)]


@pytest.mark.parametrize("common", [0, 1, 4])
def test_those_who_return_get_their_ids_whatever_the_models_scale(common):
    later = [Visit(30, 40, (2 * n, 0), clothes=clothes) for n, clothes in enumerate((2, 7, 0))]
    assert ids_of(GROUP + later, common=common, **BY_LOOKS)[4:] == [[3], [6], [1]]


@pytest.mark.parametrize(("clothes", "common", "wanted"), [(0, 0, 1), (1, 0, 2), (0, 4, 1), (1, 4, 2)])
def test_visitors_who_never_meet_are_told_apart(clothes, common, wanted):
    assert ids_of([Visit(0, 10), Visit(30, 40, clothes=clothes)], common=common, **BY_LOOKS) == [
        [1],
        [wanted],
    ]


@pytest.mark.parametrize("seed", range(3))
def test_people_dressed_alike_are_never_merged(seed):
    uniforms = [Visit(8 * n, 8 * n + 12, (n % 3, 0)) for n in range(6)]
    assert ids_of(uniforms, seed=seed, **BY_LOOKS) == [[n] for n in range(1, 7)]
    twins = [*GROUP, Visit(0, 10, (9, 0)), Visit(30, 40), Visit(30, 40, (3, 0), clothes=2)]
    assert ids_of(twins, seed=seed, **BY_LOOKS)[5:] == [[6], [3]]
    assert ids_of([*GROUP, Visit(30, 40), Visit(30, 40, (3, 0))], seed=seed, **BY_LOOKS)[4:] == [[5], [6]]


@pytest.mark.parametrize(
    ("back", "more"),
    [(Visit(30, 40, height=1.3), {}), (Visit(12, 20, (30, 0)), {}), (Visit(30, 40), {"reid_memory": 15})],
)
def test_height_distance_and_expiry_each_forbid_a_return(back, more):
    assert ids_of([*GROUP, back], **BY_LOOKS, **more)[4] == [5]


def test_a_correction_tells_the_live_ids_and_the_settled_frames_agree():
    frames, results = play([*GROUP, Visit(30, 40)], **REID)
    ((at, correction),) = [(result.time, one) for result in results for one in result.corrections]
    assert (correction.since, correction.ids) == (30, {5: 1})
    assert all(track.id == (5 if r.time < at else 1) for r in results if r.time >= 30 for track in r.tracks)
    assert {track.id for frame in frames for track in frame.tracks} == {1, 2, 3, 4}


def crossing(apart, end=20):
    """Two tracks meet at 8 s, and from then on each follows the other's person."""
    return [
        Visit(0, 20, (-8, 0), (1, 0), clothes=lambda time: int(time > 8)),
        Visit(0, end, (8, apart), (-1, 0), clothes=lambda time: int(time <= 8)),
        *GROUP[2:],
    ]


def test_a_swap_in_a_crossing_is_undone_from_there_on():
    frames, results = play(crossing(0.4), **REID)
    assert [one.ids for result in results for one in result.corrections] == [{1: 2, 2: 1}]
    assert all((frame.tracks[0].id == 2) == (frame.time > 8) for frame in frames if frame.tracks)
    assert ids_of(crossing(4), **REID)[:2] == [[1], [2]]


def test_a_track_that_takes_over_a_lost_person_frees_its_own_id():
    assert ids_of([*crossing(0.4, end=8.25), Visit(16, 26)], **REID) == [[1, 2], [2], [3], [4], [1]]


def test_memory_is_bounded_and_goes_with_finish(monkeypatch):
    monkeypatch.setattr(roster, "MOST_AWAY", 2)
    visits = [Visit(0, 8 + n, (2 * n, 0), clothes=n) for n in range(4)]
    assert ids_of([*visits, Visit(30, 40), Visit(45, 55, clothes=0)], **REID)[4:] == [[5], [5]]
    persons = Identities(resolve("default", REID), AREA)
    vectors = np.eye(1, 4, dtype=np.float32)
    alive, one = weakref.ref(vectors), np.ones(1, int)
    now = frame_at([Visit(0, 1)], 0)
    camera = CameraFrame("a", 0, one, np.array([[1.0, 0, 1, 1]]), one, one, one, Embeddings(one, vectors))
    persons.update(Result(0, [], [now]), [camera])
    del vectors, camera
    assert alive() is not None
    persons.finish([])
    gc.collect()
    assert alive() is None


def test_an_unsettled_id_passes_to_the_nearest_tree_that_takes_its_place():
    identities, places = VisitIds(1), np.array([[0.9, 0], [1.5, 0], [9, 0]])

    def label(trees, shift, step, settled=False):
        return identities.label(np.array(trees), places + shift, np.array(trees), step, settled)

    assert label([10, 11, 12], 0, 0) == [1, 2, 3]
    assert label([20, 21, 22], [[0.2, 0], [0.2, 0], [2, 0]], 1) == [1, 2, 4]
    assert label([20, 21, 22], 0, 0, settled=True) == [1, 2, 4]
    assert label([30, 21, 22], 0, 2) == [5, 2, 4]

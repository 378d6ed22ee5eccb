"""The Tracker as a user meets it, on scenes that are placed by hand or simulated."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from stage import AREA, CAMERAS, boxes_of, seen

from mcmtt_ros import InputError, Tracker
from mcmtt_ros.batch import track_recording
from mcmtt_ros.simulation import Simulation

both_presets = pytest.mark.parametrize("preset", ["default", "paper"])


def run(tracker, frames):
    """The instant results and the settled frames for (time, boxes) pairs."""
    results = [tracker.update(time, boxes) for time, boxes in frames]
    return results, [frame for result in results for frame in result.settled] + tracker.finish()


def walking(places, seconds=6, rate=10):
    return [(step / rate, seen(places(step / rate))) for step in range(seconds * rate)]


def summary(frames):
    return [[(track.id, *track.position.tolist()) for track in frame.tracks] for frame in frames]


def ids(frames):
    return {track.id for frame in frames for track in frame.tracks}


def simulated(**settings):
    simulation = Simulation(**settings)
    return simulation, [(frame.time, frame.boxes) for frame in simulation]


@pytest.mark.parametrize("method", ["default", "paper", "mda"])
def test_a_box_keeps_its_index_past_boxes_that_are_dropped(method):
    def with_unusable(rows, count):
        return np.vstack([np.full((count, 5), np.nan), rows])

    frames = [
        (time, {name: with_unusable(rows, step % 3) for name, rows in boxes.items()})
        for step, (time, boxes) in enumerate(walking(lambda t: [(t - 4, 1), (2, t - 4)], seconds=3))
    ]
    if method == "mda":
        settled = list(track_recording(method, CAMERAS, AREA, [(*frame, None) for frame in frames]))
    else:
        settled = run(Tracker(CAMERAS, AREA, preset=method), frames)[1]
    for frame, (_, boxes) in list(zip(settled, frames, strict=True))[5:]:
        assert [set(track.box_indices) for track in frame.tracks] == [set(CAMERAS)] * 2
        for track in frame.tracks:
            for name, index in track.box_indices.items():
                np.testing.assert_allclose(track.boxes[name], boxes[name][index, :4], atol=0.01)


@both_presets
def test_a_walker_has_the_right_place_velocity_height_and_boxes(preset):
    frames = walking(lambda t: (t - 4.5, 1))
    results, settled = run(Tracker(CAMERAS, AREA, preset=preset), frames)
    (track,) = settled[30].tracks
    assert ids(results) == ids(settled) == {1}
    np.testing.assert_allclose(
        [*track.position, *track.velocity, track.height], [-1.5, 1, 1, 0, 1.75], atol=0.1
    )
    assert (np.linalg.eigvalsh(track.covariance) > 0).all()
    for name, boxes in frames[30][1].items():
        np.testing.assert_allclose(track.boxes[name], boxes[0, :4], atol=0.01)


@pytest.mark.parametrize(("rate", "delay"), [(2, 10), (7, 10), (10, 15), (25, 37), (30, 45)])
def test_every_frame_settles_once_within_ten_frames_or_one_and_a_half_seconds(rate, delay):
    frames = walking(lambda t: (0.5 * t, 0), seconds=8, rate=rate)
    results, settled = run(Tracker(CAMERAS, AREA), frames)
    assert [frame.time for frame in settled] == [time for time, _ in frames]
    assert [len(result.settled) for result in results] == [0] * delay + [1] * (len(frames) - delay)


@both_presets
@pytest.mark.parametrize("seed", range(3))
def test_no_output_shares_a_box_or_collides(preset, seed):
    simulation, frames = simulated(people=14, space=2.5, cameras=2 + seed, frames=40, frame_rate=5, seed=seed)
    results, settled = run(Tracker(simulation.cameras, simulation.area, preset=preset), frames)
    assert sum(len(frame.tracks) for frame in settled) > 200
    for frame in [*results, *settled]:
        boxes = [claim for track in frame.tracks for claim in track.boxes.items()]
        assert len(set(boxes)) == len(boxes)
        assert len(ids([frame])) == len(frame.tracks)
        assert pdist(np.reshape([track.position for track in frame.tracks], (-1, 2))).min(initial=1) >= 0.2


@both_presets
def test_a_run_repeats_and_the_instant_result_ignores_later_frames(preset):
    simulation, frames = simulated(frames=50)
    whole, _ = run(Tracker(simulation.cameras, simulation.area, preset=preset), frames)
    later_clock = [(time + 1000, boxes) for time, boxes in frames[:30]]
    start, _ = run(Tracker(simulation.cameras, simulation.area, preset=preset), later_clock)
    assert ids(start)
    assert summary(start) == summary(whole[:30])


def test_seeing_nobody_is_evidence_but_not_reporting_is_not():
    def shown_at_the_end(later):
        frames = walking(lambda t: (t - 4, 0), seconds=3) + [(3 + step / 10, later) for step in range(10)]
        return len(run(Tracker(CAMERAS, AREA), frames)[0][-1].tracks)

    assert shown_at_the_end({}) == 1
    assert shown_at_the_end({name: [] for name in CAMERAS}) == 0


@pytest.mark.parametrize("rate", [2, 7, 30])
def test_two_who_pass_unseen_keep_their_ids(rate):
    frames = walking(lambda t: [(t - 4, 0.2), (4 - t, -0.2)], seconds=8, rate=rate)
    frames = [(time, {} if 3.4 < time < 4.6 else boxes) for time, boxes in frames]
    _, settled = run(Tracker(CAMERAS, AREA), frames)
    assert all(len(frame.tracks) == 2 for frame in settled)
    assert len({(track.id, track.velocity[0] > 0) for frame in settled[1:] for track in frame.tracks}) == 2


@pytest.mark.parametrize("rate", [4, 25])
def test_a_runner_who_turns_back_keeps_one_id(rate):
    _, settled = run(Tracker(CAMERAS, AREA), walking(lambda t: (4 * np.sin(t - 1), 0), seconds=8, rate=rate))
    assert ids(settled) == {1}


def test_hidden_feet_do_not_throw_a_person_back():
    south = {"south": CAMERAS["south"]}
    frames = [(step / 10, {"south": boxes_of(south["south"], (step / 10 - 3, 0))}) for step in range(60)]
    _, clear = run(Tracker(south, AREA), frames)
    for _, boxes in frames[25:40]:
        boxes["south"][:, 3] *= 0.55
    _, settled = run(Tracker(south, AREA), frames)
    assert ids(settled) == {1}
    # The bottom of the cut box lies 2.6 m behind the feet.
    np.testing.assert_allclose(summary(settled), summary(clear), atol=0.3)


@pytest.mark.parametrize(("margin", "visits"), [(0.5, 2), (3, 1)])
def test_an_id_lasts_for_one_visit_to_the_area(margin, visits):
    small = [[-4, -4], [0, -4], [0, 4], [-4, 4]]
    frames = walking(lambda t: (-2 + 3.5 * np.sin(t / 3), 0), seconds=10)
    results, settled = run(Tracker(CAMERAS, small, parameters={"area_margin": margin}), frames)
    assert len(ids(settled)) == visits
    assert ids(results) == ids(settled)


@pytest.mark.parametrize(
    ("names", "margin", "beyond", "is_shown"),
    [
        (["south"], 0.25, 0.28, True),
        (["south"], 0.1, 0.28, False),
        (["south"], 1.0, 1.8, False),
        (list(CAMERAS), 0.12, 0.18, False),
    ],
    ids=["in doubt", "beyond twice the margin", "surely outside", "several cameras"],
)
def test_someone_who_rests_beyond_the_margin_is_shown_at_its_edge_if_the_range_is_in_doubt(
    names, margin, beyond, is_shown
):
    cameras, area = {name: CAMERAS[name] for name in names}, [[-4, -4], [4, -4], [4, 2], [-4, 2]]
    frames = [(step / 5, seen([(0, min(step / 5, 2 + beyond))], cameras)) for step in range(50)]
    _, settled = run(Tracker(cameras, area, parameters={"area_margin": margin}), frames)
    places = [track.position[1] for frame in settled[30:] for track in frame.tracks]
    assert places == pytest.approx([2 + margin] * 20 * is_shown, abs=0.005)


@both_presets
def test_after_finish_time_may_restart_and_no_id_is_reused(preset):
    tracker, frames = Tracker(CAMERAS, AREA, preset=preset), walking(lambda t: (t, 0), seconds=2)
    assert [ids(run(tracker, frames)[1]) for _ in range(2)] == [{1}, {2}]


@pytest.mark.parametrize("parameters", [{"hypotheses": 1}, {"hypotheses": 64}, {"max_regret": 0}])
def test_the_smallest_and_largest_searches_still_track(parameters):
    frames = walking(lambda t: [(t - 3, 1), (3 - t, -1)], rate=25)
    assert len(ids(run(Tracker(CAMERAS, AREA, parameters=parameters), frames)[1])) == 2


def test_without_a_scan_back_the_settled_result_is_the_instant_one():
    tracker = Tracker(CAMERAS, AREA, parameters={"scan_back": 0, "scan_back_frames": 0})
    results, settled = run(tracker, walking(lambda t: (t - 3, 1), rate=25))
    assert ids(settled) == {1}
    assert summary(results) == summary(settled)


def test_bad_calls_name_the_cause_and_lose_nothing():
    frames, tracker = walking(lambda t: (t - 3, 0), seconds=3), Tracker(CAMERAS, AREA)
    results = [tracker.update(time, boxes) for time, boxes in frames[:15]]
    time, boxes = frames[15]
    with pytest.raises(InputError, match="does not follow"):
        tracker.update(0.3, boxes)
    with pytest.raises(InputError, match="did you mean 'south'"):
        tracker.update(time, {**boxes, "suoth": []})
    with pytest.raises(InputError, match="west"):
        tracker.update(time, {**boxes, "west": [[1, 2, 3]]})
    results += [tracker.update(time, boxes) for time, boxes in frames[15:]]
    assert summary(results) == summary(run(Tracker(CAMERAS, AREA), frames)[0])


def test_random_junk_gives_finite_tracks():
    rng, tracker, count = np.random.default_rng(0), Tracker(CAMERAS), 0
    for time in np.cumsum(rng.choice([0.001, 0.03, 0.1, 0.7, 100], 80, p=[0.1, 0.3, 0.4, 0.15, 0.05])):
        junk = {
            name: rng.uniform((-200, -200, 0, 0, -1), (1000, 600, 200, 500, 3), (12, 5)) for name in CAMERAS
        }
        junk["east"][0, rng.integers(5)] = rng.choice([np.nan, np.inf, 1e30, -1e30, 1e-30])
        result = tracker.update(
            time, {name: np.vstack([junk[name], rows]) for name, rows in seen((0, 0)).items()}
        )
        for track in [*result.tracks, *(track for frame in result.settled for track in frame.tracks)]:
            assert np.isfinite([*track.position, *track.velocity, *track.covariance.flat, track.height]).all()
            count += 1
    assert count > 50

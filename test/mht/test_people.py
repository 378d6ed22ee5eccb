"""People as they are in rooms, placed by hand: seated, still, small, half hidden and falling."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from stage import AREA, CAMERAS, INTRINSICS, camera_at, seen

from mcmtt_ros import Camera, Tracker
from mcmtt_ros.mht.body.records import FALSE_CLEAR, FALSE_DOUBLED, VANISH_RATE
from mcmtt_ros.mht.body.tuning import Constants
from mcmtt_ros.mht.engine import Engine
from mcmtt_ros.parameters import resolve
from mcmtt_ros.tracklets.pipeline import CameraPipeline

ROOM = {"a": camera_at((0, -8, 3.5)), "b": camera_at((7, 4, 3.2)), "c": camera_at((-7, 4, 3.8))}
ONE = {"a": ROOM["a"]}
RING = np.c_[np.cos(np.arange(12) * np.pi / 6), np.sin(np.arange(12) * np.pi / 6)]


def body(place, top=1.72, bottom=0.0, radius=0.26):
    levels = [
        (bottom, radius if bottom else 0.13),
        (max(bottom, 0.4 * top), radius),
        (0.8 * top, radius),
        (top, 0.09),
    ]
    return np.vstack([np.c_[np.add(place, r * RING), np.full(12, z)] for z, r in levels])


def lying(place):
    return np.vstack([body(np.add(place, (along, 0)), 0.3, radius=0.15) for along in (-0.7, 0.7)])


def settle(cameras, bodies, seconds, rate=5, scores=(0.9,) * 9, **parameters):
    """The settled frames for `bodies(time, camera name)`."""
    tracker, rng, frames = Tracker(cameras, AREA, parameters=parameters), np.random.default_rng(0), []
    for time in np.arange(0, seconds, 1 / rate):
        boxes = {name: [] for name in cameras}
        for name, camera in cameras.items():
            for points, score in zip(bodies(time, name), scores, strict=False):
                pixels = camera.project(points)
                edges = (
                    np.r_[pixels.min(0), pixels.max(0)]
                    + rng.normal(0, 0.015, 4) * np.ptp(pixels, axis=0).max()
                )
                boxes[name].append([*edges[:2], *(edges[2:] - edges[:2]), score])
        frames += tracker.update(time, boxes).settled
    return frames + tracker.finish()


def only(frames):
    """The one person's track in every frame."""
    assert {len(frame.tracks) for frame in frames} == {1}
    assert len({frame.tracks[0].id for frame in frames}) == 1
    return [frame.tracks[0] for frame in frames]


def pacing(time):
    return 2.5 * np.sin(time / 2.5), 1.0


def test_someone_who_walks_in_sits_down_falls_and_gets_up_is_one_person_in_each_posture():
    def bodies(time, camera):
        place = (min(time, 4) - 3 + max(0, time - 22), 0)
        if 14 <= time < 20:
            return [lying(place)]
        return [body(place, np.interp(time, [5, 6, 12, 13], [1.72, 1.3, 1.3, 1.72]))]

    tracks = only(settle(ROOM, bodies, 25))
    assert [tracks[5 * second].posture for second in (2, 10, 18, 24)] == [
        "standing",
        "seated",
        "lying",
        "standing",
    ]
    np.testing.assert_allclose([tracks[5 * second].position for second in (10, 18)], [(1, 0)] * 2, atol=0.25)
    assert tracks[50].height == pytest.approx(1.72, abs=0.1)


@pytest.mark.parametrize("cameras", [ONE, ROOM], ids=["one camera", "three"])
def test_a_toddler_is_found_where_they_are(cameras):
    tracks = only(settle(cameras, lambda time, camera: [body(pacing(time), 0.85, radius=0.13)], 10))
    np.testing.assert_allclose([*tracks[40].position, tracks[40].height], [*pacing(8), 0.85], atol=0.25)


def test_behind_a_counter_the_head_carries_the_position_and_the_covariance_says_so():
    hidden, clear = (
        only(settle(ONE, lambda time, camera, z=z: [body(pacing(time), bottom=z)], 20)) for z in (0.9, 0)
    )
    assert max(np.hypot(*(track.position - pacing(step / 5))) for step, track in enumerate(hidden)) < 0.8
    assert hidden[70].covariance[1, 1] > 4 * clear[70].covariance[1, 1]


def test_someone_seated_who_is_missed_for_a_while_is_still_in_that_chair():
    def bodies(time, camera):
        return [] if 40 < time < 52 else [body((1, 1), 1.3, bottom=0.7)]

    tracks = only(settle(ROOM, bodies, 56))
    assert (tracks[230].posture, tracks[230].boxes) == ("seated", {})
    np.testing.assert_allclose(tracks[230].position, (1, 1), atol=0.3)


@pytest.mark.parametrize(("score", "people"), [(0.9, 2), (0.45, 1)])
def test_a_box_that_never_moves_is_a_person_unless_it_scores_unlike_people(score, people):
    frames = settle(ONE, lambda time, camera: [body(pacing(time)), body((3.5, -1))], 60, scores=(0.9, score))
    assert {len(frame.tracks) for frame in frames[-100:]} == {people}


def test_a_still_box_that_other_cameras_refute_is_false():
    frames = settle(ROOM, lambda time, camera: [body(pacing(time))] + [body((2, -2))] * (camera == "a"), 40)
    only(frames[-100:])


def test_a_stray_box_in_a_second_camera_does_not_make_a_person_of_a_still_false_box():
    def bodies(time, camera):
        is_stray = camera == "b" and round(5 * time) == 150
        return [body(pacing(time))] + [body((2, -2))] * (camera == "a" or is_stray)

    only(settle(ROOM, bodies, 40)[-100:])


def test_someone_who_walks_behind_a_wall_and_waits_there_is_not_refuted():
    def bodies(time, camera):
        return [body((min(time, 5) - 3, -2))] * int(camera == "a" or time < 3)

    only(settle(ROOM, bodies, 40))


def test_walkers_show_where_walls_are_so_that_nobody_is_refuted_there():
    def bodies(time, camera):
        """Only one camera sees beyond x = 0. After the walker has gone, someone is found there who keeps still."""
        x = 2 + 3 * np.sin(time / 3) if time < 60 else 2
        return [body((x, -2))] * int((camera == "a" or x < 0) and not 60 <= time < 75)

    only(settle(ROOM, bodies, 90)[-40:])


def test_an_odd_shape_does_not_count_against_someone_who_walked_in():
    def bodies(time, camera):
        """One walks in, and then huddles to the size of a bag."""
        squat = np.interp(time, [6, 8], [0, 1])
        return [body((min(time, 5) - 3, 0), 1.72 - 0.9 * squat, radius=0.26 - 0.1 * squat)]

    only(settle(ONE, bodies, 40, scores=(0.6,)))
    assert not settle(ONE, lambda time, camera: bodies(10, camera), 20, scores=(0.6,))[-1].tracks


def test_boxes_in_an_ignored_polygon_are_nobody():
    u, v = ROOM["a"].project([3.5, -1, 0.9])[0]
    poster = [[u - 30, v - 30], [u + 30, v - 30], [u + 30, v + 30], [u - 30, v + 30]]
    cameras = {"a": replace(ROOM["a"], ignore=[poster])}
    tracks = only(settle(cameras, lambda time, camera: [body(pacing(time)), body((3.5, -1))], 5))
    np.testing.assert_allclose(tracks[20].position, pacing(4), atol=0.3)


@pytest.mark.parametrize("rate", [5, 30, 60, 240])
def test_someone_who_steps_into_the_middle_of_one_picture_gets_a_track(rate):
    frames = settle(ONE, lambda time, camera: [body((time - 2, 1))] * int(time >= 1), 4, rate, scores=(0.8,))
    only(frames[round(1.2 * rate) :])


def test_a_cyclist_gets_a_track():
    frames = settle(ONE, lambda time, camera: [body((7 * time - 11, 1))] * int(time >= 1), 2.2, 25)
    tracks = only(frames[27:])
    np.testing.assert_allclose(tracks[15].velocity, (7, 0), atol=1)


def test_someone_who_is_hidden_in_a_queue_keeps_their_id():
    def bodies(time, camera):
        """The first waits; the second steps in front of them for 15 s."""
        second = body((np.interp(time, [4, 8, 23, 27], [-4, 0, 0, 4]), -1))
        return [second] + [body((0, 0))] * (not 7.8 < time < 23.2)

    frames = settle(ONE, bodies, 26)
    before, after = ({track.id for track in frames[step].tracks if track.boxes} for step in (20, 125))
    assert len(before) == 2
    assert after == before


@pytest.mark.parametrize("rate", [4, 30])
def test_shuttle_runs_keep_one_id(rate):
    only(settle(ROOM, lambda time, camera: [body((abs(3 * time % 12 - 6) - 3, 0))], 9, rate))


@pytest.mark.parametrize("lens", ["none", "equidistant"])
def test_a_ceiling_camera_follows_someone_underneath_and_all_round(lens):
    down, zoom = np.diag([1.0, -1, -1]), 0.25 if lens == "equidistant" else 0.35
    intrinsics = INTRINSICS * [[zoom, 1, 1], [1, zoom, 1], [1, 1, 1]]
    cameras = {
        "up": Camera(
            (960, 540), intrinsics, down, -down @ (0, 0, 2.7 if lens == "equidistant" else 5.5), lens
        )
    }

    def spiral(time):
        return min(time, 3.5) * np.array([np.cos(time / 3), np.sin(time / 3)])

    tracks = only(settle(cameras, lambda time, camera: [body(spiral(time))], 22))
    assert max(np.hypot(*(track.position - spiral(step / 5))) for step, track in enumerate(tracks)) < 0.4


@pytest.mark.parametrize(
    ("lens", "distortion"), [("equidistant", (0.1, 0, 0, 0)), ("plumb_bob", (0.15, 0, 0, 0, 0))]
)
def test_a_lens_that_magnifies_its_rim_places_people_there_as_well_as_a_plain_one(lens, distortion):
    down, intrinsics = np.diag([1.0, -1, -1]), INTRINSICS * [[0.25, 1, 1], [1, 0.25, 1], [1, 1, 1]]
    height = 2.7 if lens == "equidistant" else 5.0

    def spread(coefficients):
        camera = Camera((960, 540), intrinsics, down, -down @ (0, 0, height), lens, coefficients)
        tracks = only(settle({"up": camera}, lambda time, name: [body((4.2, np.sin(time / 1.5)))], 10))
        return np.median([np.trace(track.covariance) for track in tracks])

    assert spread(distortion) == pytest.approx(spread(np.zeros(len(distortion))), rel=0.1)


def offsets_with(east, area=AREA):
    """The cameras' offsets after 40 s, if this is taken for the calibration of the camera "east"."""
    cameras = {**CAMERAS, "east": east}
    engine = Engine(cameras, area, resolve())
    pipelines = {name: CameraPipeline(name, camera, resolve()) for name, camera in cameras.items()}
    for time in np.arange(0, 40, 0.2):
        boxes = seen([(r * np.cos(time / r + r), r * np.sin(time / r + r)) for r in (1.5, 3, 4.5)])
        engine.update(time, [pipelines[name].update(time, rows) for name, rows in boxes.items()])
    return engine.camera_offsets()


def test_a_moved_camera_is_found_out():
    right = CAMERAS["east"]
    offsets = offsets_with(replace(right, translation=right.translation - right.rotation @ (0, 0.3, 0)))
    assert offsets["east"][1] - offsets["south"][1] == pytest.approx(0.3, abs=0.12)


def test_the_offset_of_a_turned_camera_does_not_grow_with_the_area():
    right = CAMERAS["east"]
    rotation = right.rotation @ Rotation.from_euler("z", 1, degrees=True).as_matrix()
    turned = replace(right, rotation=rotation, translation=-rotation @ right.centre)
    shift = np.radians(1) * np.linalg.norm(right.centre[:2])
    for area in (AREA, [(-300, -10), (10, -10), (10, 10), (-300, 10)]):
        offsets = offsets_with(turned, area)
        assert abs(offsets["east"][1] - offsets["south"][1]) == pytest.approx(shift, rel=0.4)


def test_the_aim_error_of_a_ceiling_fisheye_is_learned():
    down = np.diag([1.0, -1.0, -1.0])
    lens = np.array([[300.0, 0, 480], [0, 300, 480], [0, 0, 1]])

    def fisheye(x, y, turn=0.0):
        rotation = down @ Rotation.from_euler("z", -turn).as_matrix()
        return Camera((960, 960), lens, rotation, -rotation @ (x, y, 3), "equidistant", (0.0,) * 4)

    true = {"a": fisheye(-3, -2), "b": fisheye(3, -2), "c": fisheye(0, 3, turn=0.04)}
    tracker = Tracker(true | {"c": fisheye(0, 3)}, AREA)
    for time in np.arange(0, 60, 0.2):
        bodies = [body((r * np.cos(time / r + r), r * np.sin(time / r + r))) for r in (1.5, 3, 4.5)]
        pixels = {name: [camera.project(one) for one in bodies] for name, camera in true.items()}
        tracker.update(time, {name: [[*p.min(0), *np.ptp(p, axis=0)] for p in pixels[name]] for name in true})
    engine = tracker._central.engine
    learned = dict(zip(engine.cameras, engine._model.site.sensors["rotation"], strict=True))
    for name, camera in true.items():
        assert learned[name] == pytest.approx(camera.rotation, abs=0.015)


@pytest.mark.parametrize(("shift", "least", "most"), [(0, 10, np.inf), (0.6, 0, 2)])
def test_it_is_learned_whether_overlapping_boxes_are_often_false(shift, least, most):
    """Camera `south` sees two boxes on top of each other: of one person, or of two in a row."""
    tracker = Tracker(CAMERAS, AREA)
    for time in np.arange(0, 30, 0.2):
        x, y = pacing(time)
        boxes = seen([(x, y), (-x, -3)] + [(x, y + shift)] * (shift > 0))
        if not shift:
            boxes["south"] = np.r_[boxes["south"], boxes["south"][:1] * (1, 1, 1, 0.8, 1)]
        tracker.update(time, boxes)
    engine = tracker._central.engine
    learned = engine._model.site.sensors["learned"][list(engine.cameras).index("south")]
    assert least < learned[FALSE_DOUBLED] / learned[FALSE_CLEAR] < most


def vanishing(cameras, **parameters):
    """One after the other, people cross the middle for 3 s. Returns the tracker and its late results."""
    tracker = Tracker(cameras, AREA, parameters=parameters)
    visits = (divmod(step, 10) for step in range(240))
    frames = [seen([(moment / 2 - 2, visit % 5 - 2)] * (moment < 6), cameras) for visit, moment in visits]
    return tracker, [tracker.update(step / 2, boxes) for step, boxes in enumerate(frames)][120:]


def test_people_who_vanish_before_three_cameras_are_not_shown_on():
    tracks = [track for result in vanishing(CAMERAS)[1] for track in result.tracks]
    assert len(tracks) >= 60
    assert all(track.boxes for track in tracks)


def test_how_often_people_vanish_is_learned():
    learned, fixed = (
        vanishing(CAMERAS, ablate=term)[0]._central.engine._model.site.crowd[0] for term in ("", "exits")
    )
    assert fixed["learned"][VANISH_RATE] == pytest.approx(Constants.vanish_rate)
    assert learned["learned"][VANISH_RATE] > 5 * Constants.vanish_rate


def test_at_a_busy_door_newcomers_do_not_get_the_ids_of_those_who_have_just_left():
    """Forty visits of 5 s, with 0.5 to 4 s between them. The ids of the last twenty are counted."""
    starts = np.cumsum(5 + np.random.default_rng(0).uniform(0.5, 4, 40))

    def bodies(time, camera):
        depths = 2.5 - abs(time - starts - 2.5)
        return [body((depth * np.sin(n), 3 - 1.2 * depth)) for n, depth in enumerate(depths) if depth >= 0]

    def ids(**parameters):
        frames = settle(ONE, bodies, starts[-1] + 6, **parameters)
        return {track.id for frame in frames if frame.time >= starts[20] for track in frame.tracks}

    assert 18 <= len(ids()) <= 20
    assert len(ids(ablate="exits")) <= 12


@pytest.mark.parametrize("rate", [5, 15])
@pytest.mark.parametrize("score", [0.65, 0.9])
@pytest.mark.parametrize("place", [(-2, 0), (0, 3)])
def test_someone_at_a_desk_whom_three_cameras_see_is_no_phantom_of_each(place, score, rate):
    frames = settle(ROOM, lambda time, camera: [body(place, 1.3, 0.7)] * int(time > 2), 8, rate, (score,))
    only(frames[6 * rate :])


@pytest.mark.parametrize("cameras", [ONE, ROOM], ids=["one camera", "three"])
@pytest.mark.parametrize(
    "shape",
    [body((1, 1), 1.3), body((1, 1), 1.3, bottom=0.7), lying((1, 1))],
    ids=["seated", "at a desk", "lying"],
)
def test_someone_who_is_first_seen_late_and_not_standing_gets_a_track(cameras, shape):
    only(settle(cameras, lambda time, camera: [shape] * int(time > 2), 8)[15:])

"""What must not change the people who are found: the cameras' order and names, and the frame rate."""

import numpy as np
import pytest
from stage import AREA, CAMERAS, seen

from mcmtt_ros import Tracker
from mcmtt_ros.simulation import Simulation


def settled(tracker, frames):
    return [one for time, boxes in frames for one in tracker.update(time, boxes).settled] + tracker.finish()


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("seed", range(3))
def test_the_order_and_names_of_the_cameras_change_nothing(preset, seed):
    simulation = Simulation(people=14, space=2.5, cameras=4, frames=40, frame_rate=5, seed=seed)
    frames = [(frame.time, frame.boxes) for frame in simulation]

    def tracks(names):
        """`names` gives each camera a new name, in a new order."""
        tracker = Tracker(
            {new: simulation.cameras[old] for old, new in names.items()}, simulation.area, preset=preset
        )
        renamed = [(time, {new: boxes[old] for old, new in names.items()}) for time, boxes in frames]
        return [
            (track.id, *track.position, [track.boxes.get(names[old]) for old in simulation.cameras])
            for frame in settled(tracker, renamed)
            for track in frame.tracks
        ]

    rng = np.random.default_rng(seed)
    shuffled = dict(
        zip(
            np.roll(list(simulation.cameras), 1 + seed).tolist(),
            rng.permutation(list("wxyz")).tolist(),
            strict=True,
        )
    )
    as_given = tracks({name: name for name in simulation.cameras})
    assert len(as_given) > 200
    assert tracks(shuffled) == as_given


def visitors(time):
    """Two cross, one waits and then walks off, and one comes late. Each is there from their start on."""
    places = [(time / 2 - 3, 1), (3 - time / 2, 0), (-2 + max(0, time - 7) * 0.8, -3), (3.5, 7 - time * 0.9)]
    return np.array(places[: 3 + (time >= 3)])


@pytest.mark.parametrize("names", [["south"], list(CAMERAS)], ids=["one camera", "three"])
@pytest.mark.parametrize("rate", [2, 5, 12, 30, 60])
def test_every_frame_rate_gives_the_same_people(names, rate):
    cameras, rng = {name: CAMERAS[name] for name in names}, np.random.default_rng(rate)

    def detect(time):
        boxes = seen(visitors(time), cameras)
        for rows in boxes.values():
            rows[:, :4] += rng.normal(0, 0.015, (len(rows), 4)) * rows[:, 3:4]
            rows[:, 4] = rng.uniform(0.6, 0.95, len(rows))
        return {name: rows[rng.random(len(rows)) > 0.05] for name, rows in boxes.items()}

    frames = settled(
        Tracker(cameras, AREA), [(step / rate, detect(step / rate)) for step in range(12 * rate)]
    )
    assert len({track.id for frame in frames for track in frame.tracks}) == 4
    owners = set()
    for frame in frames[4 * rate :: rate]:
        assert len(frame.tracks) == 4
        for track in frame.tracks:
            distances = np.linalg.norm(visitors(frame.time) - track.position, axis=1)
            assert distances.min() < 0.6
            owners.add((track.id, distances.argmin()))
    assert len(owners) == 4

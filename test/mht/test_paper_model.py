import numpy as np
import pytest
from scipy.spatial.distance import pdist
from stage import AREA, CAMERAS, boxes_of, seen

from mcmtt_ros import Tracker
from mcmtt_ros.evaluation import evaluate
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import load_scene
from mcmtt_ros.mht.forest import Forest, Hypotheses
from mcmtt_ros.mht.paper.model import MOST_CHILDREN, PaperModel
from mcmtt_ros.mht.scans import ScanBuilder
from mcmtt_ros.parameters import resolve
from mcmtt_ros.simulation import Simulation
from mcmtt_ros.tracklets.frame import CameraFrame


class Trees:
    """The model with a forest that prunes nothing. Each camera is given as {tracklet id: place}."""

    def __init__(self, **parameters):
        parameters = resolve("paper", {"scan_back_frames": 300, **parameters})
        model = PaperModel(list(CAMERAS.values()), np.array(AREA, float), parameters)
        self.forest, self.scans, self.step = Forest(model, parameters), ScanBuilder(list(CAMERAS)), 0

    def grow(self, **cameras):
        """Each branch as its parent and the ids that it holds now."""
        frames, ids = [], []
        for name, camera in CAMERAS.items():
            own = np.array(list(cameras.get(name, {})), np.int64)
            boxes = boxes_of(camera, list(cameras.get(name, {}).values()))
            looks = np.empty((len(own), 0), np.float32)
            frames.append(CameraFrame(name, self.step / 7, own, boxes[:, :4], boxes[:, 4], own, looks))
            ids += own.tolist()
        scan = self.scans.build(self.step / 7, frames)
        self.step += 1
        candidates = self.forest.extend(scan)
        branches, keep = candidates.branches, np.ones(len(candidates.trees), bool)
        self.forest.prune(candidates, Hypotheses(keep.astype(np.uint64), keep, keep * 1.0))
        held = [tuple(ids[box] for box in claims if box >= 0) for claims in branches.claims]
        return list(zip(branches.parents.tolist(), held, strict=True))


def run(tracker, frames):
    results = [tracker.update(*frame) for frame in frames]
    return results, [frame for result in results for frame in result.settled] + tracker.finish()


def scores_of(frames, truth, area):
    pytest.importorskip("trackeval")
    rows = [[number, t.id, *t.position] for number, frame in enumerate(frames, 1) for t in frame.tracks]
    return evaluate(truth, np.array(rows), area)


def test_new_tracklets_associate_where_every_pair_is_close():
    roots = Trees().grow(south={1: (0, 0), 2: (0.5, 0)}, east={3: (-1.2, 0)}, west={4: (1.2, 0), 5: (4, 4)})
    wanted = [(1,), (2,), (3,), (4,), (5,), (1, 3), (2, 3), (1, 4), (2, 4)]
    assert sorted(roots) == sorted((-1, held) for held in wanted)


def test_a_track_merges_with_new_tracklets_of_other_cameras_and_also_goes_on_alone():
    trees = Trees()
    trees.grow(south={1: (0, 0)})
    branches = trees.grow(south={1: (0, 0), 2: (0.5, 0)}, east={3: (0.2, 0)}, west={4: (0, 0.2), 5: (3, 0)})
    children = [held for parent, held in branches if parent == 0]
    assert children[0] == (1,)
    assert sorted(children) == [(1,), (1, 3), (1, 3, 4), (1, 4)]


@pytest.mark.parametrize(
    ("frames_later", "distance", "joined"),
    [(1, 0.85, True), (1, 0.95, False), (3, 2.6, True), (9, 0, True), (10, 0, False)],
)
def test_temporal_association_is_bounded_by_speed_and_gap(frames_later, distance, joined):
    trees = Trees()
    trees.grow(south={1: (0, 0)})
    for _ in range(frames_later - 1):
        assert trees.grow() == [(0, ())]
    assert ((0, (2,)) in trees.grow(south={2: (distance, 0)})) == joined


@pytest.mark.parametrize(("handover", "joined"), [(0, False), (2, True)])
def test_handover_allows_for_cameras_that_disagree(handover, joined):
    trees = Trees(paper_handover=handover)
    for _ in range(9):
        trees.grow(south={1: (0, 0)})
    branches = trees.grow(south={2: (1.2, 0)}, east={3: (1.2, 0)})
    assert ((0, (3,)) in branches) == joined
    assert (0, (2,)) not in branches


def test_a_track_whose_tracklets_part_follows_either():
    trees = Trees()
    both = trees.grow(south={1: (0, 0)}, east={2: (1.8, 0)}).index((-1, (1, 2)))
    for _ in range(8):
        trees.grow(south={1: (0, 0)}, east={2: (1.8, 0)})
    branches = trees.grow(south={1: (0, 0)}, east={2: (2.1, 0)})
    assert sorted(held for parent, held in branches if parent == both) == [(1,), (2,)]


def test_in_a_huddle_the_enumeration_is_capped_and_keeps_the_true_sets():
    places = [(0.45 * x, 0.45 * y) for x in range(3) for y in range(3)]
    roots = Trees().grow(**{name: dict(enumerate(places)) for name in CAMERAS})
    assert len(roots) <= 27 * MOST_CHILDREN < 10**3 - 1
    assert {(-1, (person,) * 3) for person in range(9)} <= set(roots)


def test_a_gap_is_empty_at_the_time_and_filled_in_the_deferred_result():
    frames = [(step / 7, seen([] if step in (20, 21) else [(step / 7 - 3, 0)])) for step in range(40)]
    results, settled = run(Tracker(CAMERAS, AREA, preset="paper"), frames)
    assert [len(result.tracks) for result in results[19:23]] == [1, 0, 0, 1]
    assert [[track.id for track in frame.tracks] for frame in settled] == [[1]] * 40
    (track,) = settled[20].tracks
    np.testing.assert_allclose(
        [*track.position, *track.velocity, track.height], [-1 / 7, 0, 1, 0, 1.75], atol=0.05
    )
    assert track.boxes == {}


def test_cameras_that_take_turns_or_fall_silent_keep_one_id():
    def reporting(step):
        names = ["south", "east", None][step % 3 :][:1] if step < 60 else ["south"]
        return {name: CAMERAS[name] for name in names if name}

    frames = [(step / 21, seen([(step / 21 - 3, 0)], reporting(step))) for step in range(120)]
    results, settled = run(Tracker(CAMERAS, AREA, preset="paper"), frames)
    assert [[track.id for track in frame.tracks] for frame in settled] == [[1]] * 120
    assert all(len(result.tracks) == 1 for result in results[3:])


def test_one_slow_camera_is_enough_to_start_a_track():
    camera = {"south": CAMERAS["south"]}
    _, settled = run(
        Tracker(camera, AREA, preset="paper"), [(step, seen([(0, 0)], camera)) for step in range(6)]
    )
    assert [len(frame.tracks) for frame in settled] == [1] * 6


def test_tracks_end_and_are_let_go_when_no_camera_reports():
    tracker = Tracker(CAMERAS, AREA, preset="paper")
    results = [tracker.update(step / 7, seen([(0, 0)]) if step < 10 else {}) for step in range(45)]
    assert results[10].tracks and not any(result.tracks for result in results[19:])
    assert not len(tracker._central.engine._forest.leaves.trees)


@pytest.mark.parametrize("rate", [2, 7, 30])
@pytest.mark.slow
def test_simulated_scenes_repeat_and_share_no_box_and_collide_nowhere(rate):
    scene = Simulation(people=6, frames=max(40, 6 * rate), frame_rate=rate, seed=rate)
    frames = list(scene)
    tracker = Tracker(scene.cameras, scene.area, preset="paper", parameters={"min_confidence": 0.5})
    inputs = [(frame.time, frame.boxes) for frame in frames]
    (results, settled), (_, again) = run(tracker, inputs), run(tracker, inputs)
    for frame in (*results, *settled):
        boxes = [pair for track in frame.tracks for pair in track.boxes.items()]
        assert len(boxes) == len(set(boxes))
        assert (pdist(np.reshape([track.position for track in frame.tracks], (-1, 2))) >= 0.2).all()
    for one, other in zip(settled, again, strict=True):
        np.testing.assert_array_equal([t.position for t in one.tracks], [t.position for t in other.tracks])
    assert scores_of(settled, np.concatenate([frame.truth for frame in frames]), scene.area)["MOTA"] >= 90


@pytest.mark.slow
def test_accuracy_on_pets(shared_data):
    scene = load_scene(shared_data / "scenes" / "pets_s2l1_v157.yaml")
    tracker = Tracker(scene.cameras, scene.area, preset="paper", parameters={"min_confidence": 0.9})
    _, settled = run(tracker, ((frame.time, frame.boxes, frame.images) for frame in Recording(scene)))
    found = scores_of(settled, np.loadtxt(scene.truth, delimiter=",", skiprows=1), scene.area)
    assert found["MOTA"] >= 98 and found["IDF1"] >= 90

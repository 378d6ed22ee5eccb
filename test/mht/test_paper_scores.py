"""The paper's score terms against worked values, and the incremental score against eq. 27 written plainly."""

import itertools
import math

import numpy as np
import pytest
from scipy.signal import savgol_filter
from scipy.special import erfc
from stage import AREA, CAMERAS, boxes_of, camera_at

from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.mht.forest import Forest, Hypotheses
from mcmtt_ros.mht.model import VX, VY, X, Y
from mcmtt_ros.mht.paper import scores
from mcmtt_ros.mht.paper.layout import Settings
from mcmtt_ros.mht.paper.model import PaperModel
from mcmtt_ros.mht.scans import ScanBuilder
from mcmtt_ros.parameters import resolve
from mcmtt_ros.tracklets.frame import CameraFrame

PARAMETERS = resolve("paper")
SETTINGS = Settings(*(getattr(PARAMETERS, f"paper_{name}") for name in Settings._fields))
POLYGON = np.array(AREA, float)
RIG = {**CAMERAS, "west": camera_at((-12, 8, 6), target=(0, 12.5, 0.5))}  # sees a part of the walk


@pytest.mark.parametrize(
    ("boxes", "misses", "error", "wanted"),
    [
        (1, 0, 0.3, 4.59512),  # log 99; one box has no reconstruction term
        (0, 2, 0.0, -4.39445),  # 2 log(1/9)
        (2, 1, 0.4, 6.99302),  # 2 log 99 + log(1/9); erfc(0) / 2 is one half
        (3, 0, 0.2, 16.24619),  # 3 log 99 + log(0.92135 / 0.07865), as erfc(-1) = 1.84270
    ],
)
def test_reconstruction_score(boxes, misses, error, wanted):
    assert scores.reconstruction_score(SETTINGS, boxes, misses, error, 0.8) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize(
    ("distance", "interval", "wanted"),
    [(0.0, 1 / 7, -0.00234), (0.45, 1 / 7, -0.69315), (0.9, 1 / 7, -6.05809), (1.575, 0.5, -0.69315)],
)
def test_linking_score(distance, interval, wanted):
    assert scores.linking_score(SETTINGS, distance, interval) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize(
    ("depth", "time", "wanted"), [(0.9, 5.0, -6.90776), (3.5, 5.0, -9.40776), (3.5, 0.2, -6.90776)]
)
def test_initiation_score(depth, time, wanted):
    assert scores.initiation_score(SETTINGS, depth, time) == pytest.approx(wanted, abs=1e-4)


def test_termination_score():
    # log 1e-6, 0.001 for each of 2500 mm past the margin, and 0.01 for each of 70 frames
    assert scores.termination_score(SETTINGS, 3.5, 10.0) == pytest.approx(-13.81551 - 2.5 - 0.7, abs=1e-4)


@pytest.mark.parametrize(
    ("distance", "unseen", "wanted"), [(0.19, 0.0, 0), (0.5, 0.0, -30), (0.5, 10 / 7, -11.03638)]
)
def test_visual_score(distance, unseen, wanted):
    assert scores.visual_score(SETTINGS, distance, unseen) == pytest.approx(wanted, abs=1e-4)


def noisy_frames(random, count):
    """Two people walk a curve. Tracklets break, all cameras miss at times, and one skips frames."""
    ids = np.arange(6).reshape(3, 2)
    for step in range(count):
        places = np.array([3.5, 2.8])[:, None] * [math.cos(step / 18), math.sin(step / 18)]
        frames = []
        for row, (name, camera) in enumerate(RIG.items()):
            if name == "east" and step % 5 == 4:
                continue
            seen = (random.random(2) < 0.85) & camera.covers(places) & (step % 23 < 19)
            ids[row] += 6 * (~seen | (random.random(2) < 0.15))
            boxes = boxes_of(camera, places + random.normal(0, 0.08, (2, 2)))[seen, :4]
            looks = random.random((len(boxes), 48 * (name != "west")), np.float32) / 10
            frames.append(
                CameraFrame(name, step / 7, ids[row, seen], boxes, boxes[:, 0], ids[row, seen], looks)
            )
        yield step / 7, frames


def plain_track(scans, claims):
    """Eq. 24 to 41 for a whole track, given the boxes that it claims from its birth on."""
    cameras, born = list(RIG.values()), len(scans) - len(claims)
    detections = [
        {c: cameras[c].locate(scans[born + t].boxes[box]) for c, box in enumerate(boxes) if box >= 0}
        for t, boxes in enumerate(claims)
    ]
    seen = [t for t, found in enumerate(detections) if found]
    centres = np.array([np.mean([d[0][0] for d in detections[t].values()], axis=0) for t in seen])
    raw = np.column_stack([np.interp(range(seen[-1] + 1), seen, axis) for axis in centres.T])
    if len(raw) >= 9:
        path = savgol_filter(raw, 9, 1, axis=0)
    else:
        line = np.c_[np.ones(len(raw)), np.arange(len(raw))]
        path = line @ np.linalg.lstsq(line, raw, rcond=None)[0]
    score = np.log(erfc(4 * np.linalg.norm(np.diff(path, axis=0), axis=1) / 0.9 - 2) / 2).sum()
    covered = np.array([camera.covers(path) for camera in cameras]).T
    for t, (place, found) in enumerate(zip(path, detections, strict=False)):
        misses = sum(scans[born + t].reported[c] and covered[t, c] for c in range(3) if c not in found)
        score += misses * math.log(0.1 / 0.9) + len(found) * math.log(0.99 / 0.01)
        if len(found) > 1:
            error = np.mean([math.dist(d[0][0], place) for d in found.values()])
            likelihood = erfc(4 * error / (4 * sum(d[2][0] for d in found.values()) + 0.5) - 2) / 2
            score += math.log(likelihood / (1 - likelihood))
    first, last = np.maximum(0, depths_inside(POLYGON, np.ascontiguousarray(path[[0, -1]])) - 1)
    score += math.log(1e-3) - first * (born >= 3)
    waiting = len(claims) > 1 and any(claims[-2][c] >= 0 and not scans[-1].reported[c] for c in range(3))
    if not detections[-1] and not waiting:
        score += math.log(1e-6) - last - 0.01 * seen[-1]
    return score + plain_visual_score(scans[born:], claims), path


def plain_visual_score(scans, claims):
    score = 0.0
    for c in range(3):
        boxes = [(t, scans[t], row[c]) for t, row in enumerate(claims) if row[c] >= 0]
        for (before, old_scan, old), (after, scan, new) in itertools.pairwise(boxes):
            if old_scan.tracklets[old] != scan.tracklets[new]:
                change = (
                    old_scan.appearance[c][old - old_scan.starts[c]]
                    - scan.appearance[c][new - scan.starts[c]]
                )
                score -= 100 * math.exp(-0.1 * (after - before - 1)) * max(0, np.linalg.norm(change) - 0.2)
    return score


def test_incremental_scores_and_paths_equal_those_of_the_whole_track():
    random, model = np.random.default_rng(0), PaperModel(list(RIG.values()), POLYGON, PARAMETERS)
    forest, builder = Forest(model, resolve("paper", {"scan_back": 0})), ScanBuilder(list(RIG))
    scans, pasts, longest = [], [], 0
    for time, frames in noisy_frames(random, 90):
        scans.append(scan := builder.build(time, frames))
        settled = max(-1, scan.step - 11)
        branches = (candidates := forest.extend(scan)).branches
        tracks = [
            [*(pasts[p] if p >= 0 else []), c] for p, c in zip(branches.parents, branches.claims, strict=True)
        ]
        keep = np.zeros(len(tracks), bool)
        keep[np.argsort(-branches.scores)[:10]] = keep[random.choice(len(tracks), 15)] = True
        forest.prune(candidates, Hypotheses(keep.astype(np.uint64), keep, keep * 1.0))
        kept = np.flatnonzero(keep)
        pasts = [tracks[track] for track in kept]
        for leaf in random.choice(len(kept), 3):
            score, path = plain_track(scans, pasts[leaf])
            assert branches.scores[kept[leaf]] == pytest.approx(score, rel=1e-4, abs=5e-3)
            longest, born = max(longest, len(path)), len(scans) - len(pasts[leaf])
            for step in range(max(born, settled + 1), born + len(path)):
                (found,) = model.estimate(np.array([forest.leaves.first + leaf]), step, forest.history)
                np.testing.assert_allclose(found[[X, Y]], path[step - born], atol=1e-4)
                assert np.isfinite(found[[VX, VY]]).all()
    assert longest > 60
    assert forest.history.steps[0] > 0, "the test should reach the point where old frames are let go"

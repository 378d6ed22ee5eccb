"""The track model of Yoo et al., as the engine sees it."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.mht.history import ancestor
from mcmtt_ros.mht.model import (
    COV_XY,
    ESTIMATE_WIDTH,
    HEIGHT,
    POSTURE,
    VAR_X,
    VAR_Y,
    VX,
    VY,
    Branches,
    History,
    Leaves,
    Scan,
    X,
    Y,
)
from mcmtt_ros.mht.paper.growth import Workspace, extend_leaves, holds_tracklet, plant_roots
from mcmtt_ros.mht.paper.layout import (
    BOX_COUNT,
    GROUND_X,
    HISTOGRAM,
    SEEN,
    SIGHTING_WIDTH,
    STATURE,
    TIME,
    TOLERANCE,
    VIEW_WIDTH,
    VIEWS,
    GroundBoxes,
    Settings,
    Setup,
)
from mcmtt_ros.mht.paper.trajectory import copy_window, fill_gaps, smooth
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.parameters import Parameters

# The paper enumerates every association. Here each leaf or new tracklet gets only its best children, as many as
# keep a frame near TRACK_BUDGET tracks.
TRACK_BUDGET = 4000
FEWEST_CHILDREN, MOST_CHILDREN = 3, 16
_HISTOGRAMS_KEPT = 16384  # rows of the ring buffer
_HISTOGRAM_WIDTH = 128  # the most bins that are used
_TOLERANCE_IN_SIGMAS = 4.0  # the allowed error (eq. 33) is taken as this many standard deviations


class PaperModel:
    """Builds tracks from tracklets by spatial and temporal association, and scores them by eq. 27."""

    def __init__(self, cameras: Sequence[Camera], area: Floats, parameters: Parameters) -> None:
        self.memory = 0
        self._cameras = list(cameras)
        self._settings = Settings(*(getattr(parameters, f"paper_{name}") for name in Settings._fields))
        self.set_area(area)
        self._histograms, self._next_histogram = np.zeros((_HISTOGRAMS_KEPT, _HISTOGRAM_WIDTH), np.float32), 0
        self._times: list[float] = []  # of the frames that may still be read

    def branch(self, scan: Scan, leaves: Leaves, history: History, settled_step: int) -> Branches:
        """Eq. 23: the tracks so far, their merges with new tracklets, and the new tracklets alone."""
        self._remember(scan, settled_step)
        now, leaf_count = self._sightings(scan), len(leaves.trees)
        seeds = leaf_count + int(now.fresh.sum())
        most = min(max(TRACK_BUDGET // max(seeds, 1), FEWEST_CHILDREN), MOST_CHILDREN)
        out = self._workspace(seeds * max(most, len(self._cameras)), most)
        extend_leaves(self._site, now, history, leaves, settled_step, out)
        plant_roots(self._site, now, out)
        size = out.size[0]
        parents, members = out.parents[:size], np.zeros(size, np.uint64)
        first_children = np.flatnonzero((np.diff(parents, prepend=-1) != 0) & (parents >= 0))
        members[first_children] = leaves.members[parents[first_children]]
        scores, claims, states, paths = (
            out.scores[:size],
            out.claims[:size],
            out.states[:size],
            out.paths[:size],
        )
        return Branches(parents, scores, claims, states, paths, members, kinds=np.arange(size))

    def estimate(self, nodes: Ints, step: int, history: History) -> Floats:
        """The smoothed positions (eq. 26). After its last box a track is absent, unless it still holds a tracklet."""
        return _estimate(history, nodes, step, self._settings.smoothing, self._window())

    def learn(self, scan: Scan, trees: Ints, claims: Ints, estimates: Floats) -> None:
        """The paper learns nothing online."""

    def offsets(self) -> Floats:
        """The paper takes the calibration as it is."""
        return np.zeros((len(self._cameras), 2))

    def set_camera(self, index: int, camera: Camera) -> None:
        self._cameras[index : index + 1] = [camera]
        self.set_area(self._site.area)

    def set_area(self, area: Floats) -> None:
        self._site = Setup(np.concatenate([camera.packed for camera in self._cameras]), area, self._settings)
        self.claim_width, self.state_width = len(self._cameras), VIEWS + VIEW_WIDTH * len(self._cameras)

    def _remember(self, scan: Scan, settled_step: int) -> None:
        """Set `memory`, so that the engine keeps the frames that smoothing needs, even across a gap on either side."""
        self._times = [*self._times, scan.time] if scan.step else [scan.time]
        open_frames = scan.step - settled_step
        horizon = 2 * (self._settings.smoothing + self._settings.max_gap)
        needed = bisect_left(self._times, self._times[-open_frames] - horizon)
        del self._times[: max(0, needed - 2)]
        self.memory = len(self._times) - open_frames

    def _sightings(self, scan: Scan) -> GroundBoxes:
        boxes = np.full((len(scan.boxes), SIGHTING_WIDTH), -1.0)
        for camera, begin, end, histograms in zip(
            self._cameras, scan.starts[:-1], scan.starts[1:], scan.appearance, strict=True
        ):
            boxes[begin:end, :HISTOGRAM] = np.column_stack(camera.locate(scan.boxes[begin:end]))
            if histograms.size:
                serials, width = (
                    self._next_histogram + np.arange(end - begin),
                    min(histograms.shape[1], _HISTOGRAM_WIDTH),
                )
                self._histograms[serials % _HISTOGRAMS_KEPT] = 0
                self._histograms[serials % _HISTOGRAMS_KEPT, :width] = histograms[:, :width]
                boxes[begin:end, HISTOGRAM] = serials
                self._next_histogram += len(serials)
        usable = np.isfinite(boxes).all(axis=1)
        boxes[~usable, GROUND_X] = math.nan
        oldest = max(0, self._next_histogram - _HISTOGRAMS_KEPT)
        shared = {
            name: getattr(scan, name)
            for name in ("step", "time", "interval", "reported", "starts", "tracklets")
        }
        return GroundBoxes(
            **shared,
            fresh=scan.fresh & usable,
            boxes=boxes,
            histograms=self._histograms,
            oldest_histogram=oldest,
        )

    def _window(self) -> Floats:
        """Room for a track's states in all frames that are remembered, and one more."""
        return np.empty((len(self._times) + 1, self.state_width))

    def _workspace(self, rows: int, most: int) -> Workspace:
        window = self._window()
        lag = len(self._times) - 1 - bisect_left(self._times, self._times[-1] - self._settings.smoothing / 2)
        return Workspace(
            most=most,
            size=np.zeros(1, np.int64),
            parents=np.empty(rows, np.int64),
            scores=np.empty(rows),
            claims=np.empty((rows, self.claim_width), np.int64),
            states=np.empty((rows, self.state_width)),
            paths=np.empty((rows, 2, 2)),
            lag=lag,
            window=window,
            smoothed=np.empty((len(window), 2)),
        )


@kernel
def _estimate(history: History, nodes: Ints, step: int, span: float, window: Floats) -> Floats:
    states = history.states
    estimates = np.full((len(nodes), ESTIMATE_WIDTH), math.nan)
    for row, leaf in enumerate(nodes):
        node = ancestor(history.parents, history.steps, leaf, step)
        if node < 0 or (states[node, TIME] > states[leaf, SEEN] and not holds_tracklet(states[node])):
            continue
        time, estimates[row, POSTURE] = states[node, TIME], 0
        size = copy_window(history, leaf, min(time, states[leaf, SEEN]) - span, window)
        while size > 1 and window[size - 1, BOX_COUNT] == 0:
            size -= 1
        fill_gaps(window, size)
        found = estimates[row]
        found[X], found[Y], found[VX], found[VY] = smooth(window, size, time, span)
        found[HEIGHT], found[COV_XY] = states[node, STATURE], 0.0
        found[VAR_X] = found[VAR_Y] = (states[node, TOLERANCE] / _TOLERANCE_IN_SIGMAS) ** 2
    return estimates

"""Notices boxes that are misread, dropped or late, and names the setting that fixes it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.geometry.area import depths_inside, footprint
from mcmtt_ros.geometry.box_convention import BoxConvention
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.stand_in import stand_in_camera
from mcmtt_ros.monitoring.bodies import fit_bodies
from mcmtt_ros.monitoring.boxes import BoxJudge
from mcmtt_ros.monitoring.finding import Finding
from mcmtt_ros.monitoring.pairs import RecentBoxes
from mcmtt_ros.monitoring.site import PairJudge, TrackJudge
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import NO_SCORE, Track
from mcmtt_ros.timing.frames import RecordedFrame


class SourceSettings(Protocol):
    """What the scene file says about reading a camera's boxes. Advice is given relative to that."""

    @property
    def boxes(self) -> BoxConvention: ...

    @property
    def time_offset(self) -> float: ...


class Diagnosis:
    """Give it every frame, and ask for findings about once a second. Memory and work are bounded.

    A finding ends when its cause does. `final` means that no more frames will come, so less evidence is required.
    """

    def __init__(
        self,
        cameras: Mapping[str, Camera],
        area: Floats | None,
        parameters: Parameters,
        sources: Mapping[str, SourceSettings] | None = None,
    ) -> None:
        sources = sources or {}
        stated = {name: sources[name].boxes if name in sources else BoxConvention() for name in cameras}
        self._judges = {n: BoxJudge(n, camera, area, parameters, stated[n]) for n, camera in cameras.items()}
        self._histories = {
            n: RecentBoxes(c, stated[n], parameters.min_confidence) for n, c in cameras.items()
        }
        self._pairs = PairJudge(self._histories, {name: one.time_offset for name, one in sources.items()})
        self._tracks, self._has_tracks = TrackJudge(self._histories, area), False
        self._start: float | None = None
        self._time = 0.0
        self._last: dict[str, bytes] = {}  # each camera's last boxes

    def add(
        self, time: float, boxes: Mapping[str, ArrayLike], times: Mapping[str, float] | None = None
    ) -> None:
        """Rows of left, top, width, height and optionally score, in the calibration's pixels."""
        self._start, self._time = time if self._start is None else self._start, time
        for name in boxes.keys() & self._judges.keys():
            rows = np.asarray(boxes[name], float)
            if not len(rows):
                rows = np.empty((0, 5))
            elif rows.shape[1] == 4:
                rows = np.column_stack([rows, np.full(len(rows), NO_SCORE)])
            before, self._last[name] = self._last.get(name), rows.tobytes()
            if len(rows) and self._last[name] == before and name in self._tracks.tracked:
                continue  # a frozen stream: the tracker reports it, and advice on its boxes would mislead
            self._judges[name].add(time, rows)
            self._histories[name].add(times.get(name, time) if times else time, rows)
            if len(rows):
                self._tracks.add(name, time)

    def add_tracks(self, tracks: Iterable[Track]) -> None:
        self._has_tracks = True
        self._tracks.add_tracks(tracks)

    def box_findings(self, final: bool = False) -> list[Finding]:
        """The findings from each camera's boxes alone."""
        return [finding for judge in self._judges.values() for finding in judge.findings(final)]

    def site_findings(self, final: bool = False) -> list[Finding]:
        """The findings from comparing cameras with each other and with the tracks."""
        found = self._pairs.findings(0.0 if self._start is None else self._time - self._start, final)
        return [*found, *self._tracks.findings(self._time, final)] if self._has_tracks else found

    def findings(self, final: bool = False) -> list[Finding]:
        """For each camera, the likeliest cause of trouble."""
        first: dict[str, Finding] = {}
        for finding in (*self.box_findings(final), *self.site_findings(final)):
            first.setdefault(finding.camera, finding)
        return list(first.values())


def diagnose(
    cameras: Mapping[str, Camera],
    area: Floats | None,
    parameters: Parameters,
    frames: Iterable[RecordedFrame],
    sources: Mapping[str, SourceSettings] | None = None,
) -> list[Finding]:
    """The findings at the end of a recording, without tracking it."""
    diagnosis = Diagnosis(cameras, area, parameters, sources)
    for frame in frames:
        diagnosis.add(frame.time, frame.boxes, frame.times)
        diagnosis.site_findings()
    return diagnosis.findings(final=True)


def warm_up_diagnosis() -> None:
    """Compile or load every kernel that a diagnosis uses."""
    camera, boxes = stand_in_camera(), np.array([[300.0, 300.0, 40.0, 100.0, 1.0]])
    places = fit_bodies(camera, boxes).places
    camera.locate(boxes[:, :4])
    depths_inside(footprint(replace(camera, lens="plumb_bob", distortion=(0.1,))), places)
    # NumPy imports some of its modules only at their first use.
    np.percentile(np.unique(boxes, axis=0), np.median(np.random.default_rng(0).permutation(3)))

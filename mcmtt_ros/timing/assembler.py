"""Joins the reports of cameras that are late, silent, free-running or wrong about the time into frames."""

from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from mcmtt_ros.timing.stamps import SECOND, Report
from mcmtt_ros.timing.streams import CameraQueue

_WIDEST_FRAME = SECOND // 10  # the largest spread of stamps within one frame
_SMALLEST_STEP = SECOND // 100_000  # between the stamps of two frames
_BEHIND = SECOND  # a report this far behind the last frame is off the timeline, not merely late
_AHEAD = 2 * SECOND  # a report this far ahead of the others, on top of the wait, is off the timeline
_NEARER = 5 * SECOND  # in a tied vote, a new timeline wins only if it is this much nearer to the true time


class Assembled(NamedTuple):
    stamp: int  # that of the earliest report
    reports: dict[str, Report]
    restart: bool = False  # time has jumped: the frame does not follow on from the one before


class FrameAssembler:
    """Call `add` for every message, and `poll` after that and at `deadline`.

    A frame is released as soon as no camera can still add to it, or else `wait` after half of the cameras have
    reached it. The timeline is the clock that most cameras agree on. `now` is any steady clock. `true_time`, the
    host's or the bag's, only breaks ties and replaces missing stamps. All times are integer nanoseconds.
    """

    def __init__(self, cameras: Iterable[str], wait: int) -> None:
        self.streams = {name: CameraQueue() for name in cameras}
        self._wait = wait
        self._ready: list[Assembled] = []
        self._restart = False
        self._front: Report | None = None  # the newest report on the timeline
        self._released: deque[tuple[int, int]] = deque(maxlen=256)  # each frame's stamp and start of waiting

    def add(self, camera: str, stamp: int, item: Any, now: int, true_time: int) -> None:
        stream = self.streams[camera]
        reports, jumped = stream.gate.admit(stamp, now, item)
        if jumped and not self._why_off_timeline(stream, reports[-1]):
            # The camera's clock has jumped to the others' timeline, so its queued reports are from the old one.
            stream.drop(stream.pending, len(stream.pending), "off the timeline")
        if stream.gate.unstamped:
            reports = [report._replace(stamp=true_time) for report in reports[-1:]]
        for report in reports:
            stream.note(report, now)
            self._place(stream, report._replace(arrival=now))
        if reports:
            self._vote(now, true_time)

    def poll(self, now: int) -> list[Assembled]:
        """The frames that are complete or have waited long enough, oldest first."""
        while (deadline := self.deadline()) is not None and deadline <= now:
            self._release()
        ready, self._ready = self._ready, []
        return ready

    def deadline(self) -> int | None:
        """When the next frame is released if nothing more arrives."""
        if (leader := self._leader()) is None:
            return None
        missing = self._missing(leader)
        return self._waiting_since(leader, missing) + (self._wait if missing else 0)

    def flush(self) -> list[Assembled]:
        """All frames, complete or not. Whatever comes next starts a new timeline."""
        while self._leader() is not None:
            self._release()
        self._start_timeline()
        for stream in self.streams.values():
            stream.forget()
        ready, self._ready = self._ready, []
        return ready

    def _place(self, stream: CameraQueue, report: Report) -> None:
        stream.complaint = self._why_off_timeline(stream, report)
        if stream.complaint:
            stream.park(report)
        elif self._released and report.stamp < self._released[-1][0] + _SMALLEST_STEP:
            self._note_late(stream, report)
        elif stream.pending and report.stamp < stream.pending[-1].stamp + _SMALLEST_STEP:
            stream.dropped["out of order"] += 1
        else:
            stream.queue(report)
            if self._front is None or report.stamp > self._front.stamp:
                self._front = report._replace(item=None)

    def _why_off_timeline(self, stream: CameraQueue, report: Report) -> str:
        """Why a report is off the timeline, or an empty string if it fits."""
        if stream.gate.unstamped and not all(one.gate.unstamped for one in self._on_timeline(report.arrival)):
            return "stamps its messages 0, so it is left out; stamp them with the image's capture time"
        if self._front is None:
            return ""
        ahead = report.stamp - self._front.stamp
        oldest = self._released[-1][0] if self._released else self._front.stamp - self._wait
        if ahead - (report.arrival - self._front.arrival) > _AHEAD + self._wait:
            return f"is {ahead / SECOND:.1f} s ahead of the others, so it is left out; synchronise the clocks"
        if report.stamp < oldest - _BEHIND:
            return (
                f"is {-ahead / SECOND:.1f} s behind the others, so it is left out; "
                "synchronise the clocks or, if it is that slow, raise camera_wait"
            )
        return ""

    def _note_late(self, stream: CameraQueue, report: Report) -> None:
        stream.drop(stream.parked, len(stream.parked), "off the timeline")
        stream.dropped["late"] += 1
        frames = (since for stamp, since in reversed(self._released) if stamp <= report.stamp)
        lateness = report.arrival - next(frames, self._released[0][1])
        stream.awaited = lateness < 0.8 * self._wait  # wait for it again if it would now be in time
        if not stream.awaited:
            stream.complaint = (
                f"arrives {lateness / SECOND:.2f} s after the others, too late to be used; "
                "raise camera_wait or synchronise the clocks"
            )

    def _on_timeline(self, now: int) -> list[CameraQueue]:
        return [each for each in self.streams.values() if each.is_present(now) and not each.parked]

    def _vote(self, now: int, true_time: int) -> None:
        """Switch to the timeline of the parked cameras if they outnumber the others. Cameras with stamps go first."""
        parked = [each for each in self.streams.values() if each.parked and each.is_present(now)]
        if not parked:
            return

        def strength(group: list[CameraQueue]) -> tuple[int, int]:
            return sum(not each.gate.unstamped for each in group), len(group)

        def error(group: list[CameraQueue]) -> int:
            return min(abs(each.clock_at(now) - true_time) for each in group)

        groups = ([b for b in parked if abs(a.stamp - b.stamp) <= _AHEAD + self._wait] for a in parked)
        rivals, current = max(groups, key=strength), self._on_timeline(now)
        tied = strength(rivals) == strength(current)
        if strength(rivals) > strength(current) or (tied and error(rivals) + _NEARER < error(current)):
            self._change_timeline(rivals, now)

    def _change_timeline(self, winners: list[CameraQueue], now: int) -> None:
        while self._released and self._leader() is not None:
            self._release()
        self._start_timeline()
        latest = max(each.stamp for each in winners)
        for stream in self.streams.values():
            stream.drop(stream.pending, len(stream.pending), "off the timeline")
            if stream in winners:
                reports, stream.parked, stream.complaint = stream.parked, deque(), ""
                for report in reports:
                    if 0 <= latest - report.stamp <= _AHEAD + self._wait:
                        stream.queue(report._replace(arrival=now))
                    else:
                        stream.dropped["off the timeline"] += 1
            elif not stream.parked:
                stream.has_reported = False  # it has not jumped yet, so its next stamp is unknown
        self._front = Report(latest, now, None)

    def _start_timeline(self) -> None:
        self._restart |= bool(self._released)
        self._front = None
        self._released.clear()

    def _leader(self) -> CameraQueue | None:
        """The camera whose report opens the next frame."""
        waiting = (each for each in self.streams.values() if each.pending)
        return min(waiting, key=lambda each: each.pending[0].stamp, default=None)

    def _frame_end(self, leader: CameraQueue) -> int:
        """Reports with earlier stamps than this join the frame. No camera has two such reports."""
        streams = self.streams.values()
        width = min(
            [_WIDEST_FRAME, *(each.period * 3 // 4 for each in streams if each.awaited and each.period)]
        )
        seconds = (each.pending[1].stamp for each in streams if len(each.pending) > 1)
        return min([leader.pending[0].stamp + width, *seconds])

    def _missing(self, leader: CameraQueue) -> list[CameraQueue]:
        end = self._frame_end(leader)
        waited_for = (each for each in self.streams.values() if each.awaited and not each.parked)
        return [each for each in waited_for if not each.pending and each.may_report_before(end, leader)]

    def _waiting_since(self, leader: CameraQueue, missing: list[CameraQueue]) -> int:
        """When half of the cameras had reached the frame. One early camera must not start the wait for all."""
        arrivals = sorted(each.pending[0].arrival for each in self.streams.values() if each.pending)
        half = (len(arrivals) + len(missing) + 1) // 2
        if len(arrivals) >= half:
            return arrivals[half - 1]
        still_sending = (each.heard + min(each.period, SECOND) for each in missing if each.has_reported)
        return max([leader.pending[0].arrival, *still_sending])

    def _release(self) -> None:
        leader = self._leader()
        assert leader is not None
        stamp, end, missing = leader.pending[0].stamp, self._frame_end(leader), self._missing(leader)
        self._released.append((stamp, self._waiting_since(leader, missing)))
        for stream in missing:
            stream.awaited = False
        end = max(end, stamp + _SMALLEST_STEP)
        members = (
            item for item in self.streams.items() if item[1].pending and item[1].pending[0].stamp < end
        )
        reports = {name: stream.pending.popleft() for name, stream in members}
        self._ready.append(Assembled(stamp, reports, self._restart))
        self._restart = False

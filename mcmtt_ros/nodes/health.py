"""What the MHT node says about each camera and about its solver."""

import math
from collections import Counter, deque
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticStatus

from mcmtt_ros.nodes.diagnostics import ERROR, OK, WARN, status
from mcmtt_ros.timing.backlog import Backlog
from mcmtt_ros.timing.stamps import SECOND

LARGE_OFFSET = 0.4  # metres
_RATE_WINDOW = 3 * SECOND
_DEAD = 5  # times as long as a silence that is worth a warning


class CameraHealth:
    def __init__(self, name: str, now: int) -> None:
        self.dropped: Counter[str] = Counter()
        self._name = name
        self._arrivals: deque[int] = deque(maxlen=1000)
        self._heard, self._sequence, self._dropped_before = now, -1, 0

    def note(self, sequence: int, now: int) -> None:
        if 0 <= self._sequence < sequence - 1:
            self.dropped["lost"] += sequence - self._sequence - 1
        self._heard, self._sequence = now, sequence
        self._arrivals.append(now)

    def report(
        self, now: int, patience: float, problem: str, dropped: Mapping[str, int], offset: tuple[float, float]
    ) -> DiagnosticStatus:
        """`patience` is the seconds of silence that are worth a warning."""
        age, drops = (now - self._heard) / SECOND, self.dropped + Counter(dropped)
        recent = [arrival for arrival in self._arrivals if now - arrival < _RATE_WINDOW]
        rate = (len(recent) - 1) * SECOND / max(1, recent[-1] - recent[0]) if recent else 0.0
        total, level, text = sum(drops.values()), OK, "running"
        if problem and (age < patience or not self._arrivals):
            level, text = ERROR, problem
        elif age > patience * (1 if self._arrivals else _DEAD):  # nodes take a while to start
            level = ERROR if age > _DEAD * patience and self._arrivals else WARN
            text = f"silent for {age:.0f} s" if self._arrivals else "has not reported yet"
        elif total > self._dropped_before:
            level, text = WARN, f"{total - self._dropped_before} messages were lost or unusable"
        elif math.hypot(*offset) > LARGE_OFFSET:
            level, text = (
                WARN,
                f"places people {math.hypot(*offset):.1f} m from the others; has it been moved?",
            )
        self._dropped_before = total
        values = {"rate (Hz)": rate, "age (s)": age, "dropped": total, **drops}
        return status(
            f"camera {self._name}",
            level,
            text,
            {**values, "offset x (m)": offset[0], "offset y (m)": offset[1]},
        )


class SolverHealth:
    def __init__(self) -> None:
        self._milliseconds: list[float] = []
        self._frames = self._dropped_before = 0

    def note(self, nanoseconds: int) -> None:
        self._milliseconds.append(nanoseconds / 1e6)
        self._frames += 1

    def report(self, backlog: Backlog) -> DiagnosticStatus:
        spent, level, text = self._milliseconds or [0.0], OK, "running" if self._milliseconds else "idle"
        if backlog.dropped > self._dropped_before:
            level, text = ERROR, "overloaded: drops frames; lower the frame rate or 'hypotheses'"
        elif backlog.effort < 1 and self._milliseconds:
            level, text = WARN, "under load: searches less"
        self._milliseconds, self._dropped_before = [], backlog.dropped
        times = {"mean (ms)": sum(spent) / len(spent), "max (ms)": max(spent)}
        queue = {"effort": backlog.effort, "queued": len(backlog), "dropped": backlog.dropped}
        return status("solver", level, text, {"frames": self._frames, **times, **queue})

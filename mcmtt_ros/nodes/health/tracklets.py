"""What a tracklet node says about its camera's messages and boxes."""

from collections import Counter
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticStatus

from mcmtt_ros.monitoring.diagnosis import Diagnosis
from mcmtt_ros.nodes.health.diagnostics import ERROR, OK, WARN, status


class TrackletHealth:
    """The node fills `counts`, and gives each frame to `diagnosis`."""

    def __init__(self, name: str) -> None:
        self.counts = Counter({"frames": 0, "images": 0, "skipped boxes": 0})
        self.diagnosis: Diagnosis | None = None
        self._name, self._refusal, self._before = name, "", Counter[str]()

    def refuse(self, cause: str) -> None:
        """A message of detections cannot be used."""
        self.counts["unusable messages"] += 1
        self._refusal = cause

    def report(
        self,
        fault: str,
        doubt: str | None,
        dropped: Mapping[str, int],
        other_classes: Counter[str],
        has_images: bool,
    ) -> DiagnosticStatus:
        """`fault` is what stops the node from working, if it knows of anything; a `doubt` is less sure."""
        totals = Counter({**self.counts, **dropped, "other classes": other_classes.total()})
        recent, self._before = totals - self._before, totals
        findings = self.diagnosis.box_findings() if self.diagnosis else []
        level, text = WARN, ""
        if fault:
            level, text = ERROR, fault
        elif recent["unusable messages"]:
            level, text = WARN if recent["frames"] else ERROR, f"unusable messages: {self._refusal}"
        elif doubt:
            text = doubt
        elif findings:
            text = findings[0].cause
        elif recent["skipped boxes"] > max(recent["boxes"] / 2, 2):
            text = "most boxes are empty, off the image or too many; check 'box_size' and the calibration"
        elif recent["dropped"]:
            text = "overloaded: drops frames"
        elif totals["other classes"] >= 100 and not totals["boxes"]:
            text = f"no box is of a wanted class, but of {', '.join(list(other_classes)[:5])}; set 'classes'"
        elif recent["unreadable images"]:
            text = "cannot read its images; the log says why"
        elif totals["images"] and not has_images:
            text = "the images have stopped"
        return status(f"tracklets {self._name}", level if text else OK, text or "running", totals)

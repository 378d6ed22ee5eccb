"""What the page says of each camera, from the reports of all the nodes that serve it."""

from datetime import datetime

_STALE = 3.0  # seconds after which a report is no longer shown
_UPSTREAM = ("stream", "detector", "tracklets")  # the first of these that has trouble is its cause


class CameraReports:
    """Levels are keys of HEALTH_COLOURS, and times are Unix seconds."""

    def __init__(self) -> None:
        self._reports: dict[tuple[str, str], tuple[float, str, str]] = {}
        self._out: set[str] = set()
        self._back: dict[str, float] = {}  # since when, for the cameras that were out

    def add(self, time: float, node: str, camera: str, level: str, text: str, is_working: bool) -> None:
        """The `node` called "camera" is the MHT node, and only that knows whether a camera `is_working`."""
        self._reports[node, camera] = time, level, text
        if node == "camera" and not is_working and level != "ok":
            self._out.add(camera)
        elif node == "camera" and camera in self._out:
            self._out.remove(camera)
            self._back[camera] = time

    def verdict(self, time: float, camera: str) -> tuple[str, str]:
        fresh = {
            node: report[1:]
            for node in ("camera", *_UPSTREAM)
            if (report := self._reports.get((node, camera))) and abs(time - report[0]) < _STALE
        }
        if "camera" not in fresh:
            return "", "not known"
        level, text = fresh.pop("camera")
        cause = next((why for other, why in fresh.values() if other != "ok"), "")
        if camera in self._out:
            cause = cause or ("" if "tracklets" in fresh else "its tracklet node does not report")
            return level, f"{text}: {cause}" if cause else text
        if level == "ok" and cause:
            return "warning", cause
        if level == "ok" and camera in self._back:
            return level, f"{text}; back since {datetime.fromtimestamp(self._back[camera]):%Y-%m-%d %H:%M:%S}"
        return level, text

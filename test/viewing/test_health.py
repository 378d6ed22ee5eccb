"""What the page says of a camera that falls silent, and comes back."""

from mcmtt_ros.viewing.health import CameraReports

NOON = 1_800_010_800


def test_the_page_says_why_a_camera_is_silent_and_when_it_is_back(berlin):
    reports = CameraReports()
    reports.add(NOON, "camera", "door", "error", "silent for 9 s", False)
    assert reports.verdict(NOON, "door") == ("error", "silent for 9 s: its tracklet node does not report")
    reports.add(NOON, "tracklets", "door", "warning", "nothing comes on /door/detections", True)
    reports.add(NOON, "stream", "door", "error", "the user or password was refused", True)
    assert reports.verdict(NOON, "door") == ("error", "silent for 9 s: the user or password was refused")
    assert reports.verdict(NOON + 5, "door") == ("", "not known")
    reports.add(NOON + 5, "camera", "door", "ok", "running", True)
    assert reports.verdict(NOON + 5, "door") == ("ok", "running; back since 2027-01-15 12:00:05")

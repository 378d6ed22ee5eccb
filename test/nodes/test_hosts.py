"""Tracklet nodes on one host and the MHT on another: two network namespaces and a link that is cut."""

import os
import shutil
import subprocess
import sys
import time

import pytest

from mcmtt_ros.cli.main import main
from mcmtt_ros.io.tracks import read_tracks


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True, timeout=30).stdout


@pytest.fixture
def hosts():
    names = [f"mcmtt{os.getpid()}{letter}" for letter in "ab"]
    if (
        not shutil.which("ip")
        or subprocess.run(["ip", "netns", "add", names[0]], capture_output=True).returncode
    ):
        pytest.skip("needs iproute2 and the right to make network namespaces")
    try:
        ip("netns", "add", names[1])
        ip("link", "add", "link0", "netns", names[0], "type", "veth", "peer", "link0", "netns", names[1])
        for number, name in enumerate(names, 1):
            ip("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "link0")
            for device in ("lo", "link0"):
                ip("-n", name, "link", "set", device, "up")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_tracks_go_on_after_the_link_is_cut_and_restored(hosts, ros, tmp_path):
    assert main(["simulate", "-o", str(tmp_path), "--frames", "3000", "--no-images"]) == 0

    def live(host, *flags):
        # Shared memory of its own, or the two would talk past the link.
        apart = ["ip", "netns", "exec", host, "sh", "-c", 'mount -t tmpfs none /dev/shm && exec "$@"', "sh"]
        return ros.run(
            [*apart, sys.executable, "-m", "mcmtt_ros", "live", tmp_path / "scene.yaml", "--network", *flags]
        )

    def received():
        return int(ip("netns", "exec", hosts[1], "cat", "/sys/class/net/link0/statistics/rx_bytes"))

    def wait_until_tracked():
        """Returns the bytes a second for each camera on the link."""
        partial = tmp_path / "out.partial.csv"
        ros.wait_for(partial.exists, "the recorder")
        size = partial.stat().st_size
        ros.wait_for(lambda: partial.stat().st_size > size, "tracks")
        size, before, start = partial.stat().st_size, received(), time.monotonic()
        ros.wait_for(lambda: partial.stat().st_size > size + 20_000, "more tracks")
        return (received() - before) / (time.monotonic() - start) / 3

    centre = live(hosts[1], "--no-tracklets", "--no-play", "-o", tmp_path / "out.csv")
    cameras = live(hosts[0], "--no-mht")
    ros.wait_for(lambda: "replaying" in cameras.output, "the replay", 400)
    traffic = wait_until_tracked()
    ip("-n", hosts[0], "link", "set", "link0", "down")
    ros.wait_for(lambda: "all tracks have ended" in centre.output, "the silence to be noticed")
    ip("-n", hosts[0], "link", "set", "link0", "up")
    wait_until_tracked()
    assert (centre.interrupt(), cameras.interrupt()) == (0, 0)

    rows = read_tracks(tmp_path / "out.csv")
    first, last = (set(rows[rows[:, 0] == frame, 1]) for frame in (rows[100, 0], rows[-1, 0]))
    assert (min(len(first), len(last)) >= 5, first & last) == (True, set())
    assert 1000 < traffic < 100_000
    print(f"{traffic:.0f} bytes a second for each camera")

"""The recorder's file, when the disk fills and when its writer is killed."""

import resource

import numpy as np

from mcmtt_ros import Track
from mcmtt_ros.io.live_tracks import LiveTrackFile
from mcmtt_ros.io.tracks import read_tracks

PERSON = [Track(1, np.zeros(2), np.zeros(2), np.eye(2), 1.7, {})]


def add(file, *numbers):
    for number in numbers:
        file.add(5 * 10**9 + number * 10**8, PERSON)


def add_to_a_full_disk(file, *numbers):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (250, limits[1]))
    try:
        add(file, *numbers)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_keeps_the_rows_so_far_and_the_earlier_file(tmp_path):
    (tmp_path / "out.csv").write_text("earlier")
    file = LiveTrackFile(tmp_path / "out.csv", 10)
    add_to_a_full_disk(file, 1, 2, 3, 4)
    assert "could not write 2 frames" in file.problem
    assert file.close() == tmp_path / "out.partial.csv"
    assert read_tracks(tmp_path / "out.partial.csv")[:, 0].tolist() == [1, 2]
    assert (tmp_path / "out.csv").read_text() == "earlier"


def test_writing_goes_on_when_there_is_room_again(tmp_path):
    file = LiveTrackFile(tmp_path / "out.csv", 10)
    add_to_a_full_disk(file, 1, 2, 3, 4)
    add(file, 5)
    assert (read_tracks(file.close())[:, 0].tolist(), file.lost) == ([1, 2, 5], 2)


def test_a_second_writer_goes_on_where_a_killed_one_stopped(tmp_path):
    killed = LiveTrackFile(tmp_path / "out.csv", 10, tmp_path / "state")
    add(killed, 1, 2)
    file = LiveTrackFile(tmp_path / "out.csv", 10, tmp_path / "state")
    add(file, 7)
    assert (killed.problem, "after frame 2" in file.problem) == ("", True)
    assert read_tracks(file.close())[:, 0].tolist() == [1, 2, 7]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "state"]

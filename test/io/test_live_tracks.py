"""The recorder's file, when the disk fills, its writer is killed and the run starts again."""

import csv
import resource
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mcmtt_ros import InputError, Track
from mcmtt_ros.io.tracks import read_tracks
from mcmtt_ros.io.tracks.earlier import highest_id
from mcmtt_ros.io.tracks.live import LiveTrackFile
from mcmtt_ros.io.tracks.observed import read_observed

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


EVENING = 1_792_879_190  # 2026-10-24T23:59:50+02:00


def run(path, *seconds, person=1):
    """A live run that is still going on. It sees one person at each of these times after EVENING."""
    file = LiveTrackFile(path, 10, continues=True)
    for second in seconds:
        file.add(round((EVENING + second) * 1e9), [replace(PERSON[0], id=person)])
    return file


def rows(path):
    with path.open() as file:
        found = list(csv.DictReader(file))
    assert all(None not in (*row, *row.values()) for row in found)
    return [
        (int(row["frame"]), int(row["id"]), row["stamp"] and round(float(row["stamp"]) - EVENING, 3))
        for row in found
    ]


def test_a_restart_goes_on_in_the_file_whatever_the_clock_did(tmp_path):
    path = tmp_path / "out.csv"
    for person, second in enumerate((0, 60, 8 * 3600, -500), 1):
        run(path, second, second + 0.1, person=person).close()
    run(path).close()
    assert [frame for frame, _, _ in rows(path)] == [1, 2, 601, 602, 603, 604, 605, 606]
    assert [stamp for _, _, stamp in rows(path)][::2] == [0, 60, 8 * 3600, -500]
    assert highest_id(path) == 4
    assert np.allclose(np.subtract(read_observed(path), EVENING)[:2], [[0, 0.2], [60, 60.2]])
    assert sorted(file.name for file in tmp_path.iterdir()) == ["out.csv", "out.csv.observed"]


@pytest.mark.parametrize("torn", ["3,0.2,9", "\0" * 4096], ids=["kill", "power cut"])
def test_a_restart_goes_on_in_the_partial_file_of_a_crash(tmp_path, torn):
    path, partial = tmp_path / "out.csv", tmp_path / "out.partial.csv"
    crashed = run(path, 0, 0.1, person=7)
    with pytest.raises(InputError, match="another run is writing it"):
        run(path)
    del crashed
    partial.write_text(partial.read_text() + torn)
    assert highest_id(path) == 7
    run(path, 5, person=8).close()
    assert (rows(path), partial.exists()) == ([(1, 7, 0), (2, 7, 0.1), (51, 8, 5)], False)


def test_the_note_of_a_file_that_was_removed_is_not_taken_over(tmp_path):
    run(tmp_path / "out.csv", 0)
    (tmp_path / "out.partial.csv").unlink()
    assert read_observed(run(tmp_path / "out.csv", 50).close()) == [(EVENING + 50, EVENING + 50.1)]


def test_the_file_of_an_earlier_release_gets_the_new_columns_and_a_foreign_one_is_left_alone(tmp_path):
    path = Path(shutil.copy(Path(__file__).parents[1] / "formats" / "v1" / "tracks.csv", tmp_path))
    run(path, 0, person=2).close()
    assert rows(path) == [(1, 1, ""), (2, 1, ""), (3, 2, 0)]
    path.write_text("my notes\n")
    for use in (run, highest_id):
        with pytest.raises(InputError, match="cannot go on in it"):
            use(path)
    assert path.read_text() == "my notes\n"


def test_each_local_day_has_its_file_also_after_a_crash(tmp_path, berlin):
    pattern = tmp_path / "[a]{date}.csv"
    run(pattern, 9.9, 10, 10.1, person=3)
    run(pattern, 10 + 25 * 3600, person=4).close()
    assert {path.name: rows(path) for path in tmp_path.glob("*.csv")} == {
        "[a]2026-10-24.csv": [(1, 3, 9.9)],
        "[a]2026-10-25.csv": [(2, 3, 10), (3, 3, 10.1)],
        "[a]2026-10-26.csv": [(1, 4, 10 + 25 * 3600)],
    }
    assert highest_id(pattern) == 4

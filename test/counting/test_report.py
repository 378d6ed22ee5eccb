"""Counts by interval from track files and stores: clocks that change, outages, and files of any length."""

import csv
import json
import shutil
import sqlite3
import tracemalloc
from contextlib import closing
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from mcmtt_ros import Frame, Track
from mcmtt_ros.cli.main import main
from mcmtt_ros.counting.intervals import intervals
from mcmtt_ros.io.files.dates import parse_date, parse_zone
from mcmtt_ros.io.tracks import read_frames, streamed_frames, writing_tracks

SAMPLE = Path(__file__).parents[1] / "formats" / "site_v1"
BERLIN = ["--timezone", "Europe/Berlin"]
SHAPES = {"zones": {"queue": [[0, 0], [3, 0], [3, 2], [0, 2]]}, "lines": {"door": [[5, 0], [5, 2]]}}


def at(text):
    return parse_date("", text).timestamp()


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scene()


def write_scene(**keys):
    cameras = {"cam": {"calibration": {"camera_info": "/cam/camera_info"}}}
    Path("scene.yaml").write_text(yaml.safe_dump({"frame_rate": 1, "cameras": cameras, **SHAPES, **keys}))


def record(start, seconds, walks, name="tracks.csv", first=1):
    """A frame at each of the `seconds`. At each of `walks` someone sets off through the queue and the door."""
    with writing_tracks(Path(name), 1) as write:
        for second in seconds:
            places = {i: second - walk - 1.5 for i, walk in enumerate(walks) if 0 <= second - walk < 10}
            people = [Track(i, np.array([x, 1]), np.zeros(2), np.eye(2), 1.7, {}) for i, x in places.items()]
            write(first + second, Frame(second, people), at(start) + second)


def count(*flags, source="tracks.csv", name="door"):
    assert main(["count", "scene.yaml", *source.split(), *flags, "-o", "out.csv"]) == 0
    with open("out.csv", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["name"] == name]


def column(rows, key):
    return [row[key] for row in rows]


def test_an_outage_does_not_look_like_an_empty_room():
    record("2026-06-01T08:00+02:00", [*range(90), *range(180, 300)], [5, 6, 185])
    count("--every", "1m", *BERLIN)
    assert Path("out.csv").read_text().splitlines()[:7] == [
        "start,name,enter,leave,to_left,to_right,peak_occupancy,median_dwell,observed",
        "2026-06-01T08:00:00+02:00,queue,2,2,,,2,3.0,1.0",
        "2026-06-01T08:00:00+02:00,door,,,0,2,,,1.0",
        "2026-06-01T08:01:00+02:00,queue,0,0,,,0,,0.5",
        "2026-06-01T08:01:00+02:00,door,,,0,0,,,0.5",
        "2026-06-01T08:02:00+02:00,queue,,,,,,,0.0",
        "2026-06-01T08:02:00+02:00,door,,,,,,,0.0",
    ]
    assert column(count("--every", "1m"), "observed")[3:] == ["1.0", "1.0"]


def test_without_its_note_a_file_shows_only_the_jumps_of_its_clock_and_says_so(capsys):
    rows = [f"{n},{n},1,9,9,{at('2026-06-01T08:00Z') + n + 120 * (n >= 60)}\n" for n in (0, 59, 60, 89)]
    Path("tracks.csv").write_text("frame,time,id,x,y,stamp\n" + "".join(rows))
    assert column(count("--every", "1m"), "observed") == ["1.0", "0.0", "0.0", "0.5"]
    assert "tracks.csv.observed is missing" in capsys.readouterr().err


@pytest.mark.parametrize("flags", [BERLIN, []], ids=["named", "the host's"])
def test_the_nights_on_which_clocks_change(flags, berlin):
    record("2026-10-25T02:30+02:00", [*range(10), *range(3600, 3610)], [0, 3600])
    assert column(count(*flags), "datetime") == [
        "2026-10-25T02:30:07.000+02:00",
        "2026-10-25T02:30:07.000+01:00",
    ]
    day = count("--every", "1h", "--from", "2026-10-25", "--to", "2026-10-26", *flags)
    assert (len(day), [(row["start"][11:], row["to_right"]) for row in day[1:5]]) == (
        25,
        [("01:00:00+02:00", ""), ("02:00:00+02:00", "1"), ("02:00:00+01:00", "1"), ("03:00:00+01:00", "")],
    )
    year = count("--every", "1d", "--from", "2026-03-29", *flags)
    assert column(year, "start")[:2] == ["2026-03-29T00:00:00+01:00", "2026-03-30T00:00:00+02:00"]
    record("2026-03-29T01:59:55+01:00", range(10), [0])
    assert [(row["start"][11:], row["to_right"]) for row in count("--every", "1h", *flags)] == [
        ("01:00:00+01:00", "0"),
        ("03:00:00+02:00", "1"),
    ]


@given(
    st.sampled_from(["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu"]),
    st.sampled_from([15, 60, 90, 120, 1440, 10080]),
    st.sampled_from(["2026-03-28", "2026-04-04", "2026-09-05", "2026-10-03", "2026-10-24"]),
)
def test_intervals_leave_no_gap_and_no_overlap(zone, minutes, day):
    first, length = at(f"{day}T00:07Z"), timedelta(minutes=minutes)
    found = list(intervals(length, parse_zone(zone), first, first + 200_000))
    assert found[0][0] <= first < found[0][1] and found[-1][0] <= first + 200_000 < found[-1][1]
    assert all(one[1] == following[0] for one, following in pairwise(found))
    assert all(abs(stop - start - 60 * minutes) <= (3600 if minutes > 15 else 0) for start, stop in found)


def test_from_and_to_cut_events_totals_and_intervals(capsys):
    record("2026-06-01T08:00Z", range(180), [10, 70, 130])
    part = ["--from", "2026-06-01T10:00:30", "--to", "2026-06-01T08:02Z", *BERLIN]
    assert column(count(*part, "--json"), "frame") == ["78"]
    assert json.loads(capsys.readouterr().out)["lines"] == {"door": {"to_left": 0, "to_right": 1}}
    assert [
        (row["start"][11:19], row["to_right"], row["observed"]) for row in count("--every", "1m", *part)
    ] == [
        ("10:00:30", "0", "1.0"),
        ("10:01:00", "1", "1.0"),
    ]


@pytest.mark.parametrize(
    ("first", "visits"), [(1, ["3.000"]), (-3, ["1.000", "1.000"])], ids=["one run", "two"]
)
def test_a_visit_goes_on_from_one_day_s_file_to_the_next(first, visits):
    record("2026-06-01T23:59:56Z", range(4), [0], "a.csv")
    record("2026-06-01T23:59:56Z", range(4, 10), [0], "b.csv", first)
    assert column(count(source="a.csv b.csv", name="queue"), "dwell")[1::2] == visits


def test_the_scene_s_start_time_dates_a_file_that_has_no_stamps(capsys):
    Path("tracks.csv").write_text("frame,id,x,y\n61,1,4,1\n62,1,6,1\n")
    assert main(["count", "scene.yaml", "tracks.csv", "--every", "1h"]) == 2
    assert "'start_time'" in capsys.readouterr().err
    write_scene(start_time="2026-06-01T08:00Z")
    assert column(count(*BERLIN), "datetime") == ["2026-06-01T10:01:01.000+02:00"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--every 7h", "even part of a day"),
        ("--every 0m", "even part of a day"),
        ("--timezone Berlin", "unknown time zone"),
        ("--timezone ../x", "unknown time zone"),
        ("--from 1.6.2026", "not a date"),
        ("--from 2026-06-01 --to 2026-06-01", "not after"),
        ("--from 2026-07-01 --timezone UTC", "only from 2026-06-01T08:00:00+00:00 to"),
        ("--chart c.png", "add --every"),
        ("--every 1h --chart c.gif", "must end in"),
        ("tracks.csv", "named twice"),
        (f"{SAMPLE / 'site.db'}", "counted alone"),
    ],
)
def test_mistakes_are_named(flags, cause, capsys):
    record("2026-06-01T08:00Z", range(10), [0])
    assert main(["count", "scene.yaml", "tracks.csv", *flags.split()]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.slow
def test_a_chart_has_a_panel_for_each_place_and_names_stay_text():
    pytest.importorskip("matplotlib")
    write_scene(lines={r"$\door$ <b>": SHAPES["lines"]["door"]})
    record("2026-06-01T08:00Z", range(180), [10, 70])
    count("--every", "1m", "--chart", "chart.svg", *BERLIN)
    chart = Path("chart.svg").read_text()
    assert chart.count('<g id="axes_') == 2 and "&lt;b&gt;" in chart and "<!-- 10:01 -->" in chart


def test_frames_stream_as_they_are_read_whole_and_unsorted_rows_still_count(monkeypatch):
    monkeypatch.setattr("mcmtt_ros.io.files.tables._PIECE", 3)
    monkeypatch.setattr("mcmtt_ros.io.files.text._BLOCK", 40)
    rows = [f"{n};{person};{n - 1.5};1".replace(".", ",") for n in range(10) for person in (1, 2)]
    Path("tracks.csv").write_text("\r\n".join(["frame;id;x;y", *rows]), "utf-16")
    streamed = [(n, [t.position[0] for t in f.tracks]) for n, f, _ in streamed_frames(Path("tracks.csv"), 1)]
    assert streamed == [(n + 1, [n - 1.5] * 2) for n in range(10)]
    events = count()
    Path("tracks.csv").write_text("\n".join(["frame;id;x;y", *rows[::2], *rows[1::2]]))
    assert count() == events and len(events) == 2


def test_a_year_of_frame_numbers_opens_and_a_torn_row_is_left_out(caplog):
    record("2026-06-01T08:00Z", range(10), [0], first=10**9)
    Path("tracks.csv").write_text(Path("tracks.csv").read_text() + "1000000010,10.0,0,-7\0\0\0")
    assert column(count(), "frame") == ["1000000007"]
    assert len(read_frames(Path("tracks.csv"), 1)) == 10
    assert "line 12: is cut short" in caplog.text


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length_of_a_file(monkeypatch):
    monkeypatch.setattr("mcmtt_ros.io.files.tables._PIECE", 50)
    monkeypatch.setattr("mcmtt_ros.io.files.text._BLOCK", 1000)
    monkeypatch.setattr("mcmtt_ros.counting.recorded._BATCH", 50)
    peaks = []
    for seconds in (200, 200, 2000):
        record("2026-06-01T08:00Z", range(seconds), range(0, seconds, 5))
        tracemalloc.start()
        assert main(["count", "scene.yaml", "tracks.csv", "-o", "out.csv", "--json"]) == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize("source", ["site.db", "tracks.csv"])
def test_a_store_and_a_dated_track_file_of_version_1_open_whole(source):
    shutil.copytree(SAMPLE, ".", dirs_exist_ok=True)
    events = count(*BERLIN, source=source, name="queue")
    assert [(row["id"], row["event"], row["dwell"], row["datetime"][11:]) for row in events] == [
        ("1", "enter", "", "08:00:07.000+02:00"),
        ("1", "leave", "3.000", "08:00:10.000+02:00"),
        ("2", "enter", "", "08:02:07.000+02:00"),
        ("2", "leave", "3.000", "08:02:10.000+02:00"),
    ]
    rows = count("--every", "1m", source=source)
    assert [(row["to_right"], row["observed"]) for row in rows] == [("1", "1.0"), ("", "0.0"), ("1", "0.5")]


@pytest.mark.parametrize(
    ("change", "cause"),
    [("PRAGMA user_version = 2", "format version 2"), ("PRAGMA application_id = 7", "no store of mcmtt")],
)
def test_a_database_that_is_not_ours_or_is_newer_is_refused(change, cause, capsys):
    with closing(sqlite3.connect(shutil.copy(SAMPLE / "site.db", "."))) as database:
        database.execute(change)
    assert main(["count", "scene.yaml", "site.db"]) == 2
    assert cause in capsys.readouterr().err


def test_a_place_that_the_store_does_not_know_is_named(capsys):
    write_scene(lines={"gate": SHAPES["lines"]["door"]})
    assert column(
        count("--every", "1h", source=shutil.copy(SAMPLE / "site.db", "."), name="gate"), "observed"
    ) == ["0.0"]
    assert capsys.readouterr().err.count("did not count at 'gate'") == 1


def test_events_without_a_time_of_day_are_left_out_of_any_period_with_a_warning(capsys):
    rows = "1,0,1,4,1,\n2,1,1,6,1,\n3,2,2,4,1,1800000000\n4,3,2,6,1,1800000001\n"
    Path("tracks.csv").write_text("frame,time,id,x,y,stamp\n" + rows)
    assert column(count("--timezone", "UTC"), "datetime") == ["", "2027-01-15T08:00:01.000+00:00"]
    assert column(count("--to", "2028-01-01"), "id") == ["2"]
    assert "1 events have no time of day" in capsys.readouterr().err


def test_a_day_on_which_nothing_ran_has_its_rows_and_a_warning(capsys):
    record("2026-06-01T08:00Z", range(10), [0])
    assert (
        column(count("--every", "12h", "--from", "2026-06-05", "--to", "2026-06-06"), "observed")
        == ["0.0"] * 2
    )
    assert "nothing is known of that time" in capsys.readouterr().err

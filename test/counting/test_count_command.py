"""`mcmtt count`, and the scene keys behind it."""

import csv
import json
from functools import partial

import cv2
import numpy as np
import pytest
import yaml

from mcmtt_ros import InputError, load_scene
from mcmtt_ros.cli.main import main
from mcmtt_ros.io.scene.zones import ShapeReader
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.panels import MapPanel

QUEUE, DOOR = [[0, 0], [3, 0], [3, 2], [0, 2]], [[5, 0], [5, 2]]
read_zones, read_lines = (partial(ShapeReader({}, {}).named, kind) for kind in ("zone", "line"))


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Person 7 walks along y = 1 at 1 m/s, from x = -1.95 on; person 8 stands at (1, 1.5) for 10 s."""
    monkeypatch.chdir(tmp_path)
    rows = [f"{n},7,{n / 10 - 2.05},1\n{n},8,1,1.5\n" for n in range(1, 102)]
    (tmp_path / "tracks.csv").write_text("frame,id,x,y\n" + "".join(rows))

    def write(**keys):
        cameras = {"cam": {"calibration": {"camera_info": "/cam/camera_info"}}}
        (tmp_path / "scene.yaml").write_text(yaml.safe_dump({"frame_rate": 10, "cameras": cameras, **keys}))
        return ["count", "scene.yaml", "tracks.csv"]

    return write


def test_events_and_totals(site, tmp_path, capsys):
    command = site(zones={"queue": QUEUE}, lines={"door": DOOR})
    assert main([*command, "-o", "events.csv", "--json"]) == 0
    assert (tmp_path / "events.csv").read_text().splitlines() == [
        "frame,time,id,name,event,dwell",
        "1,0.000000,8,queue,enter,",
        "21,2.000000,7,queue,enter,",
        "51,5.000000,7,queue,leave,3.000",
        "71,7.000000,7,door,to_right,",
        "101,10.000000,8,queue,leave,10.000",
    ]
    assert json.loads(capsys.readouterr().out) == {
        "zones": {"queue": {"enter": 2, "leave": 2, "peak_occupancy": 2, "median_dwell": 6.5}},
        "lines": {"door": {"to_left": 0, "to_right": 1}},
    }
    assert main(command) == 0
    assert capsys.readouterr().out.splitlines()[1].split() == ["queue", "2", "2", "2", "6.5"]


def test_names_stay_text_in_a_spreadsheet(site, tmp_path):
    names = {
        "=1+1": "'=1+1",
        " @x": "' @x",
        "-1": "'-1",
        "a;+b": "a;'+b",
        'Tür, "B"': 'Tür, "B"',
        "a-b": "a-b",
    }
    assert main([*site(lines=dict.fromkeys(names, DOOR)), "-o", "events.csv"]) == 0
    with (tmp_path / "events.csv").open(encoding="utf-8") as file:
        assert {row["name"] for row in csv.DictReader(file)} == set(names.values())


def test_the_heat_map_is_brightest_where_someone_stood(site):
    assert main([*site(area=[[-3, -3], [9, -3], [9, 9], [-3, 9]]), "--heat-map", "heat.png"]) == 0
    picture = cv2.imread("heat.png").sum(axis=2)
    panel = MapPanel(Backdrop.of(load_scene("scene.yaml")), len(picture))
    stood, passed, empty = (
        picture[y, x] for x, y in panel.pixels(np.array([[1, 1.5], [6, 1], [6.5, 6.5]])).astype(int)
    )
    assert stood > passed + 100 > empty + 200


def test_mistakes_are_named_and_nothing_is_overwritten(site, tmp_path, capsys):
    before = (tmp_path / "tracks.csv").read_text()
    for keys, flags, code, words in [
        ({}, [], 2, "no 'zones' or 'lines'"),
        ({"lines": {"door": DOOR}}, ["-o", "tracks.csv"], 2, "tracks.csv"),
        ({"lines": {"door": DOOR}}, ["--heat-map", "heat.gif"], 2, "must end in .png"),
        ({"zones": {"bow": [[0, 0], [2, 2], [2, 0], [0, 2]]}}, [], 2, "zone 'bow': crosses itself"),
        ({"lines": {"pixels": [[300, 0], [300, 400]]}}, [], 0, "'pixels' lies where nobody went"),
    ]:
        assert main([*site(**keys), *flags]) == code
        assert words in capsys.readouterr().err
    assert (tmp_path / "tracks.csv").read_text() == before


@pytest.mark.parametrize(
    "corners",
    [
        [*QUEUE, QUEUE[0]],
        QUEUE[::-1],
        [[0, 0], [1, 0], [2, 0], [3, 0], [3, 2], [3, 2]],
        [[0, 0], [1, 0], [1, 1], [2, 1], [2, 0], [3, 0], [3, 2], [0, 2]],
        [[500000 + x, 5e6 + y] for x, y in QUEUE],
    ],
)
def test_simple_polygons_are_taken(corners):
    assert {*map(tuple, read_zones({"z": corners})["z"])} == {*map(tuple, corners)}


@pytest.mark.parametrize(
    ("read", "points"),
    [
        (read_zones, [[0, 0], [1, 1], [2, 2], [2, 0], [1, 1], [0, 2]]),
        (read_zones, [[0, 0], [4, 0], [2, 0], [2, 2]]),
        (read_zones, [[0, 0], [1, 1], [2, 2]]),
        (read_zones, DOOR),
        (read_zones, []),
        (read_zones, None),
        (read_zones, [[0, 0], [1, "nan"], [2, 0]]),
        (read_lines, [[1, 1], [1, 1]]),
        (read_lines, QUEUE),
        (read_lines, [5, 0, 5, 2]),
        (read_lines, [[5, 0, 0], [5, 2, 0]]),
    ],
)
def test_bad_shapes_are_refused_by_name(read, points):
    with pytest.raises(InputError, match="'hall'"):
        read({"hall": points})


@pytest.mark.parametrize("name", [None, " ", "a\nb", "\x1b[2J", "\ud800", "x" * 101])
def test_a_name_is_one_short_line(name):
    with pytest.raises(InputError, match="one line"):
        read_lines({name: DOOR})


def test_without_an_area_the_map_fits_the_tracks_and_lines(site):
    site(lines={"door": DOOR})
    places = np.array([[0.0, 1], [3, 4], [900, 900]]).repeat([2000, 2000, 1], axis=0)
    area = Backdrop.of(load_scene("scene.yaml"), places).area
    assert (area.min(axis=0).tolist(), area.max(axis=0).tolist()) == ([-1, -1], [6, 5])

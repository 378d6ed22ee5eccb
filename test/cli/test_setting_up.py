"""What `check` draws, `--recording`, and what `track` says as it works."""

import re
from pathlib import Path

import cv2
import numpy as np
import pytest
from walks import RATE, SOUTH, record

from mcmtt_ros.calibration import pictures
from mcmtt_ros.cli.main import main
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.colours import LINE, ZONE

AREA = [[-4, -4], [4, -4], [4, 4], [-4, 4]]
ZONES, LINES = {"till": [[0, 0], [3, 0], [3, 2], [0, 2]]}, {"gate": [[-3, -2], [-1, -2]]}


@pytest.fixture
def mcmtt(tmp_path, monkeypatch, capsys):
    """In a folder with a scene of one stream, which was calibrated after it was recorded as `walk`."""
    monkeypatch.chdir(tmp_path)
    record(tmp_path / "walk", {"south": SOUTH}, {}, seconds=10)
    cameras = {"south": {"images": "${NOT_SET}", "calibration": calibration_of(SOUTH)}}
    site = {"frame_rate": RATE, "cameras": cameras, "area": AREA, "zones": ZONES, "lines": LINES}
    write_scene(Path("site.yaml"), site)
    return lambda words: (main(words.split()), "".join(capsys.readouterr()))


def test_check_takes_a_recording_and_draws_the_shapes_in_the_view(mcmtt):
    code, printed = mcmtt("check site.yaml --recording walk")
    assert (code, printed.splitlines()[-1]) == (0, "Nothing is wrong or weak.")
    picture = cv2.imread("check/grid_south.png")
    for place, colour in (((1.5, 2, 0), ZONE), ((-2.5, -2, 0), LINE)):
        u, v = SOUTH.project(place)[0].round().astype(int)
        assert tuple(picture[v, u]) == colour


def test_check_draws_on_the_first_image_of_a_bag(mcmtt):
    Path("frames").mkdir()
    for number in (1, 2):
        cv2.imwrite(f"frames/{number}.png", np.full((54, 96, 3), 100 * number, np.uint8))
    Path("files.yaml").write_text(Path("site.yaml").read_text().replace("${NOT_SET}", "frames"))
    assert mcmtt("bag files.yaml -o bag")[0] == 0
    printed = mcmtt("check site.yaml --bag bag")[1]
    assert np.median(cv2.imread("check/grid_south.png")) == 100
    assert "no camera saw a person" in printed


def test_check_passes_over_a_damaged_first_image_and_names_missing_ones(mcmtt):
    Path("site.yaml").write_text(Path("site.yaml").read_text().replace("${NOT_SET}", "frames"))
    assert "wrong: south gave no picture: frames: no such folder" in mcmtt("check site.yaml")[1]
    Path("frames").mkdir()
    Path("frames/1.png").write_text("damaged")
    cv2.imwrite("frames/2.png", np.full((54, 96, 3), 200, np.uint8))
    assert mcmtt("check site.yaml")[0] == 0 and np.median(cv2.imread("check/grid_south.png")) == 200


def test_the_plan_shows_a_zone_where_its_axes_say(monkeypatch):
    labels = []
    monkeypatch.setattr(pictures, "label", lambda _, text, at, *__: labels.append((text, at)))
    plan = pictures.coverage_map(
        Backdrop({"south": SOUTH}, np.array(AREA, float), {"a": np.array(ZONES["till"])}, {})
    )
    three_on_x, _ = (at for text, at in labels if text == "3")
    _, two_on_y = (at for text, at in labels if text == "2")
    rows, columns = np.nonzero((plan == ZONE).all(axis=2))
    assert (columns.max(), rows.min()) == pytest.approx((three_on_x[0], two_on_y[1]), abs=7)
    assert {"x (m)", "y (m)", "a"} <= {text for text, _ in labels}


def test_an_empty_recording_is_never_called_sound(mcmtt):
    Path("walk/south.txt").write_text("9,-1,1,1,0,0,0.9\n")
    assert "Nothing is wrong" not in mcmtt("check site.yaml --recording walk")[1]
    assert "found nobody" in mcmtt("track site.yaml --recording walk -o out.csv")[1]
    assert "there is no recording" in mcmtt("check site.yaml")[1]


def test_track_takes_a_recording_and_tells_a_log_its_progress_and_a_summary(mcmtt, monkeypatch):
    monkeypatch.setattr("mcmtt_ros.progress._LINE_PERIOD", 0)
    code, printed = mcmtt("track site.yaml --recording walk -o out.csv")
    assert code == 0 and "tracking: frame 20 of 40\n" in printed
    assert re.search(r"Tracked 40 frames in [\d.]+ s: 3 ids, at most 3 at once. Wrote out.csv.\n$", printed)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--recording walk -o walk/scene.yaml", "is also an input"),
        ("--recording walk -o walk/south.txt", "is also an input"),
        ("--recording walk --bag bag -o out.csv", "not both"),
        ("--recording nowhere -o out.csv", "nowhere/scene.yaml: no such file"),
        ("-o out.csv", "give that as --recording"),
    ],
)
def test_a_recording_is_not_misused(mcmtt, flags, message):
    code, printed = mcmtt(f"track site.yaml {flags}")
    assert code == 2 and message in printed

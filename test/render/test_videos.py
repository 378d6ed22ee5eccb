"""What a video shows, and how it is encoded."""

import shutil

import cv2
import numpy as np
import pytest

from mcmtt_ros.errors import InputError
from mcmtt_ros.render import encoders
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.colours import colour_of
from mcmtt_ros.render.panels import MapPanel
from mcmtt_ros.render.trails import Trails
from mcmtt_ros.results import Frame, Track


def person(x=0.0, posture="unknown"):
    return Track(1, np.array([x, 0.0]), np.zeros(2), np.eye(2), 1.7, {"cam": (0, 0, 1, 1)}, posture)


def encode(path):
    with encoders.encoding(path, path, 7.5, (64, 48)) as write:
        for _ in range(5):
            write(np.full((48, 64, 3), (200, 100, 50), np.uint8))
    video = cv2.VideoCapture(str(path))
    assert (video.get(cv2.CAP_PROP_FRAME_COUNT), video.get(cv2.CAP_PROP_FPS)) == (5, 7.5)
    assert np.allclose(video.read()[1], (200, 100, 50), atol=8)
    return path.read_bytes()


def test_with_ffmpeg_a_video_is_h264_that_streams(tmp_path):
    if not encoders.find_ffmpeg():
        pytest.skip("needs ffmpeg or imageio-ffmpeg")
    data = encode(tmp_path / "-a b:%d.mp4")
    assert data.index(b"avcC") < data.index(b"mdat")


def test_without_ffmpeg_a_video_is_h264_or_comes_with_a_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(encoders, "find_ffmpeg", lambda: None)
    assert (b"avcC" in encode(tmp_path / "a.mp4")) != ("browsers will not play" in caplog.text)


def test_a_failure_of_ffmpeg_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(encoders, "find_ffmpeg", lambda: (shutil.which("false"), "libx264"))
    with pytest.raises(InputError, match=r"a\.mp4: ffmpeg could not write it"):
        encode(tmp_path / "a.mp4")


def test_the_map_gives_each_posture_its_shape():
    panel, shapes = MapPanel(Backdrop({}, np.array([[-2.0, -2], [2, -2], [2, 2], [-2, 2]]), {}, {}), 400), {}
    for posture in ("standing", "seated", "lying"):
        picture = panel.draw(0.0, [person(posture=posture)], {1: np.zeros((1, 2))})
        rows, columns = np.nonzero((picture == colour_of(1)).all(axis=2))
        width, height = np.ptp(columns) + 1, np.ptp(rows) + 1
        shapes[posture] = round(width / height), len(rows) / (width * height) > 0.9
    assert shapes == {"standing": (1, False), "seated": (1, True), "lying": (3, False)}


def test_a_trail_is_three_seconds_long_and_starts_anew_when_time_goes_back():
    trails = Trails()
    for time in np.arange(100) / 10:
        trail = trails.extend(Frame(time, [person(time)]))[1]
    assert trail[-1, 0] == 9.9 and 6.9 <= trail[0, 0] <= 7.3
    assert trails.extend(Frame(1.0, [person(1.0)]))[1].tolist() == [[1, 0]]

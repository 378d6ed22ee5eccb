"""Detections, truth, tracks and images, as people save them."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stage import CAMERAS

from mcmtt_ros import Frame, InputError, Track, load_scene
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.detections import read_detections
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.io.tracks import read_tracks, read_truth, writing_tracks

V1 = Path(__file__).parents[1] / "formats" / "v1"


def test_version_1_files_open_whole():
    for name in ("boxes.txt", "boxes.xml"):
        detections = read_detections(V1 / name)
        assert detections.frames.tolist() == [1, 1, 3]
        assert detections.at(3).tolist() == [[310.5, 302.5, 30.25, 87.5, 0.9]]
    assert read_truth(V1 / "truth.csv")[1].tolist() == [1, 8, -4.5, 0.75, 0]
    assert read_tracks(V1 / "tracks.csv").tolist() == [[1, 1, 0.25, -0.5], [2, 1, 0.35, -0.5]]


def test_tracks_are_written_as_version_1_and_a_failure_keeps_the_old_file(tmp_path):
    path, covariance = tmp_path / "new" / "tracks.csv", np.array([[0.01, 0.002], [0.002, 0.04]])
    with writing_tracks(path) as write:
        for number, time, x in ((1, 0.0, 0.25), (2, 0.08, 0.35)):
            write(
                number,
                Frame(time, [Track(1, np.array([x, -0.5]), np.array([1.25, 0]), covariance, 1.75, {})]),
            )
    with pytest.raises(KeyboardInterrupt), writing_tracks(path):
        raise KeyboardInterrupt
    released = (V1 / "tracks.csv").read_text().splitlines()
    assert [line.rpartition(",")[0] for line in path.read_text().splitlines()] == released
    assert list(path.parent.iterdir()) == [path]


@st.composite
def saved(draw, header, rows):
    """The bytes of a table in one of the ways that it may be saved."""
    separator = draw(st.sampled_from([",", ", ", ";", "\t", " "]))
    quote = draw(st.sampled_from(["", '"']))
    point = draw(st.sampled_from(".,")) if quote or "," not in separator else "."
    first = draw(st.sampled_from([0, 1]))
    cells = [
        [str(row[0] - 1 + first), *(str(value).replace(".", point) for value in row[1:])] for row in rows
    ]
    lines = [separator.join(quote + cell + quote for cell in row) for row in draw(st.permutations(cells))]
    lines.insert(
        draw(st.integers(0, len(lines))), draw(st.sampled_from(["", "  ", separator * 3, "# checked"]))
    )
    top = draw(st.sampled_from([[], ["Hall, camera 2"]])) + draw(
        st.sampled_from([[], [separator.join(header)]])
    )
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(top + lines)
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])))


BOXES = [
    (1, -1, 10.5, 20.25, 30.5, 60.0, 0.9),
    (1, -1, -3.5, 2.0, 8.0, 20.5, 0.5),
    (12, -1, 1.5, 2.0, 3.0, 9.0, 1.0),
]
TRUTH = [(1, 4, 0.5, -1.25, 1), (1, 5, 2.5, 3.0, 0), (10, 4, 0.75, -1.0, 1)]


@given(saved(["Frame", "id", "bb_left", "bb_top", "bb_width", "bb_height", "conf"], BOXES))
def test_boxes_read_the_same_however_they_are_saved(tmp_path_factory, data):
    path = tmp_path_factory.mktemp("boxes") / "boxes.csv"
    path.write_bytes(data)
    detections = read_detections(path)
    assert np.c_[detections.frames, detections.boxes].tolist() == np.delete(BOXES, 1, axis=1).tolist()


@given(saved(["Frame", "ID", "x", "y", "scored"], TRUTH))
def test_truth_reads_the_same_however_it_is_saved(tmp_path_factory, data):
    path = tmp_path_factory.mktemp("truth") / "truth.csv"
    path.write_bytes(data)
    assert read_truth(path).tolist() == np.array(TRUTH).tolist()


@given(st.text('0123456789,;.-e"# \n\t<>framex', max_size=60))
def test_any_text_reads_or_gives_a_message(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("text") / "any.txt"
    path.write_text(text)
    for read in (read_detections, read_truth, read_tracks):
        try:
            read(path)
        except InputError as error:
            assert str(path) in str(error)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_detections, "1,-1,1,2,3,4,1\n2,-1,1,two,3,4,1\n", "line 2: top 'two' is not a number"),
        (read_detections, "1,-1,1,2,3,4,1\n2,-1,1,2,3,4", "line 2: only 6 cells"),
        (read_detections, "1,-1,1,5,2,5,3,4,0,9,-1,-1,-1\n", "decimals are commas"),
        (read_detections, "99999999999,-1,1,2,3,4\n", "not a whole number from 0 to 10,000,000"),
        (read_detections, "time,id,x1,y1,x2,y2\n1,-1,1,2,3,4\n", "must name .frame. and a box"),
        (read_detections, "1,-1,1,2,3,4\n" * 10_001, "more than the limit"),
        (read_detections, '<dataset><frame number="0"><object/></frame></dataset>', "needs the numbers"),
        (read_truth, "frame,id,x,y,scored\n1,1,0,5,2,5,1\n", "scored is 2|decimals"),
        (read_truth, "frame,id,x,y\n1,1,0,0\n1,1,2,2\n", "line 3: id 1 appears twice"),
        (read_tracks, "frame,id,x\n1,1,0\n", "one column each"),
        (read_tracks, "frame,id,x,y\n1,1,nan,0\n", "not a finite number"),
        (read_truth, "frame,id,x,y\n#DIV/0!,1,0,0\n2,1,0,0\n", "line 2: frame '#DIV/0!' is not a number"),
        (
            read_detections,
            "1,-1,1,2,3,4\n# a note\n#N/A,-1,1,2,3,4\n",
            "line 3: frame '#N/A' is not a number",
        ),
    ],
    ids=range(13),
)
def test_mistakes_are_named(tmp_path, read, text, message):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "file")


def test_a_header_may_reorder_columns(tmp_path):
    (tmp_path / "file").write_text("score,w,h,x,y,frame\n0.5,3,4,1,2,7\n")
    assert read_detections(tmp_path / "file").at(7).tolist() == [[1, 2, 3, 4, 0.5]]


def test_cameras_that_may_count_differently_must_say_how(tmp_path):
    (tmp_path / "a.txt").write_text("0,-1,1,2,3,4\n")
    (tmp_path / "b.txt").write_text("2,-1,1,2,3,4\n")
    calibration = calibration_of(CAMERAS["south"])
    cameras = {name: {"calibration": calibration, "detections": f"{name}.txt"} for name in "ab"}

    def counts():
        write_scene(tmp_path / "s.yaml", {"frame_rate": 1, "cameras": cameras})
        return [
            [len(boxes) for boxes in frame.boxes.values()]
            for frame in Recording(load_scene(tmp_path / "s.yaml"))
        ]

    with pytest.raises(InputError, match="give b 'first_frame: 0'"):
        counts()
    cameras["b"]["first_frame"] = 0
    assert counts() == [[1, 0], [0, 0], [0, 1]]


def test_images_follow_their_numbers_and_a_lost_one_is_reported(tmp_path, caplog):
    for number in (8, 9, 10, 12, 13):
        cv2.imwrite(str(tmp_path / f"frame_{number}.png"), np.full((4, 4), number, np.uint8))
    (tmp_path / "frame_12.png").write_bytes(b"damaged")
    (tmp_path / "Thumbs.db").touch()
    images = open_images(tmp_path)
    read = [images.read(frame) for frame in range(1, len(images) + 1)]
    assert [None if image is None else image[0, 0, 0] for image in read] == [8, 9, 10, None, None, 13]
    assert "first that of frame 4" in caplog.text
    assert "frame_12.png: not a readable image; frame 5" in caplog.text


def test_a_video_can_be_read_in_any_order(tmp_path):
    writer = cv2.VideoWriter(str(tmp_path / "v.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 5, (32, 32))
    for shade in (0, 100, 200):
        writer.write(np.full((32, 32, 3), shade, np.uint8))
    writer.release()
    video = open_images(tmp_path / "v.avi")
    assert [round(video.read(frame).mean(), -1) for frame in (1, 3, 2)] == [0, 200, 100]
    assert video.read(4) is None


def test_a_person_who_is_labelled_twice_keeps_the_scored_place(tmp_path, caplog):
    (path := tmp_path / "truth.csv").write_text("frame,id,x,y,scored\n1,7,-8,-2,0\n1,7,3,1,1\n")
    assert read_truth(path).tolist() == [[1, 7, 3, 1, 1]]
    assert "1 rows repeat a person" in caplog.text

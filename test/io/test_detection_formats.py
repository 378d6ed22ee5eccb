"""Boxes as detectors write them: layouts, classes, ids, and each camera's own image and clock."""

import json
from types import SimpleNamespace as Message

import cv2
import numpy as np
import pytest
from stage import CAMERAS, boxes_of

from mcmtt_ros import InputError, load_scene
from mcmtt_ros.cli.main import main
from mcmtt_ros.geometry.box_convention import BoxConvention
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.detections import mot_line, read_detections
from mcmtt_ros.io.detections.messages import BoxReader
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import load_partial_scene, write_scene
from mcmtt_ros.io.tracks import read_frames
from mcmtt_ros.timing.cadence import Cadence

BOX = [96, 108, 48, 135, 0.5]  # in an image of 960 x 540


@pytest.fixture
def scene(tmp_path):
    def make(text, rate=10, **keys):
        if text is not None:
            (tmp_path / "boxes").write_text(text)
        camera = {"calibration": calibration_of(CAMERAS["south"]), "detections": "boxes", **keys}
        write_scene(tmp_path / "scene.yaml", {"frame_rate": rate, "cameras": {"a": camera}})
        return tmp_path / "scene.yaml"

    return make


def frames(path):
    return list(Recording(load_scene(path)))


def numbered(*numbers):
    """Each box's left edge is its frame."""
    return "".join(f"{number},-1,{number},5,30,90,1\n" for number in numbers)


def lefts(recorded):
    return [frame.boxes["a"][:, 0].tolist() if "a" in frame.boxes else None for frame in recorded]


COCO = {"image_id": 2, "category_id": 1, "bbox": BOX[:4], "score": 0.5}
DATA_SET = {
    "images": [{"id": 70, "file_name": "door/0002.jpg"}],
    "categories": [{"id": 1, "name": "car"}, {"id": 4, "name": "Person"}],
    "annotations": [COCO | {"image_id": 70, "category_id": kind} for kind in (1, 4)],
}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("2,-1,96,108,144,243,0.5", {"box_format": "xyxy"}),
        ("2,-1,120,175.5,48,135,0.5", {"box_format": "cxcywh"}),
        ("2,-1,0.1,0.2,0.05,0.25,0.5", {}),
        ("2,-1,32,36,16,45,0.5", {"box_size": [320, 180]}),
        ("2,-1,32,106,16,45,0.5", {"box_size": [320, 320], "letterbox": True}),
        ("2,-1,0.1,0.33125,0.05,0.140625,0.5", {"box_size": [320, 320], "letterbox": True}),
        ("frame,x1,y1,x2,y2,conf,width,height\n2,96,108,144,243,0.5,960,540", {"box_format": "xywh"}),
        ("Frame No;x0;y0;x1;y1;Score\n2;96;108;144;243;0,5", {}),
        ("frame,x,y,w,h,conf\n2,120,175.5,48,135,0.5", {"box_format": "cxcywh"}),
        (",frame_idx,x_center,y_center,w,h,prob,cls\n0,2,120,175.5,48,135,0.5,0.0\n1,2,9,9,9,9,1,1", {}),
        ("xmin,ymin,xmax,ymax,confidence,class,name,image\n96,108,144,243,0.5,3,person,a/f_2.jpg", {}),
        ("frame,left,top,width,height,score,label\n2,96,108,48,135,0.5,Person\n2,1,2,3,4,1,dog", {}),
        ("frame,left,top,width,height,score,name\n2,96,108,48,135,0.5,door", {}),
        ("frame,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n2,-1,96,108,48,135,0.5,-1,-1,-1", {}),
        ("<frame>,<id>,<bb_left>,<bb_top>,<bb_width>,<bb_height>,<conf>\n2,-1,96,108,48,135,0.5", {}),
        ("2,-1,96,108,48,135,0.5,hat;bag\n3,-1,1,2,3,4,1,", {}),
        ('2,-1,96,108,48,135,0.5,"1;2;3;4;5;6;7;8;9;10"\n3,-1,1,2,3,4,1,', {}),
        ("#TODO! check 2 rows\n2,-1,96,108,48,135,0.5\n#FIXME?\n", {}),
        (json.dumps([COCO, COCO | {"category_id": 3}]), {}),
        (
            json.dumps([COCO | {"category_id": 0, "image_id": "door_002"}, COCO | {"image_id": "door_002"}]),
            {},
        ),
        (json.dumps(DATA_SET, indent=2), {}),
    ],
)
def test_one_box_in_many_spellings(scene, text, keys):
    assert frames(scene(text, **keys))[1].boxes["a"] == pytest.approx(np.array([BOX]))


def test_a_label_file_drops_the_rows_flagged_0_but_scores_of_0_stay(scene):
    assert lefts(frames(scene("1,1,10,5,30,90,1,1,1\n1,2,50,5,30,90,0,7,1\n"))) == [[10]]
    assert lefts(frames(scene("1,-1,10,5,30,90,1\n1,-1,50,5,30,90,0\n"))) == [[10, 50]]


def test_a_file_without_people_names_its_classes(scene, caplog):
    path = scene("frame,x,y,w,h,class\n1,1,2,30,40,worker\n")
    assert len(read_detections(path.parent / "boxes").frames) == 0
    assert "among worker, set 'classes'" in caplog.text
    assert len(read_detections(path.parent / "boxes", classes="worker").frames) == 1


@pytest.mark.parametrize(
    ("ending", "score", "box_id"), [("", -1, None), (" 0.5", 0.5, None), (" 7", -1, 7), (" 0.5 7", 0.5, 7)]
)
def test_yolo_labels(scene, tmp_path, ending, score, box_id):
    (tmp_path / "boxes").mkdir()
    (tmp_path / "boxes" / "classes.txt").write_text("person\nbicycle\n")
    (tmp_path / "boxes" / "cam1_10.txt").write_text(
        f"0 0.125 0.325 0.05 0.25{ending}\n1 .5 .5 .1 .1{ending}\n"
    )
    recorded = frames(scene(None))
    assert len(recorded) == 10
    assert recorded[9].boxes["a"] == pytest.approx(np.array([[*BOX[:4], score]]))
    assert recorded[9].ids == ({"a": [box_id]} if box_id else {})


def test_labels_follow_the_images_of_the_same_name(scene, tmp_path):
    (tmp_path / "boxes").mkdir()
    for number in (500, 501):
        cv2.imwrite(str(tmp_path / "boxes" / f"{number}.png"), np.zeros((9, 16), np.uint8))
    (tmp_path / "boxes" / "501.txt").write_text("0 0.125 0.325 0.05 0.25\n")
    assert lefts(frames(scene(None, images="boxes"))) == [[], [pytest.approx(96)]]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a_1.txt": "0 .1 .1 .2 .1 .2 .3 .1 .3"}, r"a_1.txt, line 1: .* outlines"),
        ({"a_1.txt": "", "b_1.txt": ""}, "both frame 1"),
        ({"door.txt": ""}, "does not end in a frame number"),
        ({"1.png": ""}, "no YOLO label files"),
        ({"1.txt": "", "2.txt": "", "3.txt": ""}, "more than the limit"),
    ],
)
def test_a_wrong_label_folder_is_named(tmp_path, monkeypatch, files, message):
    monkeypatch.setattr("mcmtt_ros.io.detections.yolo.MAX_LABEL_FILES", 2)
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_detections(tmp_path)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ('[{"image_id": 1, "bbox": [1, 2]}]', {}, "entry 1 needs"),
        ('[{"image_id": 1', {}, "not valid JSON"),
        ("[" * 200_000, {}, "nested too deeply"),
        (numbered(1), {"box_format": "corners"}, "choose from cxcywh, xywh, xyxy"),
        (numbered(1), {"letterbox": True}, "needs 'box_size'"),
        (numbered(1), {"frame_rate": "video"}, "needs a video"),
        (numbered(1), {"time_offset": 1.7e9}, "check its 'time_offset'"),
        (numbered(1), {"time_offset": -60}, "check its 'time_offset'"),
        (numbered(1), {"ignore": [[1, 2], [3, 4]]}, "three or more"),
        (numbered(1), {"calibration": {"size": [960, 540]}}, "calibrate --auto"),
    ],
    ids=range(10),
)
def test_mistakes_are_named(scene, text, keys, message):
    with pytest.raises(InputError, match=message):
        frames(scene(text, **keys))


def test_a_camera_without_a_pose_has_boxes_in_its_own_size(scene):
    partial = load_partial_scene(scene("1,-1,0.1,0.2,0.05,0.25,0.5", calibration={"size": [960, 540]}))
    assert (partial.cameras, partial.uncalibrated, list(partial.unposed)) == ({}, [], ["a"])
    assert next(iter(Recording(partial))).boxes["a"] == pytest.approx(np.array([BOX]))


def test_ignored_polygons_reach_the_camera(scene):
    corners = [[0, 0], [90, 0], [90, 50]]
    assert load_scene(scene("", ignore=[corners])).cameras["a"].ignore[0].tolist() == corners


def test_a_password_is_never_echoed(scene):
    url = "rtsp://admin:se@cret@127.0.0.1/live?token=cret"
    loaded = load_scene(scene("", images=url))
    assert (loaded.sources["a"].stream, loaded.sources["a"].images) == (url, None)
    with pytest.raises(InputError) as error:
        load_scene(scene("", topics={"image": url}))
    assert "cret" not in repr(loaded) + str(error.value)


def test_publishers_can_undo_a_letterbox():
    convention, boxes = BoxConvention(size=(320, 320), letterbox=True), np.array([BOX], float)
    assert convention.from_pixels(boxes, (960, 540))[0] == pytest.approx([32, 106, 16, 45, 0.5])


def test_a_late_slow_camera_gives_each_frame_once_with_its_own_time(scene):
    path = scene(numbered(1, 2, 3), time_offset=0.12, frame_rate=5)
    recorded = frames(path)
    assert lefts(recorded) == [None, [1], None, [2], None, [3]]
    assert recorded[3].times == {"a": pytest.approx(0.32)}


def test_a_video_s_own_times_count_only_if_asked(scene, tmp_path, caplog):
    writer = cv2.VideoWriter(str(tmp_path / "v.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 5, (32, 32))
    for _ in range(3):
        writer.write(np.zeros((32, 32, 3), np.uint8))
    writer.release()
    path = scene(numbered(1, 2, 3), images="v.avi")
    assert lefts(frames(path)) == [[1], [2], [3]]
    assert "states 5 Hz" in caplog.text
    path = scene(None, images="v.avi", frame_rate="video")
    assert lefts(frames(path)) == [[1], None, [2], None, [3]]


def test_skipped_frames_are_no_report_but_missed_ones_are(scene):
    found = lefts(frames(scene(numbered(1, 3, 5, 9, 11, 13))))
    assert found[:9] == [[1], None, [3], None, [5], None, [], None, [9]]
    assert None not in lefts(frames(scene(numbered(1, 2, 4, 6, 8, 10))))


def test_empty_messages_between_a_detector_s_runs_are_no_report():
    cadence = Cadence()
    ran = [cadence.ran(number % 3 == 0 and number != 21) for number in range(25)]
    assert [number for number in range(13, 25) if ran[number]] == [15, 18, 21, 24]


@pytest.mark.slow
def test_a_detector_on_every_fifth_frame_gives_a_row_for_every_frame(scene, tmp_path):
    boxes = {n: boxes_of(CAMERAS["south"], [n / 25 - 2, 0])[0] for n in range(1, 102, 5)}
    path = scene("".join(mot_line(*item) for item in boxes.items()), rate=25)
    assert main(["track", str(path), "-o", str(tmp_path / "out.csv")]) == 0
    tracked = read_frames(tmp_path / "out.csv", 25)
    assert [tracked[n].tracks[0].position[0] for n in range(11, 97)] == pytest.approx(
        np.arange(11, 97) / 25 - 2, abs=0.15
    )
    assert (
        main(["track2d", str(tmp_path / "boxes"), "--frame-rate", "25", "-o", str(tmp_path / "out.txt")]) == 0
    )
    assert set(range(11, 102)) <= set(read_detections(tmp_path / "out.txt").frames)


@pytest.mark.parametrize(
    ("label", "are_kept"),
    [
        (lambda frame, person: person + 1, True),
        (lambda frame, person: f"guest {person}", True),
        (lambda frame, person: 0, False),
        (lambda frame, person: 2 * frame + person, False),
        (lambda frame, person: (frame + person) % 2, False),
    ],
    ids=["numbers", "text", "constant", "serial", "row"],
)
def test_only_a_tracker_s_ids_are_handed_on(scene, label, are_kept):
    def detection(frame, person):
        centre = Message(position=Message(x=300 * person + frame, y=50))
        return Message(
            id=str(label(frame, person)), results=[], bbox=Message(center=centre, size_x=30, size_y=90)
        )

    wanted = [label(20, 0), label(20, 1)] if are_kept else None
    text = "".join(f"{n},{label(n, p)},{300 * p + n},5,30,90,1\n" for n in range(1, 21) for p in (1, 0))
    assert frames(scene(text))[-1].ids.get("a") == wanted
    reader = BoxReader("person")
    for frame in range(1, 21):
        reader.read(Message(detections=[detection(frame, 0), detection(frame, 1)]))
    assert reader.ids == wanted

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stage import camera_at

from mcmtt_ros import InputError, load_scene
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import LiveCalibration, write_scene
from mcmtt_ros.io.scene.editing import edit_scene

V1 = Path(__file__).parents[1] / "formats" / "v1"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(V1, tmp_path / "v1"))


def edited(folder, old, new, file="scene.yaml"):
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new))
    return load_scene(folder / "scene.yaml")


def test_version_1_opens_whole_and_every_form_gives_the_same_camera():
    scene = load_scene(V1 / "scene.yaml")
    assert list(scene.cameras) == ["tsai", "matrix", "opencv", "ros", "inline"]
    for camera in scene.cameras.values():
        np.testing.assert_allclose(camera.project([1, 0, 0]), [[370, 390]], atol=1e-5)
    assert (scene.frame_rate, scene.area.tolist()[2], scene.truth) == (12.5, [4, 4], V1 / "truth.csv")
    assert scene.parameters == {"min_confidence": 0.25, "scan_back": 1.0}
    assert (scene.sources["ros"].image_topic, scene.sources["ros"].detections_topic) == (
        "/hall/image",
        "/hall/people",
    )
    assert scene.sources["tsai"].image_topic == "tsai/image_raw"
    assert scene.sources["heard"].live_calibration == LiveCalibration(
        "heard/camera_info", "heard_optical", True
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_and_line_end(folder, encoding):
    for file in folder.iterdir():
        text = file.read_text().replace("Never edit", "Café").replace("\n", "\r\n")
        file.write_bytes(text.encode(encoding))
    for camera in load_scene(folder / "scene.yaml").cameras.values():
        np.testing.assert_allclose(camera.centre, (0, -10, 3), atol=1e-6)


def test_rectified_boxes_go_with_the_projection_matrix(folder):
    edited(folder, "[0, 0, 0, 0, 0]", "[-0.2, 0, 0, 0, 0]", "ros.yaml")
    camera = edited(folder, "intrinsics: ros.yaml", "intrinsics: ros.yaml\n      rectified: true").cameras[
        "ros"
    ]
    np.testing.assert_allclose(camera.project([1, 0, 0]), [[360, 360]], atol=1e-5)


@pytest.mark.parametrize(("model", "d"), [("plumb_bob", 5), ("rational_polynomial", 8), ("equidistant", 4)])
def test_ros_lens_models(folder, model, d):
    edited(folder, "plumb_bob", model, "ros.yaml")
    camera = edited(folder, "[0, 0, 0, 0, 0]", str([-0.01] * d), "ros.yaml").cameras["ros"]
    assert (camera.lens, camera.distortion) == (model, (-0.01,) * d)


def test_a_size_scales_the_intrinsics_of_a_file(folder):
    camera = edited(folder, "intrinsics: ros.yaml", "intrinsics: ros.yaml\n      size: [320, 240]").cameras[
        "ros"
    ]
    np.testing.assert_allclose(camera.project([1, 0, 0]), [[185, 195]], atol=1e-5)


def test_a_written_scene_reads_back_and_text_stays_text(tmp_path):
    camera = camera_at((3, -9, 4), lens="equidistant", distortion=(0.01, 0, 0, 0))
    entry = {"calibration": calibration_of(camera), "images": "007: $(x) #1"}
    write_scene(tmp_path / "s.yaml", {"frame_rate": 5, "cameras": {"no": entry, "null": entry}})
    scene = load_scene(tmp_path / "s.yaml")
    assert list(scene.cameras) == ["no", "null"]
    assert scene.sources["no"].images == tmp_path / "007: $(x) #1"
    np.testing.assert_allclose(scene.cameras["no"].project([1, 2, 0]), camera.project([1, 2, 0]), atol=1e-3)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("scene.yaml", "frame_rate", "framerate", "did you mean 'frame_rate'"),
        ("scene.yaml", "detections: boxes.txt", "detection: x", "camera tsai: .* did you mean 'detections'"),
        ("scene.yaml", "min_confidence", "min_conf", "did you mean 'min_confidence'"),
        ("scene.yaml", "version: 1", "version: 2", "version 2 is not known"),
        ("scene.yaml", "12.5", "12,5", "frame_rate: expected a number with decimal points"),
        ("scene.yaml", "  matrix:", "  tsai:", "line 12: .*'tsai' is given twice"),
        ("scene.yaml", "  matrix:", "  front door:", "cannot be part of a topic"),
        ("scene.yaml", "  matrix:", "\tmatrix:", "indent with spaces"),
        ("scene.yaml", ", units: cm", "", "300 metres high; is its pose in cm"),
        ("scene.yaml", "[0, 0, 1.5707963268], frame: body", "[0, 0.4, 1.57]", "body frame"),
        ("scene.yaml", "[0, 0, 1.5707963268]", "[0, 20, 90]", "looks like degrees"),
        ("scene.yaml", "[0, -10, 3], orientation", "[0, -10, -3], orientation", "3.00 m below the ground"),
        ("scene.yaml", "tsai.xml", "gone.xml", "gone.xml: no such file"),
        ("ros.yaml", "[500, 0, 320, 0, 500", "[0, 0, 0, 0, 0", r"k\[0\] is 0"),
        ("tsai.xml", ' focal="5"', "", "focal is missing"),
        ("tsai.xml", "</Camera>", "", "not valid XML"),
        ("tsai.xml", "<Camera ", '<!DOCTYPE c [<!ENTITY a "aa">]><Camera ', "XML entities"),
        ("tsai.xml", "</Camera>", "<a>" * 5000, "nested deeper"),
        ("scene.yaml", "truth.csv", "[" * 5000, "nested deeper"),
        ("scene.yaml", "truth.csv", "&a [*a]", "aliases expanded"),
        ("scene.yaml", "truth.csv", "x" * 2**20, "larger than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named(folder, file, old, new, message):
    with pytest.raises(InputError, match=message):
        edited(folder, old, new, file)


def test_an_alias_bomb_and_too_many_cameras_are_refused(tmp_path):
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 60))
    crowd = "frame_rate: 1\ncameras:\n" + "".join(f"  c{i}: {{}}\n" for i in range(300))
    for text, message in ((bomb, "aliases expanded"), (crowd, "from 1 to 256")):
        (tmp_path / "s.yaml").write_text(text)
        with pytest.raises(InputError, match=message):
            load_scene(tmp_path / "s.yaml")


@given(st.data())
def test_a_damaged_file_opens_or_gives_one_line(tmp_path_factory, data):
    folder = Path(shutil.copytree(V1, tmp_path_factory.mktemp("damaged") / "v1"))
    file = folder / data.draw(
        st.sampled_from(["scene.yaml", "scene.yaml", "ros.yaml", "tsai.xml", "extrinsics.yml"])
    )
    text = file.read_text()
    at, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 12))
    file.write_text(
        text[:at] + data.draw(st.text("01-.e:[]{}&*!~ \n<>\"'", max_size=4)) + text[at + length :]
    )
    try:
        assert load_scene(folder / "scene.yaml").sources
    except InputError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "2026-10-25T02:30:00.5+01:00",
        "2026-10-25 01:30:00.50Z",
        "'2026-10-24T20:30:00,5-0500'",
        "2026-10-25T02:30:00.5+01",
    ],
)
def test_a_start_time_dates_the_frames_also_after_the_scene_is_edited(folder, text):
    scene = edited(folder, "frame_rate: 12.5", f"frame_rate: 12.5\nstart_time: {text}")
    edit_scene(scene.path, scene.path, {})
    frames = list(Recording(load_scene(scene.path), images=False))
    assert frames[2].stamp == pytest.approx(1_792_891_800.66, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("2026-10-25T02:30", "add the offset"), ("25.10.2026", "not a date"), ("0001-01-01T00:00Z", "year 1 ")],
)
def test_a_start_time_that_names_no_instant_is_refused(folder, text, cause):
    with pytest.raises(InputError, match=f"start_time: .*{cause}"):
        edited(folder, "frame_rate: 12.5", f"frame_rate: 12.5\nstart_time: {text}")

import json
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from stage import INTRINSICS, camera_at

from mcmtt_ros import Camera, InputError
from mcmtt_ros.io.calibration import calibration_files, calibration_of, read_calibration
from mcmtt_ros.io.scene import LiveCalibration
from mcmtt_ros.io.scene.live_calibration import camera_from

D = [-0.05, 0.02, 0.001, -0.002]
K, SIZE = INTRINSICS.tolist(), [960, 540]
RIG = [camera_at(at, lens="plumb_bob", distortion=D) for at in ((1, -9, 4), (8, 2, 3), (-7, 5, 5))]
PINHOLE = camera_at((1, -9, 4))
FISHEYE = replace(RIG[0], lens="equidistant")
POSE = calibration_of(RIG[0])["pose"]
POINTS = np.random.default_rng(0).uniform((-3, -3, 0), (3, 3, 2), (20, 3))
MIRROR = np.diag([1.0, -1, 1])


@pytest.fixture
def read(tmp_path):
    def read(spec, **files):
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(
                text if isinstance(text, str) else yaml.safe_dump(text)
            )
        return read_calibration(spec, tmp_path)

    return read


def assert_same(camera, expected, points=POINTS, atol=1e-3):
    assert camera.size == expected.size
    np.testing.assert_allclose(camera.project(points), expected.project(POINTS), atol=atol)


def rvec(camera):
    return cv2.Rodrigues(camera.rotation)[0].ravel()


def to_camera(camera):
    return np.r_[np.c_[camera.rotation, camera.translation], [[0, 0, 0, 1]]]


def anipose(cameras, scale=1):
    tables = (
        f'[cam_{n}]\nname = "{name}"\nsize = [ 960, 540,]\nmatrix = {K}\ndistortions = {D}\n'
        f"rotation = {rvec(one).tolist()}\ntranslation = {(scale * one.translation).tolist()}\n"
        + "fisheye = true\n"
        * (one.lens == "equidistant")
        for n, (name, one) in enumerate(cameras.items())
    )
    return "\n".join(tables) + "[metadata]\nadjusted = false\n"


def kalibr(**changes):
    lens = {"camera_model": "pinhole", "intrinsics": [700, 700, 480, 270], "resolution": SIZE}
    lens |= {"distortion_model": "radtan", "distortion_coeffs": D} | changes
    steps = [to_camera(later) @ np.linalg.inv(to_camera(one)) for one, later in pairwise(RIG)]
    return {"cam0": lens} | {
        f"cam{n}": lens | {"T_cn_cnm1": step.tolist()} for n, step in enumerate(steps, 1)
    }


def storage(path, **entries):
    file = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for key, value in entries.items():
        file.write(key, np.array(value, float) if isinstance(value, list) else value)
    file.release()
    return path.name


def test_anipose_by_name_or_heading_in_any_unit(read, tmp_path):
    text = anipose({"A": RIG[1], "B": FISHEYE}, scale=1000)
    assert_same(read({"file": "c.toml", "camera": "A", "units": "mm"}, c_toml=text), RIG[1])
    assert_same(read({"file": "c.toml", "camera": "cam_1", "units": "mm"}), FISHEYE)
    assert calibration_files({"file": "c.toml"}, tmp_path) == [tmp_path / "c.toml"]
    for spec, cause in (
        ({}, "give 'camera'; choose from A, B"),
        ({"camera": "C"}, "no camera 'C'"),
        ({"camera": "A"}, "cm or mm"),
    ):
        with pytest.raises(InputError, match=cause):
            read({"file": "c.toml", **spec})


def test_one_pose_places_a_whole_kalibr_chain(read):
    for number, expected in enumerate(RIG):
        spec = {"file": "k.yaml", "camera": f"cam{number}"}
        assert_same(read(spec | {"pose": POSE | {"of": "cam0"}}, k_yaml=kalibr()), expected)
        assert_same(read(spec | {"pose": calibration_of(expected)["pose"]}), expected)
        with pytest.raises(InputError, match=r"pose: \{of: cam0"):
            read(spec)
    assert_same(
        read(
            {"file": "k.yaml", "camera": "cam0", "pose": POSE}, k_yaml=kalibr(distortion_model="equidistant")
        ),
        FISHEYE,
    )


def test_opencv_json_may_have_comments(read, tmp_path):
    file = cv2.FileStorage(str(tmp_path / "k.json"), cv2.FILE_STORAGE_WRITE)
    file.writeComment('flags: +fix_aspect "ratio')
    file.write("camera_matrix", INTRINSICS)
    file.write("source", "//server/a /* b")
    file.writeComment("by the door", True)
    file.write("distortion_coefficients", np.array([D]))
    file.release()
    text = "/* two\nlines */\n" + (tmp_path / "k.json").read_text()
    assert text.count("// ") == 2
    assert_same(read({"size": SIZE, "intrinsics": "l.json", "pose": POSE}, l_json=text), RIG[0])


@pytest.mark.parametrize("suffix", ["yml", "xml", "json"])
def test_easymocap(read, tmp_path, suffix):
    lenses, poses = {}, {}
    for name, one in zip(("01", "left_2"), RIG, strict=False):
        lenses |= {f"K_{name}": K, f"dist_{name}": [D], f"H_{name}": 540, f"W_{name}": 960}
        poses |= {f"R_{name}": rvec(one), f"Rot_{name}": one.rotation, f"T_{name}": one.translation}
    spec = {
        "intrinsics": storage(tmp_path / f"i.{suffix}", **lenses),
        "extrinsics": storage(tmp_path / f"e.{suffix}", **poses),
    }
    assert_same(read(spec | {"camera": "01"}), RIG[0])
    assert_same(read(spec | {"camera": "left_2"}), RIG[1])


@pytest.mark.parametrize(
    "entries",
    [
        {"fisheye_model": 1},
        {"fisheye": "true"},
        {"model": "OPENCV_FISHEYE"},
        {"Camera.type": "KannalaBrandt8"},
        {"camera_model": "pinhole-equi"},
        {"distortion_model": "fisheye"},
        {"distortion_type": "kannala_brandt"},
    ],
    ids=str,
)
def test_ways_to_say_fisheye(read, entries):
    camera = read({"size": SIZE, "intrinsics": "l.yaml", "pose": POSE}, l_yaml={"K": K, "D": D} | entries)
    assert_same(camera, FISHEYE)
    assert read(calibration_of(replace(camera, distortion=()))).lens == "equidistant"


@pytest.mark.parametrize(
    "entries",
    [
        {
            "camera_matrix": K,
            "dist_coeffs": D,
            "fisheye_model": 0,
            "model": "Acme 3000",
            "width": 9,
            "height": 6,
        },
        {"cameraMatrix": K, "distCoeffs": [D]},
        {"mtx": K, "dist": D},
        {"k": K, "d": [*D, 0, 0, 0, 0], "distortion_model": "plumb_bob", "width": 960, "height": 540},
        {"fx": 700, "fy": 700, "cx": 480, "cy": 270} | dict(zip(("k1", "k2", "p1", "p2"), D, strict=True)),
        {"IntrinsicMatrix": INTRINSICS.T.tolist(), "RadialDistortion": D[:2], "TangentialDistortion": D[2:]},
    ],
    ids=lambda entries: next(iter(entries)),
)
def test_keys_of_other_tools(read, entries, caplog):
    assert_same(
        read({"size": SIZE, "file": "l.json", "pose": POSE}, l_json=json.dumps(entries, indent="\t")), RIG[0]
    )
    assert not caplog.text


def test_nd_matrices_and_14_coefficients(read):
    d = [*D, 0, 0, 0, 0, 0.01, 0, 0, 0, 0.02, 0]
    text = f"%YAML:1.0\n---\ncamera_matrix: {K}\nD: !!opencv-nd-matrix\n   sizes: [ 14 ]\n   dt: d\n   data: {d}\n"
    expected = replace(RIG[0], lens="rational_polynomial", distortion=d)
    assert_same(read({"size": SIZE, "file": "l.yml", "pose": POSE}, l_yml=text), expected)


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ({"camera_model": "omni"}, "'omni' is not supported"),
        ({"xi": 1.2}, "'omni' is not supported"),
        ({"distortion_model": "fov", "D": [0.9]}, "unknown distortion model 'fov'"),
        ({"D": [0.01] * 15}, "at most 14"),
        ({"K": [0.8, 1.4, 0.5, 0.5]}, "share of the image"),
    ],
)
def test_lenses_that_cannot_be_read_are_named(read, entries, cause):
    with pytest.raises(InputError, match=cause):
        read({"size": SIZE, "file": "l.yaml", "pose": POSE}, l_yaml={"K": K} | entries)


@pytest.mark.parametrize(
    ("entries", "keys", "cause"),
    [
        ({"lens_distortion_terms": D}, {}, "'lens_distortion_terms' is not read"),
        ({}, {"size": [480, 270]}, "another 'size'"),
        ({"projection_matrix": np.c_[K, [-70, 0, 0]].tolist()}, {"rectified": True}, "Tx"),
    ],
)
def test_doubts_are_warned_of(read, caplog, entries, keys, cause):
    read({"size": SIZE, "file": "l.yaml", "pose": POSE} | keys, l_yaml={"K": K} | entries)
    assert cause in caplog.text


@pytest.mark.parametrize(("frame", "shift"), [(None, 0.1), ("right", 0)])
def test_tx_moves_the_second_camera_of_a_pair_from_the_frame_of_the_first(caplog, frame, shift):
    info = SimpleNamespace(
        header=SimpleNamespace(frame_id="left"), roi=SimpleNamespace(width=0), width=960, height=540
    )
    vars(info).update(
        k=K, d=[], r=cv2.Rodrigues(np.array([0, 0.02, 0]))[0] if shift else np.eye(3), distortion_model=""
    )
    vars(info).update(p=np.c_[K, [-70, 0, 0]].ravel(), binning_x=0, binning_y=0)
    transforms = SimpleNamespace(pose=lambda *_: np.linalg.inv(to_camera(PINHOLE)))
    camera = camera_from(info, transforms, LiveCalibration("info", frame, True), "map")
    assert_same(camera, replace(PINHOLE, translation=PINHOLE.translation - [shift, 0, 0]))
    assert ("0.100 m beside" in caplog.text) == bool(shift)


def test_a_projection_centred_on_zero_or_of_a_left_handed_world(read, caplog):
    projection = INTRINSICS @ to_camera(PINHOLE)[:3]
    centred = np.array([[1, 0, -480], [0, 1, -270], [0, 0, 1]]) @ projection
    assert_same(read({"size": SIZE, "projection": centred.tolist()}), PINHOLE)
    assert "principal point" in caplog.text
    mirrored = read({"size": SIZE, "projection": (centred * [1, -1, 1, 1]).tolist()})
    assert_same(mirrored, PINHOLE, POINTS @ MIRROR)
    assert_same(read(calibration_of(mirrored)), PINHOLE, POINTS @ MIRROR)


@given(
    st.floats(0, 6.3),
    st.floats(2, 12),
    st.floats(-1, 1),
    st.booleans(),
    st.booleans(),
    st.sampled_from([1, -0.01]),
)
def test_a_homography_in_either_direction_gives_the_whole_camera(
    bearing, height, roll, inverse, mirrored, scale
):
    upright = camera_at((9 * np.cos(bearing), 9 * np.sin(bearing), height))
    turn = cv2.Rodrigues(np.array([0, 0, roll], float))[0]
    expected = Camera(SIZE, K, turn @ upright.rotation, turn @ upright.translation)
    world = MIRROR if mirrored else np.eye(3)
    to_image = scale * INTRINSICS @ to_camera(expected)[:3, [0, 1, 3]] @ world / [100, 100, 1]
    homography = np.linalg.inv(to_image) if inverse else to_image
    camera = read_calibration({"size": SIZE, "homography": homography.tolist(), "units": "cm"}, None)
    assert_same(camera, expected, POINTS @ world)


def test_a_clicked_homography_keeps_its_ground_and_gives_fair_heights(read):
    ground = POINTS * [1, 1, 0]
    clicked = PINHOLE.project(ground) + np.random.default_rng(1).normal(0, 1, (20, 2))
    homography = cv2.findHomography(clicked, ground[:, :2].copy())[0]
    camera = read(
        {"size": SIZE, "homography": "h.txt"}, h_txt="\n".join(" ".join(map(str, row)) for row in homography)
    )
    np.testing.assert_allclose(
        camera.back_project(clicked), cv2.perspectiveTransform(clicked[None], homography)[0]
    )
    assert_same(camera, PINHOLE, atol=4)


@pytest.mark.parametrize("power", [1, -1])
def test_a_homography_of_a_camera_that_looks_straight_down_needs_intrinsics(read, power):
    above = Camera(SIZE, K, np.diag([1.0, -1, -1]), [0, 0, 6])
    homography = np.linalg.matrix_power(INTRINSICS @ to_camera(above)[:3, [0, 1, 3]], power)
    spec = {"size": SIZE, "homography": homography.tolist()}
    with pytest.raises(InputError, match="add 'intrinsics'"):
        read(spec)
    assert_same(read(spec | {"intrinsics": K}), above)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a" + ".a" * 100_000 + " = 1", "nested deeper"),
        ("a = " + "[" * 100_000, "nested deeper"),
        ("a = ", "not valid TOML"),
    ],
    ids=["dots", "brackets", "cut"],
)
def test_hostile_toml(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read({"file": "c.toml"}, c_toml=text)


@given(st.data())
def test_a_damaged_file_opens_or_gives_one_line(tmp_path_factory, data):
    texts = {"c.toml": anipose({"cam0": RIG[0], "cam1": RIG[1]}), "c.yaml": yaml.safe_dump(kalibr())}
    path = tmp_path_factory.mktemp("damaged") / data.draw(st.sampled_from(sorted(texts)))
    text, noise = texts[path.name], data.draw(st.text('01-.e:=[]{} \n"', max_size=3))
    at, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 30))
    path.write_text(text[:at] + noise + text[at + length :])
    try:
        assert read_calibration(
            {"file": path.name, "camera": "cam1", "pose": POSE | {"of": "cam0"}}, path.parent
        )
    except InputError as error:
        assert "\n" not in str(error)

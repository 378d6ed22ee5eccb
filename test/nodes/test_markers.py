"""What RViz is sent, read back by rclpy."""

from dataclasses import replace

import numpy as np
import pytest
from ros_processes import require_ros
from scipy.spatial.transform import Rotation
from stage import AREA, CAMERAS

require_ros()

from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import CameraInfo
from visualization_msgs.msg import Marker, MarkerArray

from mcmtt_ros import Track
from mcmtt_ros.geometry.mounting import posed_camera
from mcmtt_ros.nodes.messages.marker_array import MarkerWriter
from mcmtt_ros.nodes.messages.markers import CROWD, Markers, draw_counts
from mcmtt_ros.nodes.topics.calibrations import camera_info
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.viewpoint import picture_room
from mcmtt_ros.results import POSTURES

STAMP = 1_700_000_000_123_456_789
SITE = Backdrop(CAMERAS, np.array(AREA, float), {}, {})


def person(number=1, at=(1, 2), velocity=(0, 0), posture="standing", covariance=((0.01, 0), (0, 0.01))):
    state = (np.array(one, float) for one in (at, velocity, covariance))
    return Track(number, *state, 1.8, {"south": (1, 2, 3, 4)}, posture)


def markers_of(site=SITE, frame_id="map"):
    markers = Markers(frame_id)
    markers.set_site(site, site.area)
    return markers


def drawn(markers, tracks, group=None, stamp=STAMP):
    array = deserialize_message(markers.draw(stamp, tracks), MarkerArray).markers
    return [one for one in array if group in (None, one.ns)]


def in_world(marker):
    """Its points. RViz scales those of triangles only."""
    points = np.array([(one.x, one.y, one.z) for one in marker.points])
    if marker.type == Marker.TRIANGLE_LIST:
        points *= marker.scale.x, marker.scale.y, marker.scale.z
    turn, at = marker.pose.orientation, marker.pose.position
    return Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply(points) + np.array([at.x, at.y, at.z])


# Names of every length, since each shifts the alignment of what follows.
@pytest.mark.parametrize("frame_id", ["é" + "x" * length for length in range(8)])
def test_an_array_replaces_the_last_and_has_a_namespace_for_each_thing(frame_id):
    markers, ids = markers_of(frame_id=frame_id), [10**number for number in range(12)]
    markers.draw(STAMP, [person(one, (row, 2)) for row, one in enumerate(ids)])
    array = drawn(markers, [person(one, (row + 0.25, 2), (1, 0)) for row, one in enumerate(ids)])
    assert (array[0].action, {one.header.frame_id for one in array}) == (Marker.DELETEALL, {frame_id})
    assert len({(one.ns, one.id) for one in array}) == len(array)
    assert {one.lifetime.sec for one in array} == {3}
    groups = {"people", "ids", "trails", "velocities", "uncertainty", "cameras", "camera_names", "area"}
    assert {one.ns for one in array[1:]} == groups
    assert [one.text for one in array if one.ns == "ids"] == list(map(str, ids))
    (trails,) = (one for one in array if one.ns == "trails")
    assert [point.x for point in trails.points] == [x for start in range(12) for x in (start + 0.25, start)]
    assert all(len(one.colors) in (0, len(one.points)) for one in array)


@pytest.mark.parametrize("count", [4, CROWD + 1])
def test_figures_have_the_height_of_their_posture_and_ids_stand_above_them(count):
    tracks = [person(row, (row, 2), posture=POSTURES[row % 4]) for row in range(count)]
    bodies, labels = (drawn(markers_of(), tracks, group)[:4] for group in ("people", "ids"))
    tops = [in_world(one)[:, 2].max() for one in bodies]
    assert tops[:3] == pytest.approx([1.8, 1.8, 1.37], abs=0.01) and 0.25 < tops[3] < 0.37
    assert np.ptp(in_world(bodies[3])[:, :2], axis=0).max() == pytest.approx(1.8, abs=0.03)
    for row, (label, top) in enumerate(zip(labels, tops, strict=True)):
        assert label.pose.position.z - label.scale.z / 2 > top and label.pose.position.x == row


def test_ids_stay_close_to_their_own_heads():
    (label,) = drawn(markers_of(), [person()], "ids")
    assert label.pose.position.z - label.scale.z / 2 < 1.8 + 0.05


@pytest.mark.parametrize(("cameras", "width"), [(1, 480), (3, 413), (4, 310), (64, 310)])
def test_pictures_fit_their_panels(cameras, width):
    assert picture_room(cameras) == (width, 256)


def test_people_face_the_way_that_they_last_walked():
    markers = markers_of()
    for velocity in ((-1, 1), (0.05, -0.05)):
        (body,) = drawn(markers, [person(velocity=velocity)], "people")
    points = in_world(body)
    toes = points[points[:, 2] < 0.1, :2].mean(axis=0) - (1, 2)
    assert toes / np.linalg.norm(toes) == pytest.approx(np.array([-1, 1]) / 2**0.5, abs=0.1)


def test_an_arrow_ends_a_second_ahead_and_an_ellipse_holds_95_in_100():
    covariance = np.array([[0.09, 0.05], [0.05, 0.04]])
    tracks = [person(velocity=(0.5, -1), covariance=covariance)]
    (arrow,), (ellipse,) = (drawn(markers_of(), tracks, group) for group in ("velocities", "uncertainty"))
    assert in_world(arrow)[[0, 1, 3, 5], :2] == pytest.approx(np.array([[1, 2], *[[1.5, 1]] * 3]))
    offsets = in_world(ellipse)[:, :2] - (1, 2)
    assert (offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1) == pytest.approx(5.99, abs=0.02)


def test_a_crowd_takes_few_bytes_for_each_person():
    assert len(markers_of().draw(STAMP, [person(row, velocity=(1, 0)) for row in range(200)])) < 200 * 2500


def test_text_grows_with_the_site():
    small, large = (replace(SITE, area=SITE.area * scale) for scale in (40, 400))
    sizes = [drawn(markers_of(site), [person()], "ids")[0].scale.z for site in (small, large)]
    assert sizes[1] / sizes[0] == pytest.approx(10, rel=0.1)


def test_counts_stand_in_front_of_their_shapes():
    diamond, line = np.array([[0.0, -2], [2, 0], [0, 2], [-2, 0]]), np.array([[5.0, 1], [3, 1]])
    site = replace(SITE, zones={"z": diamond}, lines={"l": line})
    data = draw_counts(MarkerWriter("map", 0.5), site, ["z: 1", "l: 2 left, 3 right"])
    array = deserialize_message(data, MarkerArray).markers
    assert [one.text or one.ns for one in array] == ["zones", "z: 1", "lines", "l: 2 left, 3 right"]
    for shape, label in (array[:2], array[2:]):
        assert label.pose.position.y + label.scale.z < in_world(shape)[:, 1].min()


@pytest.mark.parametrize(
    ("lens", "distortion", "count"),
    [
        ("none", (), 5),
        ("tsai", (0.16,), 5),
        ("plumb_bob", (-0.1, 0.02), 5),
        ("rational_polynomial", (0.1, 0, 0, 0, 0, 0.2), 8),
        ("equidistant", (0.01,), 4),
    ],
)
def test_a_camera_info_projects_as_its_camera_does(lens, distortion, count):
    camera = replace(CAMERAS["south"], lens=lens, distortion=distortion)
    info = deserialize_message(serialize_message(camera_info(camera)), CameraInfo)
    assert len(info.d) == count and info.distortion_model not in ("none", "tsai")
    size = info.width, info.height
    heard = posed_camera(size, info.k, camera.centre, camera.rotation.T, info.distortion_model, info.d, None)
    pixels = np.array([[0, 540], [960, 300], [480, 270], [200, 400]])
    assert heard.project(np.c_[camera.back_project(pixels), np.zeros(4)]) == pytest.approx(pixels, abs=0.1)

"""The layout that RViz is started with, and the arguments that go with it."""

import math
from collections import defaultdict

import numpy as np
import pytest
import yaml
from stage import camera_at

from mcmtt_ros import InputError
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.launching.graph import make_graph
from mcmtt_ros.launching.request import Request, parse_launch_arguments

HEARD = {"camera_info": "/info"}


def graph_of(folder, calibrations, scene=(), **request):
    cameras = {f"c{i}": {"calibration": one} for i, one in enumerate(calibrations)}
    write_scene(folder / "scene.yaml", {"frame_rate": 10, "cameras": cameras, **dict(scene)})
    return make_graph(Request(scene=folder / "scene.yaml", **{"rviz": True, **request}), folder)


def manager_of(graph):
    return yaml.safe_load(graph.rviz_layout.read_text(encoding="utf-8"))["Visualization Manager"]


def on_screen(view, points):
    """From -1 to 1 in a panel that is twice as wide as high, by the geometry of RViz's orbit view."""
    yaw, pitch = view["Yaw"], view["Pitch"]
    back = np.array([math.cos(yaw) * math.cos(pitch), math.sin(yaw) * math.cos(pitch), math.sin(pitch)])
    right = np.array([-math.sin(yaw), math.cos(yaw), 0])
    offsets = points - np.array([view["Focal Point"][axis] for axis in "XYZ"]) - view["Distance"] * back
    seen = offsets @ np.array([right, np.cross(back, right), -back]).T
    return seen[:, :2] / seen[:, 2:] / math.tan(math.pi / 8) / (2, 1)


@pytest.mark.parametrize(("low", "size"), [((0, 0), (4, 3)), ((-14, -14), (19, 16)), ((300, 50), (20, 200))])
def test_the_site_fills_the_view_and_lies_on_the_grid(tmp_path, low, size):
    area = np.add(low, np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * size)
    camera = camera_at((*(area[0] - 1), 3), (*area[2], 0))
    manager = manager_of(graph_of(tmp_path, [calibration_of(camera)], {"area": area.tolist()}))
    seen = on_screen(manager["Views"]["Current"], np.vstack([np.c_[area, np.zeros(4)], camera.centre]))
    assert 0.65 < np.abs(seen).max() < 1
    grid = manager["Displays"][0]
    reach = np.abs(area - (grid["Offset"]["X"], grid["Offset"]["Y"])).max()
    assert reach <= grid["Cell Size"] * grid["Plane Cell Count"] / 2 < reach + grid["Cell Size"]


@pytest.mark.parametrize("frame", ["hall", "a: b\nc #é", "true"])
def test_the_fixed_frame_is_the_world_frame_and_stays_text(tmp_path, frame):
    graph = graph_of(tmp_path, [HEARD], overrides={"world_frame": frame})
    assert manager_of(graph)["Global Options"]["Fixed Frame"] == frame


def test_four_pictures_are_shown_and_first_those_of_cameras_with_images(tmp_path):
    (tmp_path / "user.yaml").write_text("tracklets_c1: {ros__parameters: {use_images: false}}")
    graph = graph_of(tmp_path, [HEARD] * 6, params_file=tmp_path / "user.yaml")
    displays = manager_of(graph)["Displays"]
    shown = [one["Topic"]["Value"] for one in displays if one["Class"].endswith("/Image")]
    assert shown == [f"c{i}/image_tracks" for i in (0, 2, 3, 4)]


def test_the_display_node_runs_with_rviz_only_and_needs_no_other_on_its_host(tmp_path):
    graph = graph_of(tmp_path, [HEARD], mht=False, cameras=())
    assert [one.kind for one in graph.processes] == ["display_node"]
    graph = graph_of(tmp_path, [HEARD], rviz=False)
    assert graph.rviz_layout is None and "display_node" not in [one.kind for one in graph.processes]


@pytest.mark.parametrize(
    ("given", "loops"),
    [
        ({"rviz": "true"}, True),
        ({}, False),
        ({"rviz": "true", "loop": "false"}, False),
        ({"rviz": "true", "output": "out.csv"}, False),
        ({"rviz": "true", "scene": "pets.yaml"}, False),
        ({"loop": "true", "scene": "pets.yaml"}, True),
    ],
)
def test_only_the_demo_in_rviz_loops_unasked(given, loops):
    usual = {"loop": "auto", "play": "true", "processes": "auto"}
    assert parse_launch_arguments(defaultdict(str, usual | given)).loop == loops


def test_a_loop_needs_a_replay_and_no_store(tmp_path):
    with pytest.raises(InputError, match="nothing is replayed"):
        graph_of(tmp_path, [HEARD], loop=True)
    with pytest.raises(InputError, match="again and again"):
        Request(loop=True, store=tmp_path / "site.db")

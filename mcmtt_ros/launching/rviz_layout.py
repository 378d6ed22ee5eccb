"""RViz's layout for one site: config/tracking.rviz, with the site's frame, view, grid and pictures."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from struct import pack
from typing import Any

import numpy as np
import yaml

from mcmtt_ros.io.files.share import share_folder
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.render.backdrop import Backdrop, grid_step
from mcmtt_ros.render.viewpoint import MOST_PICTURES, RVIZ_TILT, start_view

_UNKNOWN_AREA = np.array([[-10.0, -10], [10, -10], [10, 10], [-10, 10]])
_PANEL_WIDTH, _PICTURE_HEIGHT = 340, 280  # pixels
_LEFT, _BOTTOM, _ROW, _COLUMN = 0, 3, 1, 2  # as Qt numbers them


def write_layout(path: Path, scene: Scene, world_frame: str, with_images: Collection[str]) -> Path:
    """Cameras `with_images` are shown first."""
    layout = yaml.safe_load((share_folder() / "config" / "tracking.rviz").read_text())
    manager, site = layout["Visualization Manager"], Backdrop.of(scene)
    if scene.area is None and not scene.cameras:  # all calibrations will come from topics
        site = Backdrop({}, _UNKNOWN_AREA, site.zones, site.lines)
    manager["Global Options"]["Fixed Frame"] = world_frame
    view = start_view(site)
    manager["Views"]["Current"] |= {
        "Distance": view.distance,
        "Focal Point": _point(view.target.round(3).tolist()),
        "Pitch": math.pi / 2 - RVIZ_TILT,
        "Yaw": 1.5 * math.pi,
    }
    grid, step = manager["Displays"][0], grid_step(site.area)
    middle = np.round((site.area.min(axis=0) + site.area.max(axis=0)) / 2 / step) * step
    cells = 2 * math.ceil(np.abs(site.area - middle).max() / step)
    grid |= {"Cell Size": step, "Plane Cell Count": cells, "Offset": _point([*middle.tolist(), 0.0])}
    shown = sorted(scene.sources, key=lambda name: name not in with_images)[:MOST_PICTURES]
    pictures = [_picture(name) for name in shown]
    manager["Displays"] += pictures
    window = layout["Window Geometry"]
    window["QMainWindow State"] = _docks(layout["Panels"], pictures, window["Width"], window["Height"]).hex()
    path.write_text(yaml.safe_dump(layout, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def _point(xyz: Sequence[float]) -> dict[str, float]:
    return dict(zip("XYZ", xyz, strict=True))


def _picture(camera: str) -> dict[str, Any]:
    topic = {"Value": f"{camera}/image_tracks", "Depth": 1, "Reliability Policy": "Reliable"}
    return {
        "Class": "rviz_default_plugins/Image",
        "Name": f"Camera {camera}",
        "Enabled": True,
        "Topic": topic,
    }


def _docks(panels: Sequence[Any], pictures: Sequence[Any], width: int, height: int) -> bytes:
    """The panels on the left and the pictures along the bottom, in the form of Qt's `saveState`.

    A layout has no other way to place them, and RViz would squeeze them all into the left column.
    """
    state = pack(">iiBi", 0xFF, 0, 0xFD, 2)  # the version, and two dock areas
    state += pack(">3i", _LEFT, _PANEL_WIDTH, height) + _side_by_side(panels, _COLUMN, height)
    state += pack(">3i", _BOTTOM, width, _PICTURE_HEIGHT) + _side_by_side(pictures, _ROW, width)
    state += pack(
        ">6i", width - _PANEL_WIDTH, height - _PICTURE_HEIGHT, 1, 2, 1, 2
    )  # the sides own the corners
    # One row of tool bars, at the top, with one bar.
    return state + pack(">B3i", 0xFC, 1, 2, 1) + _text("Tools") + pack(">B4i", 1, 0, -1, 0, 0)


def _side_by_side(panels: Sequence[Any], direction: int, length: int) -> bytes:
    state, size = pack(">BBi", 0xFC, direction, len(panels)), length // len(panels)
    for number, panel in enumerate(panels):
        state += b"\xfb" + _text(panel["Name"]) + pack(">B4i", 1, number * size, size, 0, 0xFFFFFF)
    return state


def _text(text: str) -> bytes:
    data = text.encode("utf-16-be")
    return pack(">i", len(data)) + data

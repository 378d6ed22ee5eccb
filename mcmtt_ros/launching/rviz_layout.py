"""RViz's layout for one site: config/tracking.rviz, with the site's frame, view, grid and pictures."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from struct import pack
from typing import Any

import numpy as np
import yaml

from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.share import share_folder
from mcmtt_ros.render.site import Site, grid_step
from mcmtt_ros.render.viewpoint import RVIZ_TILT, start_view

MOST_PICTURES = 4
_UNKNOWN_AREA = np.array([[-10.0, -10], [10, -10], [10, 10], [-10, 10]])
_PANEL_WIDTH, _PICTURE_WIDTH = 270, 400  # pixels


def write_layout(path: Path, scene: Scene, world_frame: str, with_images: Collection[str]) -> Path:
    """Cameras `with_images` are shown first."""
    layout = yaml.safe_load((share_folder() / "config" / "tracking.rviz").read_text())
    manager, site = layout["Visualization Manager"], Site.of(scene)
    if scene.area is None and not scene.cameras:  # all calibrations will come from topics
        site = Site({}, _UNKNOWN_AREA, site.zones, site.lines)
    manager["Global Options"]["Fixed Frame"] = world_frame
    view = start_view(site)
    manager["Views"]["Current"] |= {
        "Distance": view.distance,
        "Focal Point": _point(view.target.tolist()),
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
    columns = [_PANEL_WIDTH, layout["Panels"]], [_PICTURE_WIDTH, pictures]
    window = layout["Window Geometry"]
    window["QMainWindow State"] = _docks(columns, window["Height"]).hex()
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


def _docks(columns: Sequence[Sequence[Any]], height: int) -> bytes:
    """The left and the right column, each a width and its panels, in the form of Qt's `saveState`.

    A layout has no other way to place a panel, and RViz would squeeze them all into the left column.
    """
    state = pack(">iiBi", 0xFF, 0, 0xFD, len(columns))  # the version, then the dock areas
    for side, (width, panels) in enumerate(columns):
        state += pack(">iiiBBi", side, width, height, 0xFC, 2, len(panels))  # one above the other
        for row, panel in enumerate(panels):
            name, size = panel["Name"].encode("utf-16-be"), height // len(panels)
            state += pack(">Bi", 0xFB, len(name)) + name + pack(">B4i", 1, row * size, size, 0, 0xFFFFFF)
    return state + pack(">6i", 0, height, 4, 4, 8, 8)  # the middle's size, and who owns each corner

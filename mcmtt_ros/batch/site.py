"""The cameras and the area, prepared once for all windows."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.batch.ends import end_costs
from mcmtt_ros.batch.sightings import CameraAtFrame
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import as_polygon, covered_area
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.projection import pixel_to_ray
from mcmtt_ros.numerics.arrays import Floats, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.parameters import Parameters


class Site:
    """What holds for a whole recording. Positions are relative to `origin`, so that no precision is lost."""

    def __init__(self, cameras: Mapping[str, Camera], area: ArrayLike | None, parameters: Parameters) -> None:
        if not cameras:
            raise InputError("no cameras; give at least one")
        self.cameras, self.parameters = dict(cameras), parameters
        polygon = covered_area(cameras.values()) if area is None else as_polygon(area)
        self.origin = polygon.mean(axis=0)
        self.area = polygon - self.origin
        self.views = np.zeros(len(cameras), CameraAtFrame.dtype)
        for view, camera in zip(self.views, cameras.values(), strict=True):
            view["rotation"], view["centre"] = camera.rotation, camera.centre - np.append(self.origin, 0)
            view["edges"] = undistorted_edges(camera.packed, np.array([[0.0, 0.0, *camera.size]]))[0]
        self.end_costs = end_costs(cameras.values(), self.area, self.origin)


@kernel
def undistorted_edges(packed: Records, pixels: Floats) -> Floats:
    """The left, top, right and bottom of boxes, in focal lengths."""
    camera, edges = packed[0], np.empty((len(pixels), 4))
    for i in range(len(pixels)):
        for side in range(4):
            axis = side % 2
            u = pixels[i, 0] + pixels[i, 2] * (0.5 if axis else side // 2)
            v = pixels[i, 1] + pixels[i, 3] * (side // 2 if axis else 0.5)
            edge = pixel_to_ray(camera, u, v)[axis]
            if math.isnan(edge):  # beyond what the lens model describes
                edge = (v - camera.cy) / camera.fy if axis else (u - camera.cx) / camera.fx
            edges[i, side] = edge
    return edges

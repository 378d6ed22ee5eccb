"""Recordings for calibration tests: the exact boxes of people on given paths, from cameras turned any way."""

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.detections import mot_line
from mcmtt_ros.io.scene import write_scene

RATE = 4
_RING = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(12) * np.pi / 6])
# Radius and height of each ring of an outline.
STANDING = ((0.14, 0.0), (0.23, 0.9), (0.23, 1.4), (0.08, 1.66), (0.0, 1.7))
SEATED = ((0.3, 0.0), (0.3, 0.5), (0.23, 1.0), (0.08, 1.25))
HALF_HIDDEN = STANDING[1:]


def camera_at(position, target=(0, 0, 0.5), up=(0, 0, 1), focal=700, size=(960, 540), lens="none"):
    forward = np.subtract(target, position) / np.linalg.norm(np.subtract(target, position))
    right = np.cross(forward, up) / np.linalg.norm(np.cross(forward, up))
    rotation = np.array([right, np.cross(forward, right), forward])
    intrinsics = [[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]]
    return Camera(size, intrinsics, rotation, -rotation @ position, lens)


SOUTH, EAST = camera_at((0, -9, 3.5)), camera_at((9, 2, 3))
ON_SIDE = camera_at((-9, 1, 3), up=(0, 1, 0), focal=450)
DOWN = camera_at((0, 0, 7), (0, 0, 0), up=(0, 1, 0), focal=350)
FISHEYE = camera_at((1, 0, 3), (1, 0, 0), up=(0, 1, 0), focal=318, size=(1000, 1000), lens="equidistant")


def wandering(time):
    """Three people on curves that never repeat."""
    return [(3 * np.sin(0.31 * k * time + k), 3 * np.sin(0.43 / k * time + 5 * k)) for k in (0.8, 1.1, 1.5)]


def boxes_of(camera, places, shape=STANDING):
    outline = np.concatenate([np.c_[radius * _RING, np.full(len(_RING), z)] for radius, z in shape])
    pixels = [camera.project(outline + np.append(place, 0)) for place in places]
    boxes = [(*some.min(axis=0), *np.ptp(some, axis=0), 0.9) for some in pixels if np.isfinite(some).all()]
    boxes = np.reshape(boxes, (-1, 5))
    return boxes[((boxes[:, :2] > 0) & (boxes[:, :2] + boxes[:, 2:4] < camera.size)).all(axis=1)]


def record(folder, cameras, calibrations, see=None, seconds=40, **keys):
    """Write scene.yaml. `see(name, time)` gives a camera's boxes; without it, those of `wandering`."""
    entries, random = {}, np.random.default_rng(0)
    folder.mkdir(exist_ok=True)
    for name, camera in cameras.items():
        lines = []
        for frame in range(seconds * RATE):
            boxes = see(name, frame / RATE) if see else boxes_of(camera, wandering(frame / RATE))
            boxes[:, :4] += random.normal(0, 0.7, (len(boxes), 4))
            lines += [mot_line(frame + 1, box) for box in boxes]
        (folder / f"{name}.txt").write_text("".join(lines))
        calibration = calibrations.get(name, {"size": list(camera.size)})
        entries[name] = {"calibration": calibration, "detections": f"{name}.txt"}
    write_scene(folder / "scene.yaml", {"frame_rate": RATE, "cameras": entries, **keys})


def lens_of(camera):
    model = {"distortion_model": camera.lens, "distortion": [0] * 4} if camera.lens == "equidistant" else {}
    return {"size": list(camera.size), "intrinsics": camera.intrinsics.tolist(), **model}

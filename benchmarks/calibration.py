"""How close calibration from people walking, and from points, comes to the truth."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks import calibration_auto
from benchmarks.report import Table
from mcmtt_ros import Camera, load_scene
from mcmtt_ros.calibration.points import calibrate
from mcmtt_ros.calibration.refine import refine
from mcmtt_ros.calibration.views import views_of
from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.simulation import Simulation
from mcmtt_ros.timing.frames import RecordedFrame

DISTURBANCES = {
    "none": ((0, 0, 0), (0, 0, 0)),
    "panned by 1 degree": ((0, 1, 0), (0, 0, 0)),
    "tilted by 1 degree": ((1, 0, 0), (0, 0, 0)),
    "moved by 0.3 m": ((0, 0, 0), (0.24, -0.18, 0)),
    "raised by 0.3 m": ((0, 0, 0), (0, 0, 0.3)),
}


def run(options: Namespace) -> Iterator[Table]:
    yield from calibration_auto.tables(options)
    scene, rows = load_scene(options.data / "scenes" / "pets_s2l1_v157.yaml"), []
    for name, camera in scene.cameras.items():
        for lens in (camera, None):
            draws = range(3 if options.quick else 30)
            errors = np.array([point_errors(camera, np.array(scene.area), lens, seed) for seed in draws])
            means, worst = errors.mean(axis=1), errors.max(axis=1)
            rows.append(
                [name, "known" if lens else "estimated", np.median(means), np.median(worst), worst.max()]
            )
    columns = [
        "PETS view",
        "Intrinsics",
        "Mean, median draw",
        "Worst place, median draw",
        "Worst place, worst draw",
    ]
    note = "Metres from the official calibration inside the hull of 8 points, each with 1 pixel of noise; 30 draws."
    yield Table("From ground points", columns, rows, note)

    simulation = Simulation(frames=150 if options.quick else 400, frame_rate=5, calibration_error=0, seed=30)
    rows = [[label, *refined_errors(simulation, *change)] for label, change in DISTURBANCES.items()]
    columns = [
        "One of 3 cameras",
        "Ground error before, m",
        "After, m",
        "Angle left, degrees",
        "Distance left, m",
    ]
    yield Table("From people walking (80 simulated seconds)", columns, rows)


def point_errors(camera: Camera, area: Floats, lens: Camera | None, seed: int) -> Floats:
    """For eight points spread over the part of the area in view, the errors at 300 places between them."""
    random = np.random.default_rng(seed)
    candidates = random.uniform(area.min(axis=0), area.max(axis=0), (400, 2))
    candidates = candidates[camera.covers(candidates, z=0)][:40]
    ground = candidates[:1]
    while len(ground) < 8:  # each next point as far as can be from the others
        spacing = np.linalg.norm(candidates[:, None] - ground, axis=2).min(axis=1)
        ground = np.vstack([ground, candidates[spacing.argmax()]])
    pixels = np.clip(_pixels(camera, ground) + random.normal(0, 1, (8, 2)), 0, camera.size)
    places = random.dirichlet(np.full(8, 0.3), 300) @ ground
    found = calibrate(pixels, ground, camera.size, lens).camera
    return np.linalg.norm(found.back_project(_pixels(camera, places)) - places, axis=1)


def refined_errors(
    simulation: Simulation, degrees: tuple[float, ...], move: tuple[float, ...]
) -> list[float]:
    name, right = next(iter(simulation.true_cameras.items()))
    rotation = Rotation.from_rotvec(np.radians(degrees)).as_matrix() @ right.rotation
    wrong = replace(right, rotation=rotation, translation=-rotation @ (right.centre + move))
    frames = [RecordedFrame(frame.number, frame.time, frame.boxes, {}) for frame in simulation]
    found = refine(views_of({**simulation.true_cameras, name: wrong}, frames))[name]
    places = np.random.default_rng(0).uniform(
        simulation.area.min(axis=0), simulation.area.max(axis=0), (500, 2)
    )
    places = places[right.covers(places, z=0) & (depths_inside(simulation.area, places) > 0)]
    before, after = (
        float(np.linalg.norm(camera.back_project(_pixels(right, places)) - places, axis=1).mean())
        for camera in (wrong, found)
    )
    angle = np.degrees(Rotation.from_matrix(found.rotation @ right.rotation.T).magnitude())
    return [before, after, float(angle), float(np.linalg.norm(found.centre - right.centre))]


def _pixels(camera: Camera, ground: Floats) -> Floats:
    return camera.project(np.c_[ground, np.zeros(len(ground))])

"""Writes a simulation as a scene folder."""

import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.detections import mot_line
from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.results import POSTURES
from mcmtt_ros.simulation import SimulatedFrame, Simulation

Progress = Callable[[Simulation], Iterable[SimulatedFrame]]
_TRUTH = "{:.0f},{:.0f},{:.3f},{:.3f},{:.0f},{}\n"
_MARK = "# A simulated scene, made by `mcmtt simulate`. Nothing in it is real.\n"


def write_simulation(simulation: Simulation, folder: Path, progress: Progress = iter) -> None:
    """The folder may be new, empty or an earlier simulation's. Only that one's own files are replaced."""
    scene = folder / "scene.yaml"
    is_ours = scene.is_file() and scene.read_bytes().startswith(_MARK.encode())
    if folder.exists() and not is_ours and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is in use; name a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as name:
        new, old = Path(name, "new"), Path(name, "old")
        _write(simulation, new, progress)
        old.mkdir()
        for part in ("scene.yaml", "truth.csv", "detections", "images"):
            if (folder / part).exists():
                (folder / part).rename(old / part)
            if (new / part).exists():
                (new / part).rename(folder / part)


def _write(simulation: Simulation, folder: Path, progress: Progress) -> None:
    import cv2

    cameras = {}
    (folder / "detections").mkdir(parents=True)
    for name, camera in simulation.cameras.items():
        cameras[name] = {"calibration": calibration_of(camera), "detections": f"detections/{name}.txt"}
        if simulation.has_images:
            cameras[name]["images"] = f"images/{name}"
            (folder / "images" / name).mkdir(parents=True)
    with ExitStack() as files:
        truth = files.enter_context((folder / "truth.csv").open("w"))
        truth.write("frame,id,x,y,scored,posture\n")
        boxes = {
            name: files.enter_context((folder / "detections" / f"{name}.txt").open("w")) for name in cameras
        }
        for frame in progress(simulation):
            truth.writelines(_TRUTH.format(*row[:5], POSTURES[int(row[5])]) for row in frame.truth)
            for name, rows in frame.boxes.items():
                boxes[name].writelines(mot_line(frame.number, row) for row in rows)
            for name, image in frame.images.items():
                encoded = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 88])[1]
                (folder / "images" / name / f"{frame.number:06d}.jpg").write_bytes(encoded.tobytes())
    scene = folder / "scene.yaml"
    site = {"frame_rate": simulation.frame_rate, "area": simulation.area.round(3).tolist()}
    write_scene(scene, {**site, "truth": "truth.csv", "cameras": cameras})
    scene.write_text(_MARK + scene.read_text())

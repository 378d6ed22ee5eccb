"""Finds the calibrations and images in the official PETS 2009 download."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mcmtt_ros.errors import InputError

FRAME_RATE = 7
# The ground on which the literature scores scenario S2, in metres.
AREA = [[-14.07, -14.274], [4.981, -14.274], [4.981, 1.734], [-14.07, 1.734]]
SEQUENCES = {"S2L1": "S2/L1/Time_12-34", "S2L2": "S2/L2/Time_14-55", "S2L3": "S2/L3/Time_14-41"}
# The views with which Yoo et al. scored best.
USUAL_VIEWS = {"S2L1": (1, 5, 7), "S2L2": (1, 2), "S2L3": (1, 2)}
_MAX_DEPTH = 7


def pets_scene(
    root: Path, sequence: str, views: Sequence[int] | None, detections: Path | None, beside: Path
) -> dict[str, Any]:
    """The scene for a file in the folder `beside`. Without boxes it asks for the motion detector."""
    if not root.is_dir():
        raise InputError(
            f"{root}: no such folder; unpack the PETS 2009 archives and name the folder above them"
        )
    found = _view_paths(root)
    cameras = {}
    for view in views or USUAL_VIEWS[sequence]:
        name = f"View_{view:03d}"
        paths = {
            "images": next((path for path in found if path.match(f"{SEQUENCES[sequence]}/{name}")), None),
            "detections": next(iter(sorted(detections.glob(f"{name}.[tcx][xsm][tvl]"))), None)
            if detections
            else None,
        }
        if not any(paths.values()):
            if views:
                raise InputError(
                    f"{root}: has no {SEQUENCES[sequence]}/{name}, and no boxes are given for it"
                )
            continue
        calibration = next((path for path in found if path.name == f"{name}.xml" and _is_tsai(path)), None)
        if calibration is None:
            raise InputError(f"{root}: has no calibration {name}.xml; unpack the calibration archive there")
        cameras[f"view{view}"] = {
            key: os.path.relpath(path.resolve(), beside.resolve())
            for key, path in {"calibration": calibration, **paths}.items()
            if path
        }
    if not cameras:
        raise InputError(
            f"{root}: has no {SEQUENCES[sequence]}/View_001; unpack the sequence's archive there"
        )
    lacking = [name for name, camera in cameras.items() if "detections" not in camera]
    if detections and len(lacking) == len(cameras):
        raise InputError(f"{detections}: holds no View_001.txt or other boxes of these views")
    parameters = {"parameters": {"detector": "motion"}} if lacking else {}
    return {"frame_rate": FRAME_RATE, "area": AREA, **parameters, "cameras": cameras}


def _view_paths(root: Path) -> list[Path]:
    found = []
    for folder, folders, files in os.walk(root.resolve(), followlinks=True):
        found += [Path(folder, name) for name in (*folders, *files) if name.startswith("View_")]
        is_too_deep = len(Path(folder).parts) - len(root.resolve().parts) >= _MAX_DEPTH
        folders[:] = [] if is_too_deep else [name for name in folders if not name.startswith(("View_", "."))]
    return sorted(found)


def _is_tsai(path: Path) -> bool:
    with path.open("rb") as file:
        return b"<Camera" in file.read(1000).replace(b"\0", b"")

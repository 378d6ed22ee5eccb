"""Which nodes run, with which parameters: the one description for `mcmtt live` and the launch files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.io.overwriting import check_distinct
from mcmtt_ros.io.scene import Scene, load_scene
from mcmtt_ros.launching.inputs import Inputs, calibrated_scene, find_inputs, simulated_scene
from mcmtt_ros.launching.parameter_files import write_parameters
from mcmtt_ros.launching.request import Request
from mcmtt_ros.parameters import resolve

RESPAWN_DELAY = 1.0  # seconds
_BAD_INPUT = 2  # the exit code of a node that would only fail again
_SIMULATED = (
    "No scene was given, so this one is SIMULATED. For real data, download S2.L1 and the calibration of "
    "PETS 2009 (University of Reading), run `mcmtt pets DIR -o pets.yaml` and give that scene."
)


@dataclass(frozen=True)
class Node:
    executable: str
    name: str
    parameter_files: tuple[Path, ...]  # the later one wins
    respawns: bool

    @property
    def ends_run(self) -> bool:
        return self.executable == "player_node"

    @property
    def writes(self) -> bool:
        return self.executable == "recorder_node"

    def restarts_after(self, code: int) -> bool:
        return self.respawns and code != _BAD_INPUT


@dataclass(frozen=True)
class Graph:
    namespace: str
    nodes: list[Node]
    notes: list[str]  # for the user


def make_graph(request: Request, folder: Path) -> Graph:
    """Bad input is refused here, before any process starts. `folder` must last as long as the nodes run."""
    scene = load_scene(request.scene or simulated_scene(folder))
    check_distinct((request.output, request.video), (*scene.files, request.bag, request.params_file))
    overrides = _overrides(request, scene)
    parameters = resolve(request.preset, scene.parameters, overrides)
    if request.bag and request.play and scene.uncalibrated:
        scene = calibrated_scene(scene, request.bag, parameters.world_frame, folder)
    inputs = find_inputs(request, scene, parameters)
    everyones = {"scene": str(scene.path.absolute()), "preset": request.preset, **overrides}
    own = _tracking(request, scene, inputs, folder)
    respawning = set() if inputs.replayed else set(own)  # a replay with a hole in it is better stopped
    nodes = []
    for (executable, name), values in (own | _replay(request, inputs)).items():
        file = write_parameters(folder / f"{name}.yaml", {**everyones, **values})
        files = (request.params_file.absolute(), file) if request.params_file else (file,)
        nodes.append(Node(executable, name, files, (executable, name) in respawning))
    if not nodes:
        raise InputError("nothing is left to run on this host; keep the MHT node or some cameras")
    notes = [] if request.scene else [_SIMULATED]
    if not inputs.replayed:
        notes.append("Nothing is replayed: the nodes listen to the cameras' topics until Ctrl-C.")
    return Graph("/" + request.namespace.strip("/"), nodes, notes)


_Nodes = dict[tuple[str, str], Mapping[str, object]]  # parameters by executable and name


def _overrides(request: Request, scene: Scene) -> dict[str, object]:
    given = {**request.overrides, **({"detector": request.detector} if request.detector else {})}
    if given.get("detector_model"):
        given["detector_model"] = os.path.abspath(str(given["detector_model"]))
    parameters = resolve(request.preset, scene.parameters, given)
    return {name: getattr(parameters, name) for name in given}


def _tracking(request: Request, scene: Scene, inputs: Inputs, folder: Path) -> _Nodes:
    cameras = scene.sources if request.cameras is None else request.cameras
    lossless = inputs.replayed and request.rate == 0
    if lossless and not (request.mht and set(cameras) >= set(scene.sources)):
        raise InputError("a replay at rate 0 needs all nodes on this host; give a rate above 0")
    nodes: _Nodes = {}
    if request.mht:
        nodes["mht_node", "mht"] = {"lossless": lossless, "id_file": str(folder / "next_id")}
    for name in cameras:
        if name not in scene.sources:
            raise InputError(f"cameras: the scene has no '{name}'; {suggest(name, scene.sources)}")
        values = {"camera": name, "lossless": lossless}
        nodes["tracklet_node", f"tracklets_{name}"] = {**values, "use_images": name in inputs.tracked_images}
        if name in inputs.detected:
            nodes["detector_node", f"detector_{name}"] = values
    return nodes


def _replay(request: Request, inputs: Inputs) -> _Nodes:
    nodes: _Nodes = {}
    drawn = ",".join(inputs.tracked_images if request.video else ())
    if request.output or request.video:
        nodes["recorder_node", "recorder"] = {
            "output": _text(request.output),
            "video": _text(request.video),
            "instant": request.instant,
            "drawn": drawn,
        }
    if inputs.replayed:
        nodes["player_node", "player"] = {
            "bag": _text(request.bag),
            "rate": float(request.rate),
            "detected": ",".join(inputs.detected),
            "tracked_images": ",".join(inputs.tracked_images),
            "drawn": drawn,
            "recorded": bool(request.output or request.video),
        }
    return nodes


def _text(path: Path | None) -> str:
    return str(path.absolute()) if path else ""

"""Which nodes run, with which parameters: the one description for `mcmtt live` and the launch files."""

import fcntl
import os
from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.io.calibration import is_true
from mcmtt_ros.io.files.dates import as_iso
from mcmtt_ros.io.scene import Scene, load_scene, model_files
from mcmtt_ros.io.scene.overwriting import check_distinct, input_files
from mcmtt_ros.io.store import Store
from mcmtt_ros.io.streams.address import address_of
from mcmtt_ros.io.tracks.earlier import highest_id
from mcmtt_ros.io.tracks.id_file import IdFile
from mcmtt_ros.launching.inputs import Inputs, calibrated_scene, find_inputs, simulated_scene, start_of_replay
from mcmtt_ros.launching.parameter_files import ParameterFile, write_parameters
from mcmtt_ros.launching.processes import LAST_READERS, Process, share_out
from mcmtt_ros.launching.request import Request
from mcmtt_ros.launching.rviz_layout import write_layout
from mcmtt_ros.parameters import Parameters, declarations, resolve
from mcmtt_ros.viewing import check_view

_SIMULATED = (
    "No scene was given, so this one is SIMULATED. For real data, download S2.L1 and the calibration of "
    "PETS 2009 (University of Reading), run `mcmtt pets DIR -o pets.yaml` and give that scene."
)
_ALWAYS_RESPAWNED = (
    "recorder_node",
    "view_node",
    "display_node",
)  # the others leave a hole in a replay, which is better stopped

_Nodes = dict[tuple[str, str], Mapping[str, object]]  # parameters by executable and name


@dataclass(frozen=True)
class Graph:
    processes: list[Process]
    params_file: Path | None  # the user's; each node's own file overrules it
    parameters: Parameters  # of the MHT node
    notes: list[str]  # for the user
    rviz_layout: Path | None = None


def make_graph(request: Request, folder: Path) -> Graph:
    """Bad input is refused here, before any process starts. `folder` must last as long as the nodes run."""
    # systemd clears old files out of /tmp, but not out of a locked folder. A node may be restarted after months.
    fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_SH)
    scene = load_scene(request.scene or simulated_scene(folder, counts=request.rviz))
    given = ParameterFile(request.params_file)
    preset = request.preset or str(given.of("mht").get("preset", "default"))
    overrides = _overrides(request, scene)

    def parameters_of(node: str) -> Parameters:
        known = {key: value for key, value in given.of(node).items() if key in declarations()}
        return resolve(preset, scene.parameters, known, overrides)

    parameters = parameters_of("mht")
    filed = given.of("counter")
    store = request.store or (Path(str(filed["store"])) if filed.get("store") else None)
    request = replace(request, store=store, mqtt=request.mqtt or str(filed.get("mqtt") or ""))
    inputs_named = [*input_files(scene, parameters), *(f for one in given.sections for f in model_files(one))]
    id_file = Path(str(given.of("mht").get("id_file") or folder / "next_id"))
    check_distinct(
        (request.output, request.video, request.store, id_file),
        (*inputs_named, request.bag, request.params_file),
    )
    if request.bag and request.play and scene.uncalibrated:
        scene = calibrated_scene(scene, request.bag, parameters.world_frame, folder)
    detectable = [name for name in scene.sources if parameters_of(f"detector_{name}").detector != "none"]
    imageless = [name for name in scene.sources if not _uses_images(given, name)]
    inputs = find_inputs(request, scene, detectable, imageless)
    nodes = _tracking(request, scene, inputs, id_file) | _readers(request, scene, inputs, folder)
    if not nodes:
        raise InputError("nothing is left to run on this host; keep the MHT node or some cameras")
    if used := _highest_id_used(request, inputs):
        IdFile(id_file, used)  # so the MHT node starts with new ids
    notes = [] if request.scene else [_SIMULATED]
    if inputs.replayed:
        readers = [name for kind, name in nodes if kind in LAST_READERS]
        nodes["player_node", "player"] = _player(request, inputs, readers)
        if request.mht:
            nodes["mht_node", "mht"] = {**nodes["mht_node", "mht"], "readers": ",".join([*readers, "player"])}
    elif request.loop:
        raise InputError("loop: nothing is replayed; it needs a bag or a scene with files, and play:=true")
    else:
        notes.append("Nothing is replayed: the nodes listen to the cameras' topics until Ctrl-C.")
    everyones = {"scene": str(scene.path.absolute()), "preset": preset, **overrides}
    nodes = {node: {**everyones, **values} for node, values in nodes.items()}
    notes += dict.fromkeys(note for (_, name), one in nodes.items() for note in given.overruled(name, one))
    processes = _processes(nodes, folder, request.processes, inputs.replayed)
    layout = None
    if request.rviz:
        layout = write_layout(folder / "site.rviz", scene, parameters.world_frame, inputs.tracked_images)
    return Graph(processes, request.params_file and request.params_file.absolute(), parameters, notes, layout)


def _processes(nodes: _Nodes, folder: Path, count: int | None, replayed: bool) -> list[Process]:
    files = defaultdict(list)
    for (kind, name), values in nodes.items():
        files[kind].append(write_parameters(folder / f"{name}.yaml", values))
    respawning = _ALWAYS_RESPAWNED if replayed else files
    return [one for kind in files for one in share_out(kind, files[kind], count, kind in respawning)]


def _uses_images(given: ParameterFile, camera: str) -> bool:
    return is_true("use_images", given.of(f"tracklets_{camera}").get("use_images", True))


def _overrides(request: Request, scene: Scene) -> dict[str, object]:
    given = {**request.overrides, **({"detector": request.detector} if request.detector else {})}
    given |= {key: os.path.abspath(str(value)) for key, value in given.items() if model_files({key: value})}
    parameters = resolve("default", scene.parameters, given)
    return {name: getattr(parameters, name) for name in given}


def _tracking(request: Request, scene: Scene, inputs: Inputs, id_file: Path) -> _Nodes:
    cameras = scene.sources if request.cameras is None else request.cameras
    if inputs.lossless and not (request.mht and set(cameras) >= set(scene.sources)):
        raise InputError("a replay at rate 0 needs all nodes on this host; give a rate above 0")
    nodes: _Nodes = {}
    if request.mht:
        nodes["mht_node", "mht"] = {"lossless": inputs.lossless, "id_file": str(id_file)}
    for name in cameras:
        if name not in scene.sources:
            raise InputError(f"cameras: the scene has no '{name}'; {suggest(name, scene.sources)}")
        values = {"camera": name, "lossless": inputs.lossless}
        nodes["tracklet_node", f"tracklets_{name}"] = {**values, "use_images": name in inputs.tracked_images}
        if name in inputs.detected:
            nodes["detector_node", f"detector_{name}"] = values
        if scene.sources[name].stream and not request.bag and not inputs.replayed:
            address_of(scene, name)  # refuses a wrong one now
            nodes["stream_node", f"stream_{name}"] = {"camera": name}
    return nodes


def _readers(request: Request, scene: Scene, inputs: Inputs, folder: Path) -> _Nodes:
    """The nodes that only read tracks."""
    nodes: _Nodes = {}
    needs_dates = inputs.replayed and (request.output or request.store or request.mqtt)
    start_time = (needs_dates and start_of_replay(scene, request.bag)) or 0.0
    if request.output or request.video:
        nodes["recorder_node", "recorder"] = {
            "output": _text(request.output),
            "video": _text(request.video),
            "instant": request.instant,
            "drawn": ",".join(inputs.tracked_images if request.video else ()),
            "state_file": str(folder / "recorder_state"),
            "continues": not inputs.replayed,
            "start_time": start_time,
        }
    if request.mht and (scene.zones or scene.lines):
        outputs = {"store": _text(request.store), "mqtt": request.mqtt}
        nodes["counter_node", "counter"] = {"lossless": inputs.lossless, "start_time": start_time, **outputs}
    elif request.store or request.mqtt:
        raise InputError(
            "a store or a broker needs 'zones' or 'lines' in the scene, and the MHT node on this host"
        )
    if request.store and inputs.replayed:
        _check_replay(request.store, start_time)
    if request.rviz:
        nodes["display_node", "display"] = {"lossless": inputs.lossless}
    if request.view:
        check_view(request.view[1])
        nodes["view_node", "view"] = dict(zip(("host", "port"), request.view, strict=True))
    return nodes


def _check_replay(path: Path, start_time: float) -> None:
    if not start_time:
        raise InputError("a store needs the time of day; give the recording's scene a 'start_time'")
    with closing(Store(path, writes=True)) as store:
        if extent := store.extent(start_time):
            raise InputError(
                f"{path}: has counts up to {as_iso(extent[1], precision='seconds')}, so this replay could count "
                "people twice; replay recordings in order, or into a new store"
            )


def _highest_id_used(request: Request, inputs: Inputs) -> int:
    """In the outputs that this run goes on in. It refuses those that it cannot."""
    used = highest_id(request.output) if request.output and not inputs.replayed else 0
    if request.store:
        with closing(Store(request.store, writes=True)) as store:
            used = max(used, store.note("highest_id", 0))
    return used


def _player(request: Request, inputs: Inputs, readers: list[str]) -> Mapping[str, object]:
    return {
        "bag": _text(request.bag),
        "rate": float(request.rate),
        "loop": request.loop,
        "detected": ",".join(inputs.detected),
        "tracked_images": ",".join(inputs.tracked_images),
        "drawn": ",".join(inputs.tracked_images if request.video else ()),
        "readers": ",".join(readers),
    }


def _text(path: Path | None) -> str:
    return str(path.absolute()) if path else ""

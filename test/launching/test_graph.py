"""Which processes start, with which parameters."""

import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from stage import CAMERAS

from mcmtt_ros import InputError
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.io.tracks import HEADER
from mcmtt_ros.io.tracks.id_file import IdFile
from mcmtt_ros.launching.graph import make_graph
from mcmtt_ros.launching.request import Request

SITE = Path(__file__).parents[1] / "formats" / "site_v1"


def graph_of(folder, cameras=2, params=None, **request):
    entry = {"calibration": calibration_of(CAMERAS["south"])}
    write_scene(
        folder / "scene.yaml", {"frame_rate": 10, "cameras": {f"c{i}": entry for i in range(cameras)}}
    )
    if params is not None:
        (folder / "user.yaml").write_text(params)
        request["params_file"] = folder / "user.yaml"
    return make_graph(Request(scene=folder / "scene.yaml", **request), folder)


def nodes_of(graph):
    files = [file for process in graph.processes for file in process.parameter_files]
    return {file.stem: yaml.safe_load(file.read_text())["/**"]["ros__parameters"] for file in files}


@pytest.mark.parametrize(
    ("cameras", "processes", "sizes"),
    [(3, None, [1, 1, 1]), (9, None, [3, 2, 2, 2]), (3, 1, [3]), (5, 99, [1] * 5)],
)
def test_every_camera_has_its_node_in_one_of_a_few_processes(tmp_path, cameras, processes, sizes):
    graph = graph_of(tmp_path, cameras, processes=processes)
    assert [len(one.names) for one in graph.processes if one.kind == "tracklet_node"] == sizes
    assert {name: values.get("camera") for name, values in nodes_of(graph).items()} == {
        "mht": None,
        **{f"tracklets_c{i}": f"c{i}" for i in range(cameras)},
    }


@pytest.mark.parametrize("section", ["/**: {%s}", "/hall/mht: {%s}", "hall: {mht: {%s}}"])
def test_the_preset_of_a_parameter_file_reaches_every_node_unless_it_is_overruled(tmp_path, section):
    params = section % "ros__parameters: {preset: paper}"
    graph = graph_of(tmp_path, params=params, play=False)
    assert ({one["preset"] for one in nodes_of(graph).values()}, len(graph.notes)) == ({"paper"}, 1)
    graph = graph_of(tmp_path, params=params, preset="default")
    assert {one["preset"] for one in nodes_of(graph).values()} == {"default"}
    assert "preset: paper gives way to preset: default" in graph.notes[-1]


@pytest.mark.parametrize(("section", "detected"), [("/**", ["c0", "c1"]), ("/**/detector_c1", ["c1"])])
def test_the_detector_of_a_parameter_file_starts(tmp_path, section, detected):
    nodes = nodes_of(graph_of(tmp_path, params=f"{section}: {{ros__parameters: {{detector: motion}}}}"))
    assert [one["camera"] for name, one in nodes.items() if name.startswith("detector")] == detected


def test_a_parameter_file_sets_what_only_one_node_has(tmp_path):
    params = "mht: {ros__parameters: {id_file: ids}}\ntracklets_c1: {ros__parameters: {use_images: false}}"
    nodes = nodes_of(graph_of(tmp_path, params=params))
    assert nodes["mht"]["id_file"] == "ids"
    assert [nodes[f"tracklets_c{i}"]["use_images"] for i in (0, 1)] == [True, False]


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ("preset: paper", "ros__parameters"),
        ("/**: {ros__parameters: {hypotheses: 0}}", "hypotheses"),
        ("[", "YAML"),
    ],
)
def test_a_bad_parameter_file_is_refused(tmp_path, params, cause):
    with pytest.raises(InputError, match=cause):
        graph_of(tmp_path, params=params)


@pytest.mark.parametrize("name", ["scene.yaml", "user.yaml", "given.onnx", "filed.onnx", "ids"])
def test_no_output_overwrites_an_input(tmp_path, name):
    params = f"/**: {{ros__parameters: {{reid_model: '{tmp_path}/filed.onnx', id_file: '{tmp_path}/ids'}}}}"
    overrides = {"detector_model": str(tmp_path / "given.onnx")}
    with pytest.raises(InputError, match="also an input"):
        graph_of(tmp_path, params=params, overrides=overrides, output=tmp_path / name)


def test_a_live_run_starts_with_ids_that_its_track_file_lacks(tmp_path):
    (tmp_path / "out.csv").write_text(
        f"{HEADER}\n1,0,4321,0,0,0,0,1.7,0,0,0,unknown\n2,0.1,5,0,0,0,0,1.7,0,0,0,unknown\n"
    )
    nodes = nodes_of(graph_of(tmp_path, output=tmp_path / "out.csv"))
    assert nodes["recorder"]["continues"]
    assert IdFile(Path(nodes["mht"]["id_file"])).next_id > 4321


def test_a_store_gives_the_next_ids_and_needs_places_to_count_at(tmp_path):
    store = Path(shutil.copy(SITE / "site.db", tmp_path))
    nodes = nodes_of(make_graph(Request(scene=SITE / "scene.yaml", store=store), tmp_path))
    assert nodes["counter"]["store"] == str(store)
    assert IdFile(Path(nodes["mht"]["id_file"])).next_id > 1000
    with pytest.raises(InputError, match="needs 'zones' or 'lines'"):
        graph_of(tmp_path, store=store)


@pytest.mark.skipif(not shutil.which("systemd-tmpfiles"), reason="needs the package systemd")
def test_the_parameter_files_outlast_the_cleaning_of_old_temporary_files(tmp_path):
    for name in ("run", "other"):
        (tmp_path / name).mkdir()
    graph = graph_of(tmp_path / "run")
    subprocess.run(["systemd-tmpfiles", "--clean", "-"], input=f"e {tmp_path} - - - 0", text=True, check=True)
    assert not (tmp_path / "other").exists() and "mht" in nodes_of(graph)

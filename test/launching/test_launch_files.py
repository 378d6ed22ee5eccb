"""The launch files under the real `ros2 launch`, where that and this package are installed."""

import shutil
from contextlib import closing

import pytest
import yaml
from mqtt_broker import PASSWORD, Mosquitto, wait_for

from mcmtt_ros.cli.main import main
from mcmtt_ros.io.files.share import share_folder
from mcmtt_ros.io.mqtt import PASSWORD_VARIABLE
from mcmtt_ros.io.store import Store

pytest.importorskip("launch_ros")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")]

PUSHED = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    ours = IncludeLaunchDescription({file!r}, launch_arguments={arguments!r})
    return LaunchDescription([GroupAction([PushRosNamespace("site"), ours])])
"""


@pytest.fixture
def scene(tmp_path):
    assert main(["simulate", "-o", str(tmp_path), "--frames", "20", "--cameras", "2", "--no-images"]) == 0
    return tmp_path / "scene.yaml"


def test_a_replay_with_the_preset_of_a_parameter_file_equals_track(ros, scene):
    params, offline, live = (scene.with_name(name) for name in ("params.yaml", "offline.csv", "live.csv"))
    params.write_text("/**: {ros__parameters: {preset: paper}}")
    assert main(["track", str(scene), "--preset", "paper", "-o", str(offline)]) == 0
    arguments = [f"scene:={scene}", "rate:=0", f"output:={live}", f"params_file:={params}"]
    launch = ros.run(["ros2", "launch", share_folder() / "launch" / "pets.launch.py", *arguments])
    assert launch.wait(400) == 0, launch.output
    assert live.read_text() == offline.read_text()


def test_a_store_and_a_broker_get_the_events_and_arguments_beat_a_node_s_own_section(ros, scene, request):
    site = {"zones": {"all": [[-9, -9], [9, -9], [9, 9], [-9, 9]]}, "start_time": "2026-06-01T08:00Z"}
    scene.write_text(yaml.safe_dump(yaml.safe_load(scene.read_text()) | site))
    params, store, filed = (scene.with_name(name) for name in ("params.yaml", "site.db", "filed.db"))
    sections = {"/**": {"max_backlog": 9.0}, "counter": {"store": str(filed)}}
    params.write_text(yaml.safe_dump({name: {"ros__parameters": one} for name, one in sections.items()}))
    broker = Mosquitto(scene.parent)
    request.addfinalizer(broker.die)
    broker.listen()
    arguments = [f"scene:={scene}", f"store:={store}", f"mqtt:={broker.url}/hall", f"params_file:={params}"]
    command = ["ros2", "launch", share_folder() / "launch" / "pets.launch.py", "rate:=0", *arguments]
    launch = ros.run(command, {PASSWORD_VARIABLE: PASSWORD})
    assert launch.wait(400) == 0, launch.output
    assert "filed.db gives way" in launch.output and not filed.exists()
    with closing(Store(store)) as kept:
        kinds = [one.kind for _, one in kept.events_after(0, 999)]
    assert kinds.count("enter") == kinds.count("leave") > 2
    wait_for(lambda: [one["event"] for one in broker.heard("hall/events")] == kinds)


@pytest.mark.parametrize(("namespace", "full"), [("", "/site"), ("hall", "/site/hall")])
def test_nodes_follow_a_pushed_namespace_also_in_one_process(ros, scene, namespace, full):
    arguments = [("scene", str(scene)), ("namespace", namespace), ("processes", "1")]
    outer = scene.with_name("outer.launch.py")
    outer.write_text(
        PUSHED.format(file=str(share_folder() / "launch" / "tracking.launch.py"), arguments=arguments)
    )
    launch = ros.run(["ros2", "launch", outer])
    wanted = {(name, full) for name in ("mht", "tracklets_cam1", "tracklets_cam2")}
    ros.wait_for(lambda: wanted <= set(ros.node.get_node_names_and_namespaces()), "the nodes")
    assert launch.output.count("process started") == 2

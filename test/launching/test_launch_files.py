"""The launch files under the real `ros2 launch`, where that and this package are installed."""

import shutil

import pytest

from mcmtt_ros.cli.main import main
from mcmtt_ros.io.share import share_folder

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

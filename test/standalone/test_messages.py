"""The messages that are built on a machine without ROS."""

import json
import sys
import threading
import time

import pytest
from ros_processes import require_ros

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.share import share_folder
from mcmtt_ros.standalone import messages

require_ros()

ORIGINAL_HASHES = {
    "Detection2DArray": "RIHS01_214274120007f4a683866481336b70310268cfa107aebe9d594a6acf75bda968",
    "Detection3DArray": "RIHS01_793f5eab9595ac1c0da07873cc859db42eae51f0ee76056db8562515d830e018",
}


@pytest.mark.parametrize("name", ORIGINAL_HASHES)
def test_declared_types_have_the_hashes_of_the_originals(name):
    prefix = messages.build_package("vision_msgs", share_folder() / "resource/interfaces/vision_msgs")
    hashes = json.loads((prefix / f"share/vision_msgs/msg/{name}.json").read_text())["type_hashes"]
    assert hashes[0] == {"type_name": f"vision_msgs/msg/{name}", "hash_string": ORIGINAL_HASHES[name]}


def test_a_built_message_crosses_between_processes(ros):
    from vision_msgs.msg import Detection2DArray

    received = ros.collect(Detection2DArray, "boxes")
    talker = """
import rclpy, vision_msgs.msg as types
rclpy.init()
node = rclpy.create_node("talker")
publisher = node.create_publisher(types.Detection2DArray, "boxes", 1)
message = types.Detection2DArray(detections=[types.Detection2D(id="7")])
node.create_timer(0.05, lambda: publisher.publish(message))
rclpy.spin(node)
"""
    ros.run([sys.executable, "-c", talker])
    assert ros.wait_for(lambda: received)[0].detections[0].id == "7"


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr(messages, "cache_folder", lambda: tmp_path)
    (tmp_path / "source/msg").mkdir(parents=True)
    (tmp_path / "source/msg/Count.msg").write_text("int32 count\n")
    return tmp_path / "source"


def test_one_build_serves_concurrent_callers_until_the_content_changes(source, monkeypatch):
    builds = []

    def slow_build(name, files, underlays, prefix):
        builds.append(prefix)
        time.sleep(0.1)
        prefix.mkdir()

    monkeypatch.setattr(messages, "_build", slow_build)
    callers = [threading.Thread(target=messages.build_package, args=("counts", source)) for _ in range(4)]
    for caller in callers:
        caller.start()
    for caller in callers:
        caller.join()
    assert builds == [messages.build_package("counts", source)]
    (source / "msg/Count.msg").write_text("int64 count\n")
    assert messages.build_package("counts", source) != builds[0]


def test_a_missing_compiler_is_named_and_leaves_no_package(source, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(InputError, match="needs no-such-compiler"):
        messages.build_package("counts", source)
    assert not any(path.is_dir() for path in (source.parent / "messages").iterdir())

"""The stream node as a real process."""

from pathlib import Path

import pytest
import yaml
from ros_processes import require_ros
from stream_servers import PASSWORD, HttpCamera, shown_time


@pytest.mark.slow
def test_images_flow_and_trouble_is_told_without_the_password(ros, tmp_path):
    pytest.importorskip("av")
    require_ros()
    from diagnostic_msgs.msg import DiagnosticArray
    from sensor_msgs.msg import Image

    from mcmtt_ros.nodes.messages.bridge import to_image

    camera, scene = HttpCamera(), tmp_path / "site.yaml"
    entry = {"images": camera.address, "calibration": {"camera_info": "door/camera_info"}}
    scene.write_text(yaml.safe_dump({"frame_rate": 10, "cameras": {"door": entry}}))
    images, health = ros.collect(Image, "door/image_raw"), ros.collect(DiagnosticArray, "/diagnostics")
    arguments = "--ros-args", "-p", f"scene:={scene}", "-p", "camera:=door"
    secrets = {"CAMERA_PASSWORD": PASSWORD, "no_proxy": "127.0.0.1"}
    node = ros.start("mcmtt_ros.nodes.stream_node", *arguments, environment=secrets)
    try:
        ros.wait_for(lambda: len(images) > 5, "images")
    finally:
        camera.die()
    errors = [m.header.stamp.sec + m.header.stamp.nanosec / 1e9 - shown_time(to_image(m)) for m in images]
    assert abs(sorted(errors)[len(errors) // 2]) < 0.1
    ros.wait_for(lambda: "Connection refused" in str(health), "the trouble in diagnostics")
    said = str(health) + node.output + Path(f"/proc/{node.popen.pid}/cmdline").read_text()
    assert "stream door" in node.output and "s3cret" not in said
    assert node.interrupt() == 0

"""Someone leaves and returns: offline, and through real nodes."""

import cv2
import numpy as np
import pytest
from onnx_graphs import colour_model
from stage import AREA, CAMERAS, boxes_of

from mcmtt_ros.cli.main import main
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.scene import write_scene

RATE = 5
VISITS = [(0, 20, (200, 30, 30)), (0, 70, (30, 200, 30)), (40, 70, (200, 30, 30)), (40, 70, (30, 30, 200))]


@pytest.fixture
def scene(tmp_path):
    """Visits are a first frame, an end and a colour. Only the south camera has images."""
    (tmp_path / "images").mkdir()
    lines = {"south": [], "east": []}
    for number in range(70):
        image = np.full((540, 960, 3), 120, np.uint8)
        for lane, (begin, end, colour) in enumerate(VISITS):
            place = (2 * lane - 3, (number - begin) / 10 - 3)
            for name in lines if begin <= number < end else ():
                left, top, width, height, _ = boxes_of(CAMERAS[name], place)[0]
                lines[name].append(f"{number + 1},-1,{left},{top},{width},{height},0.9\n")
                if name == "south":
                    image[int(top) : int(top + height), int(left) : int(left + width)] = colour
        cv2.imwrite(str(tmp_path / "images" / f"{number + 1:06}.png"), image)
    for name in lines:
        (tmp_path / f"{name}.txt").write_text("".join(lines[name]))
    cameras = {
        name: {"calibration": calibration_of(CAMERAS[name]), "detections": f"{name}.txt"} for name in lines
    }
    cameras["south"]["images"] = "images"
    parameters = {"reid_model": colour_model(tmp_path / "m.onnx")}
    write_scene(
        tmp_path / "s.yaml", {"frame_rate": RATE, "area": AREA, "parameters": parameters, "cameras": cameras}
    )
    return tmp_path / "s.yaml"


@pytest.mark.slow
def test_a_replay_gives_the_id_back_as_track_does_and_announces_it(ros, scene):
    from mcmtt_ros.msg import IdCorrection

    offline, live = scene.with_name("offline.csv"), scene.with_name("live.csv")
    assert main(["track", str(scene), "-o", str(offline)]) == 0
    rows = np.genfromtxt(offline, delimiter=",", names=True)
    lanes = [set(rows["id"][np.abs(rows["x"] - (2 * lane - 3)) < 0.7]) for lane in range(4)]
    assert lanes[0] == lanes[2]
    assert len(set(rows["id"])) == 3
    corrections = ros.collect(IdCorrection, "mcmtt/id_corrections")
    process = ros.replay(scene, "--rate", 0, "-o", live, heard="mht")
    ros.wait_for(lambda: corrections, "a correction", 400)
    assert process.wait(400) == 0, process.output
    assert live.read_text() == offline.read_text()
    assert [set(one.new_ids) for one in corrections] == [lanes[0]]

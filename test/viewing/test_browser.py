"""`mcmtt view` in headless Chromium, used as a person would."""

import os
import re
import sys
import time

import pytest
import yaml
from ros_processes import Process

from mcmtt_ros.cli.main import main

NAME = "<img src=x onerror=alert(1)> **Tür**"


@pytest.fixture
def url(tmp_path):
    """Two people for 1000 s; one sits down in the zone at 900 s."""
    pytest.importorskip("viser", reason='needs pip install ".[view]"')
    assert (
        main(["simulate", "-o", str(tmp_path / "site"), "--frames", "2", "--cameras", "2", "--no-images"])
        == 0
    )
    scene = tmp_path / "site" / "scene.yaml"
    zones = {NAME: [[0, 0], [3, 0], [3, 2], [0, 2]]}
    scene.write_text(yaml.safe_dump({**yaml.safe_load(scene.read_text()), "frame_rate": 1, "zones": zones}))
    rows = [
        f"{n},1,-3,-3,standing\n{n},2,{'1,1,seated' if n > 900 else '-1,1,standing'}\n"
        for n in range(1, 1001)
    ]
    (tmp_path / "tracks.csv").write_text("frame,id,x,y,posture\n" + "".join(rows))
    command = [sys.executable, "-m", "mcmtt_ros", "view", scene, tmp_path / "tracks.csv", "--port", "0"]
    process, end = Process(command, os.environ, tmp_path / "log"), time.monotonic() + 180
    try:
        while not (found := re.search(r"http://127.0.0.1:\d+", process.output)):
            assert process.running and time.monotonic() < end, process.output
            time.sleep(0.1)
        yield found[0]
        assert process.interrupt() == 0 and "Traceback" not in process.output, process.output
    finally:
        process.kill()


@pytest.mark.slow
def test_a_recording_plays_and_seeks_without_the_internet(page, url):
    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: errors.append(line.text) if line.type == "error" else None)
    page.goto(url)
    page.get_by_role("button", name="Pause").click()
    assert page.title() == "mcmtt view"
    page.get_by_role("button", name="Play").wait_for()
    page.get_by_text("2 people", exact=True).wait_for()
    row = page.get_by_role("row").filter(has_text=NAME)
    assert row.get_by_role("cell").all_inner_texts() == [NAME, "0", "0"]
    page.locator(".mantine-NumberInput-input").first.fill("950")
    page.get_by_text("2 people, 1 seated").wait_for()
    row.filter(has_text=re.compile("11$")).wait_for()
    page.locator('input[value="(none)"]').first.click()
    page.get_by_role("option").filter(has_not_text=re.compile("none| x")).first.click()
    page.wait_for_function("[...document.images].some(image => image.naturalWidth == 560)")
    assert [one for one in asked if not one.startswith(("blob:", "data:"))] == [f"{url}/"]
    assert errors == []

"""`mcmtt draw`, in Chromium and by plain requests. All go to the test's own servers, on loopback."""

import json
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection
from http.server import HTTPServer, SimpleHTTPRequestHandler
from threading import Thread

import cv2
import numpy as np
import pytest
from walks import EAST, SOUTH

from mcmtt_ros import InputError, load_scene
from mcmtt_ros.cli.main import main
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.scene import load_partial_scene
from mcmtt_ros.render.stills import take_stills
from mcmtt_ros.viewing.editor.server import EditorServer
from mcmtt_ros.viewing.editor.sheet import Sheet
from mcmtt_ros.viewing.editor.stored import Drawn, read_shapes, save_shapes

NAME = "<img src=x onerror=alert(1)>: #Tür"
SQUARE = np.array([[-2.0, -2], [2, -2], [2, 2], [-2, 2]])
TEXT = f"""\
# The shop
frame_rate:   5.0
zones:
    old: [[0, 0], [1, 0], [1, 1]]
cameras:
    south:   # over the door
        calibration: {json.dumps(calibration_of(SOUTH))}
        images: frames
    east: {{ calibration: {json.dumps(calibration_of(EAST))} }}
"""
GATE = Drawn("line", "gate", "south", [[400, 300], [500, 300]])


@pytest.fixture
def path(tmp_path):
    (tmp_path / "frames").mkdir()
    cv2.imwrite(str(tmp_path / "frames" / "1.png"), np.full((270, 480, 3), 99, np.uint8))
    (tmp_path / "scene.yaml").write_text(TEXT)
    return tmp_path / "scene.yaml"


@contextmanager
def serving(server):
    with server:
        Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def sheet_of(path):
    scene = load_partial_scene(path)
    return Sheet(scene, take_stills(scene).images)


@pytest.fixture
def server(path):
    with serving(EditorServer(sheet_of(path), 0)) as server:
        yield server


def pixels_of(camera, places):
    return camera.project(np.c_[places, np.zeros(len(places))])


@pytest.mark.slow
def test_shapes_are_clicked_seen_elsewhere_undone_and_saved(page, server, path):
    def click(camera, pixels):
        picture = page.get_by_label(camera, exact=True)
        scale = picture.bounding_box()["width"] / 960
        for u, v in pixels:
            picture.click(position={"x": u * scale, "y": v * scale})

    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(server.url)
    page.get_by_role("button", name="Remove old").click()
    page.get_by_label("Name").fill(NAME)
    click("south", [*pixels_of(SOUTH, SQUARE[:2]), (480, 5)])
    page.get_by_text("above the horizon of camera south").wait_for()
    corners = page.get_by_label("east", exact=True).locator(".draft .corners").get_attribute("d")
    seen = np.array(corners.replace("M", " ").replace("h0", "").split(), float).reshape(-1, 2)
    np.testing.assert_allclose(seen, pixels_of(EAST, SQUARE[:2]), atol=10)
    click("south", [(100, 500)])
    page.keyboard.press("Control+z")
    click("south", pixels_of(SOUTH, SQUARE[[2, 3, 0]]))
    page.get_by_label("east", exact=True).get_by_text(NAME).wait_for()
    page.get_by_role("radio", name="Line").check()
    click("east", pixels_of(EAST, SQUARE[1:3]))
    page.get_by_role("radio", name="Area").check()
    click("south", pixels_of(SOUTH, 1.5 * SQUARE))
    page.keyboard.press("Enter")
    page.get_by_role("radio", name="Ignore").check()
    click("south", [(20, 20), (120, 20), (120, 90)])
    assert path.read_text() == TEXT
    page.get_by_role("button", name="Save").click()
    page.get_by_text("Saved.", exact=True).wait_for()

    scene = load_scene(path)
    assert (list(scene.zones), errors) == ([NAME], [])
    np.testing.assert_allclose(scene.zones[NAME], SQUARE, atol=0.2)
    np.testing.assert_allclose(scene.lines["line 1"], SQUARE[1:3], atol=0.2)
    np.testing.assert_allclose(scene.area, 1.5 * SQUARE, atol=0.2)
    np.testing.assert_allclose(scene.cameras["south"].ignore[0], [(20, 20), (120, 20), (120, 90)], atol=3)
    gone = [line for line in TEXT.splitlines() if line not in path.read_text().splitlines()]
    assert gone == ["    old: [[0, 0], [1, 0], [1, 1]]"]


@pytest.mark.slow
def test_another_page_in_the_browser_can_neither_read_nor_write(page, server, path):
    script = """async ([url, body]) => {
        await fetch(`${url}/save`, {method: "POST", mode: "no-cors", body}).catch(() => {});
        const headers = {"Content-Type": "application/json"};
        const picture = Object.assign(new Image(), {src: `${url}/pictures/south`});
        const tries = [picture.decode(), fetch(`${url}/save`, {method: "POST", headers, body})];
        return (await Promise.allSettled(tries)).map((one) => one.status);
    }"""
    handler = partial(SimpleHTTPRequestHandler, directory=path.parent / "frames")
    with serving(HTTPServer(("127.0.0.1", 0), handler)) as other:
        page.goto(f"http://127.0.0.1:{other.server_port}")
        arguments = [server.url, json.dumps({"before": [], "after": [GATE._asdict()]})]
        assert (page.evaluate(script, arguments), path.read_text()) == (["rejected"] * 2, TEXT)
        page.goto(server.url)
        assert page.evaluate(script, arguments) == ["fulfilled"] * 2 and "gate" in path.read_text()


@pytest.mark.parametrize("headers", [{"Host": "rebound.example"}, {"Origin": "https://other.example"}])
@pytest.mark.parametrize(("method", "route"), [("GET", "/pictures/south"), ("POST", "/open")])
def test_a_foreign_host_or_origin_is_refused(server, headers, method, route):
    address, port = server.socket.getsockname()
    connection = HTTPConnection(address, port, timeout=30)
    connection.request(method, route, "{}", {"Content-Type": "application/json", **headers})
    assert (address, connection.getresponse().status) == ("127.0.0.1", 403)
    connection.close()


def test_saving_keeps_what_was_edited_meanwhile_and_never_spoils_the_scene(path):
    before = read_shapes(path)
    path.write_text(edited := TEXT.replace("[1, 1]]", "[2, 2]]"))
    with pytest.raises(InputError, match="'zones: old' was changed there meanwhile"):
        save_shapes(path, before, [])
    with pytest.raises(InputError, match="above the horizon"):
        save_shapes(path, before, [*before, GATE._replace(points=[[400, 300], [400, 2]])])
    save_shapes(path, before, [*before, GATE])
    assert path.read_text() == edited + "lines:\n  gate: {camera: south, pixels: [[400, 300], [500, 300]]}\n"


def test_a_camera_without_a_pose_shows_its_own_shapes(path):
    path.write_text("frame_rate: 5\ncameras: {south: {images: frames}, east: {images: frames}}\n")
    outlines = sheet_of(path).outlines(GATE._replace(points=[[10, 20], [30, 40]]), True)
    assert {name: one["corners"] for name, one in outlines.items()} == {"south": "M10.0 20.0h0M30.0 40.0h0"}


def test_the_command_serves_until_it_is_interrupted_or_says_why_not(path, capsys, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(EditorServer, "serve_forever", interrupt)
    assert main(["draw", str(path), "--port", "0"]) == 0
    assert "Draw at http://127.0.0.1:" in capsys.readouterr().err
    path.write_text("frame_rate: 5\ncameras: {south: {}}\n")
    assert main(["draw", str(path), "--port", "0"]) == 2
    assert "no camera has a picture" in capsys.readouterr().err

"""Who may read the view. Every request goes to the test's own server, on loopback."""

import socket
from http.client import HTTPConnection

import numpy as np
import pytest
from stage import CAMERAS
from walks import camera_at

from mcmtt_ros.errors import InputError
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.viewing.access import listen

viser = pytest.importorskip("viser", reason='needs pip install ".[view]"')


@pytest.fixture(scope="module")
def server():
    from mcmtt_ros.viewing.server import Server

    server = Server("127.0.0.1", 0)
    yield server
    server.stop()


def request(server, host, origin=None, websocket=False):
    headers = {"Host": host, **({"Origin": origin} if origin else {})}
    if websocket:
        headers |= {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
        headers |= {
            "Sec-WebSocket-Key": "A" * 22 + "==",
            "Sec-WebSocket-Protocol": f"viser-v{viser.__version__}",
        }
    connection = HTTPConnection("127.0.0.1", server.get_port(), timeout=30)
    connection.request("GET", "/", headers=headers)
    with connection.getresponse() as response:
        connection.close()
        return response


@pytest.mark.parametrize("host", ["127.0.0.1:8080", "localhost:9000", "LOCALHOST", "[::1]:8080"])
def test_its_own_page_gets_in_also_through_a_forwarded_port(server, host):
    assert request(server, host, f"http://{host}", websocket=True).status == 101


@pytest.mark.parametrize(
    ("host", "origin"),
    [
        ("127.0.0.1:8080", "https://other.example"),
        ("127.0.0.1:8080", "http://127.0.0.1:8081"),
        ("127.0.0.1:8080", "null"),
        ("rebound.example:8080", "http://rebound.example:8080"),
        ("rebound.example:8080", None),
        ("localhost.example", "http://localhost.example"),
        ("127.0.0.1.example", "http://127.0.0.1.example"),
        ("[", None),
    ],
)
def test_other_pages_get_neither_the_page_nor_the_data(server, host, origin):
    assert [request(server, host, origin, websocket).status for websocket in (False, True)] == [403, 403]


def test_the_page_cannot_be_framed_or_reach_out(server):
    policy = request(server, "localhost").headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in policy and "default-src 'self'" in policy


def test_no_tunnel_opens_when_a_client_asks_for_one(server, monkeypatch):
    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *_: pytest.fail("a tunnel was opened"))
    assert server.request_share_url() is None


def test_a_taken_port_is_passed_over_and_a_bad_host_is_named(server):
    with listen("127.0.0.1", server.get_port()) as listener:
        assert listener.family == socket.AF_INET and listener.getsockname()[1] > server.get_port()
    with pytest.raises(InputError, match="host is empty"):
        listen("", 0)


def test_the_page_starts_with_the_area_and_all_cameras_in_view(server):
    from mcmtt_ros.viewing.page import Page

    area = np.array([[-2.0, -2], [2, -2], [2, 2], [-2, 2]])
    Page(server, Backdrop(CAMERAS, area, {}, {}), "title")
    start = server.initial_camera
    eye = camera_at(start.position, start.look_at, focal=300 / np.tan(start.fov / 2), size=(720, 600))
    pixels = eye.project([*(camera.centre for camera in CAMERAS.values()), *np.c_[area, np.zeros(4)]])
    assert ((pixels > 0) & (pixels < eye.size)).all() and (np.ptp(pixels, axis=0) / eye.size).max() > 0.6

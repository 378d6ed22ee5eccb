"""Cameras on loopback that can stall, die and return. Each frame shows its capture time as 20 bars."""

import base64
import signal
import subprocess
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Event, Thread

import cv2
import numpy as np
import pytest

USER, PASSWORD = "guard", "s3cret/#@ %41"
SYSTEM_PYTHON = "/usr/bin/python3"


def shown_time(image):
    """The capture time on `time.time`'s clock, if that was within the last minutes."""
    milliseconds = sum(int(image[32, 16 * bit + 8, 0] > 127) << bit for bit in range(20))
    now = round(1000 * time.time()) + 1
    return (now - (now - milliseconds) % 2**20) / 1000


class RtspCamera:
    """H.264 at 20 Hz from GStreamer's server."""

    def __init__(self):
        self.port = 0
        self.start()
        self.address = f"rtsp://{USER}:${{CAMERA_PASSWORD}}@127.0.0.1:{self.port}/camera"

    def start(self):
        command = [SYSTEM_PYTHON, "-I", Path(__file__).parent / "streams" / "rtsp_server.py", str(self.port)]
        port = ""
        with suppress(FileNotFoundError):
            self._process = subprocess.Popen([*command, USER, PASSWORD], stdout=subprocess.PIPE, text=True)
            with self._process.stdout as output:
                port = output.readline()
        if not port:
            pytest.skip("needs python3-gi, gir1.2-gst-rtsp-server-1.0 and GStreamer's good and ugly plugins")
        self.port = int(port)

    def stall(self):
        self._process.send_signal(signal.SIGSTOP)

    def resume(self):
        self._process.send_signal(signal.SIGCONT)

    def die(self):
        self._process.kill()
        self._process.wait()


class HttpCamera:
    """Motion JPEG at 20 Hz. After a stall it sends all that it held back, as a congested network does."""

    has_boundaries = True

    def __init__(self, draw=None):
        self.port, self._draw, self._flowing = 0, draw or self._bars, Event()
        self.start()
        self.address = f"http://{USER}:${{CAMERA_PASSWORD}}@127.0.0.1:{self.port}/camera"

    def start(self):
        camera, self._dead = self, Event()
        self._flowing.set()

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                with suppress(OSError):
                    camera._serve(self)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        self.port = self._server.server_port
        Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def stall(self):
        self._flowing.clear()

    def resume(self):
        self._flowing.set()

    def die(self):
        self._dead.set()
        self._server.shutdown()
        self._server.server_close()

    def _serve(self, request):
        if (
            request.headers["Authorization"]
            != "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        ):
            request.send_response(401)
            request.send_header("WWW-Authenticate", 'Basic realm="camera"')
            request.end_headers()
            return
        request.send_response(200)
        request.send_header(
            "Content-Type",
            "multipart/x-mixed-replace; boundary=frame" if self.has_boundaries else "image/jpeg",
        )
        request.end_headers()
        held, dead = b"", self._dead
        while not dead.wait(0.05):
            jpeg = cv2.imencode(".jpg", self._draw())[1].tobytes()
            head = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(jpeg)
            held += head + jpeg + b"\r\n" if self.has_boundaries else jpeg
            if self._flowing.is_set():
                request.wfile.write(held)
                held = b""

    def _bars(self):
        bits = round(1000 * time.time()) >> np.arange(20) & 1
        return np.tile(np.repeat(255 * bits, 16).astype(np.uint8), (64, 1))


class BareJpegCamera(HttpCamera):
    """One JPEG after the other, with nothing between them."""

    has_boundaries = False

    def _bars(self):
        """With noise below them, for a JPEG of a real size: FFmpeg needs many bytes to tell this format."""
        return np.vstack([super()._bars(), np.random.default_rng(0).integers(0, 255, (64, 320), np.uint8)])

"""Serves the page to this computer alone, and to no other web page."""

import json
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Lock
from typing import Any

from mcmtt_ros.errors import InputError
from mcmtt_ros.parameters.limits import MAX_SETTINGS_BYTES
from mcmtt_ros.viewing import HOST
from mcmtt_ros.viewing.access import listen, refusal
from mcmtt_ros.viewing.editor.sheet import Sheet
from mcmtt_ros.viewing.editor.stored import Drawn, read_shapes, save_shapes

_FILES = {"/": ("page.html", "text/html"), "/page.js": ("page.js", "text/javascript")}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'unsafe-inline'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",  # an <img> on another page sends no origin to refuse
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class EditorServer(ThreadingHTTPServer):
    """Listens on the first free port from `port` on; `url` tells which."""

    def __init__(self, sheet: Sheet, port: int) -> None:
        super().__init__((HOST, port), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket = listen(HOST, port)
        self.url = f"http://{HOST}:{self.socket.getsockname()[1]}"
        self.sheet, self._saving = sheet, Lock()

    def answer(self, path: str, asked: Any) -> Any:
        """To a call of the page's script."""
        sheet = self.sheet
        if path == "/open":
            shapes = [shape._asdict() for shape in read_shapes(sheet.path)]
            return {"file": sheet.path.name, "views": sheet.views, "shapes": shapes}
        if path == "/place":
            return sheet.outlines(Drawn(**asked["shape"]), asked["finished"])
        if path == "/save":
            with self._saving:
                before, after = ([Drawn(**shape) for shape in asked[key]] for key in ("before", "after"))
                save_shapes(sheet.path, before, after)
            return {}
        raise KeyError(path)


class _Handler(BaseHTTPRequestHandler):
    server: EditorServer

    def do_GET(self) -> None:
        if reason := self._refusal():
            self._send(HTTPStatus.FORBIDDEN, reason)
        elif self.path in _FILES:
            name, kind = _FILES[self.path]
            self._send(HTTPStatus.OK, Path(__file__).with_name(name).read_text(encoding="utf-8"), kind)
        elif picture := self.server.sheet.pictures.get(self.path.removeprefix("/pictures/")):
            self._send(HTTPStatus.OK, picture, "image/jpeg")
        else:
            self._send(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_POST(self) -> None:
        # A browser lets another page send JSON only after a preflight request, which we do not answer.
        is_json = self.headers.get_content_type() == "application/json"
        if (reason := self._refusal()) or not is_json:
            self._send(HTTPStatus.FORBIDDEN, reason or "Only JSON is taken.")
            return
        try:
            if not 0 <= (length := int(self.headers["Content-Length"])) <= MAX_SETTINGS_BYTES:
                raise InputError("the shapes are too large for a scene file")
            answer = self.server.answer(self.path, json.loads(self.rfile.read(length)))
        except (InputError, OSError) as error:
            self._send(HTTPStatus.UNPROCESSABLE_ENTITY, str(error))
        except (LookupError, TypeError, ValueError) as error:
            self._send(HTTPStatus.BAD_REQUEST, f"The request is not understood: {error!r}")
        else:
            self._send(HTTPStatus.OK, json.dumps(answer), "application/json")

    def log_message(self, *_: Any) -> None:
        """A line for each click would bury the address."""

    def _refusal(self) -> str:
        return refusal(self.headers.get_all("Host", []), self.headers.get_all("Origin", []), {"localhost"})

    def _send(self, status: HTTPStatus, body: str | bytes, kind: str = "text/plain") -> None:
        data = body.encode(errors="replace") if isinstance(body, str) else body
        self.send_response(status)
        for name, value in {**_HEADERS, "Content-Type": kind, "Content-Length": str(len(data))}.items():
            self.send_header(name, value)
        with suppress(ConnectionError):  # the tab was closed
            self.end_headers()
            self.wfile.write(data)

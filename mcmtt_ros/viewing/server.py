"""viser's server, closed to other web pages and to the internet.

viser answers any origin and host name, and has no hook for refusing one. So it is handed a checked `serve`.
"""

import io
import ipaddress
import socket
from contextlib import redirect_stdout, suppress
from http import HTTPStatus
from typing import Any
from unittest.mock import patch

import viser
import websockets.asyncio.server

from mcmtt_ros.errors import InputError
from mcmtt_ros.viewing.access import listen, refusal

# The page may load and connect to nothing but its own server, and no other page may frame it.
_POLICY = "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'"


class Server(viser.ViserServer):
    """Listens on the first free port from `port` on; `url` tells which."""

    def __init__(self, host: str, port: int) -> None:
        listener, serve = listen(host, port), websockets.asyncio.server.serve
        address, port = listener.getsockname()[:2]
        names, self._is_guarded = {"localhost", host.lower()}, False
        is_local = ipaddress.ip_address(address).is_loopback
        if not is_local:
            names |= {name.lower() for name in (socket.gethostname(), f"{socket.gethostname()}.local")}
        shown = socket.gethostname() if ipaddress.ip_address(address).is_unspecified else host
        self.url = f"http://[{shown}]:{port}" if ":" in shown else f"http://{shown}:{port}"
        warning = "" if is_local else " and has no password: all who can reach it see where people are"
        self.announcement = f"The view is at {self.url}{warning}"

        def guarded_serve(handler: Any, *_: Any, process_request: Any, **options: Any) -> Any:
            def answer(connection: Any, request: Any) -> Any:
                if reason := refusal(
                    request.headers.get_all("Host"), request.headers.get_all("Origin"), names
                ):
                    return connection.respond(HTTPStatus.FORBIDDEN, reason)
                with suppress(KeyError):
                    del request.headers["Accept-Encoding"]  # so that the title can be found
                if response := process_request(connection, request):
                    response.headers["Content-Security-Policy"] = _POLICY
                    _retitle(response)
                return response

            self._is_guarded = True
            return serve(handler, sock=listener, process_request=answer, **options)

        with patch("websockets.asyncio.server.serve", guarded_serve), redirect_stdout(io.StringIO()):
            super().__init__("127.0.0.1", port, verbose=False)
        if not self._is_guarded:
            self.stop()
            listener.close()
            raise InputError(
                f"viser {viser.__version__} cannot be closed to other web pages; install viser 1.1"
            )

    def request_share_url(self, verbose: bool = True) -> None:
        """viser would open a public tunnel for any client that asks."""

    def stop(self) -> None:
        with redirect_stdout(io.StringIO()):
            super().stop()


def _retitle(response: Any) -> None:
    """viser has no setting for the title of its page."""
    response.body = response.body.replace(b"<title>Viser</title>", b"<title>mcmtt view</title>", 1)
    response.headers.pop("Content-Length", None)
    response.headers["Content-Length"] = str(len(response.body))

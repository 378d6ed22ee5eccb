"""viser's server, closed to other web pages and to the internet.

viser answers any origin and host name, and has no hook for refusing one. So it is handed a checked `serve`.
"""

import errno
import io
import ipaddress
import socket
from collections.abc import Collection
from contextlib import redirect_stdout, suppress
from http import HTTPStatus
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import viser
import websockets.asyncio.server

from mcmtt_ros.errors import InputError

_PORTS_TRIED = 20
# The page may load and connect to nothing but its own server, and no other page may frame it.
_POLICY = "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'"


class Server(viser.ViserServer):
    """Listens on the first free port from `port` on; `url` tells which."""

    def __init__(self, host: str, port: int) -> None:
        listener, serve = _listen(host, port), websockets.asyncio.server.serve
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
                if response := process_request(connection, request):
                    response.headers["Content-Security-Policy"] = _POLICY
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


def refusal(hosts: list[str], origins: list[str], names: Collection[str]) -> str:
    """Why a request with these Host and Origin headers is refused; empty if it is not.

    A foreign page shows in the origin, or, if its DNS name has been pointed at us, in the host.
    """
    name = ""
    with suppress(ValueError):
        (host,) = hosts
        name = urlsplit(f"//{host}").hostname or ""
    if name not in names and not _is_address(name):
        return "Open the view by its IP address, or by the name that it was told to listen on.\n"
    if any(origin.lower() not in (f"http://{host.lower()}", f"https://{host.lower()}") for origin in origins):
        return "Other web pages may not read this view.\n"
    return ""


def _is_address(name: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(name) is not None
    return False


def _listen(host: str, port: int) -> socket.socket:
    if not host.strip():
        raise InputError("the view's host is empty; give 127.0.0.1, or 0.0.0.0 for all networks")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for tried in range(port, min(port + _PORTS_TRIED, 2**16)):
        try:
            return socket.create_server((host, tried), family=family)
        except (OSError, TypeError) as error:
            if getattr(error, "errno", None) != errno.EADDRINUSE:
                raise InputError(f"the view cannot listen on {host!r}, port {tried}: {error}") from None
    raise InputError(f"the view's ports {port} to {tried} are all taken; choose another")

"""Who can reach a page of ours: where it listens, and which requests it refuses."""

import errno
import ipaddress
import socket
from collections.abc import Collection
from contextlib import suppress
from urllib.parse import urlsplit

from mcmtt_ros.errors import InputError

_PORTS_TRIED = 20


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


def listen(host: str, port: int) -> socket.socket:
    """On the first free port from `port` on."""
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

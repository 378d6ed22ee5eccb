"""The site in a web browser. The 3D view needs viser; this module, `access` and `editor` do not."""

from importlib.util import find_spec

from mcmtt_ros.errors import InputError

HOST, PORT = "127.0.0.1", 8080
PERIOD = 1 / 15  # seconds between two updates of the page, at least
STALE = 3.0  # seconds after which tracks are no longer shown


def check_view(port: int = PORT) -> None:
    """Refuse a view that cannot start, before anything else does."""
    if find_spec("viser") is None:
        raise InputError('the view needs viser: pip install ".[view]" in the project\'s folder')
    check_port(port)


def check_port(port: int) -> None:
    if not 0 <= port <= 65535:
        raise InputError(f"the view's port is {port}, not from 0 to 65535")

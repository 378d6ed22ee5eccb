"""Where compiled kernels and generated messages are kept between runs."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path


@cache
def cache_folder() -> Path:
    """The first writable one of $MCMTT_CACHE, the user's cache folder and a private temporary one."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for choice in (os.environ.get("MCMTT_CACHE"), os.path.isabs(home) and os.path.join(home, "mcmtt_ros")):
        if choice and is_writable(Path(choice)):
            return Path(choice).resolve()
    fallback = Path(tempfile.gettempdir()) / f"mcmtt_ros-{os.getuid()}"
    if is_writable(fallback) and _is_private(fallback):
        return fallback
    throwaway = tempfile.mkdtemp(prefix="mcmtt_ros-")
    atexit.register(shutil.rmtree, throwaway, ignore_errors=True)
    return Path(throwaway)


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _is_private(folder: Path) -> bool:
    # The cache holds code that we run, so nobody else may be able to write it.
    status = folder.lstat()
    return status.st_uid == os.getuid() and not status.st_mode & 0o022

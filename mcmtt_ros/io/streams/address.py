"""Where a live camera is: a URL or a device. No message of ours holds more of a URL than its host."""

import os
import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from urllib.parse import parse_qsl, quote, urlsplit

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.scene import Scene

_SCHEMES = ("rtsp", "rtsps", "http", "https")
_DEVICE_OPTIONS = ("input_format", "video_size", "framerate")
# FFmpeg would otherwise read on for seconds to learn about the stream, and those frames would be stale.
_NETWORK = {"analyzeduration": "100000", "fpsprobesize": "0"}
_RTSP = {"rtsp_flags": "prefer_tcp", "allowed_media_types": "video"}  # UDP loses parts of large frames


@dataclass(frozen=True)
class Address:
    """The arguments of `av.open`, and a name that is safe to show."""

    shown: str
    secret: str = field(repr=False)
    format: str | None
    options: dict[str, str]


def address_of(scene: Scene, name: str) -> Address:
    """A camera's stream, with each ${VARIABLE} filled in from the environment."""
    try:
        if (given := scene.sources[name].stream) is None:
            raise InputError("its 'images' are no stream; give rtsp://..., http://... or /dev/video0")
        if find_spec("av") is None:
            raise InputError('streams and devices need PyAV: pip install "mcmtt-ros[streams]"')
        text = re.sub(r"\$\{(\w+)\}", _variable, given)
        return _device(text, scene.size_of(name)) if text.startswith("/dev/") else _url(text)
    except InputError as error:
        raise InputError(f"camera {name}: {error}") from None


def _variable(found: re.Match[str]) -> str:
    if not (value := os.environ.get(found[1])):
        raise InputError(f"the environment variable {found[1]} is not set")
    before, after = found.string[: found.start()], found.string[found.end() :]
    return quote(value, safe="") if "@" in after or "?" in before else value


def _device(text: str, size: tuple[int, int] | None) -> Address:
    path, _, query = text.partition("?")
    options = dict(parse_qsl(query, keep_blank_values=True))
    if not set(options) <= set(_DEVICE_OPTIONS):
        raise InputError(f"a device takes only the options {', '.join(_DEVICE_OPTIONS)}")
    usual = {"timestamps": "abs", **({"video_size": "{}x{}".format(*size)} if size else {})}
    return Address(path, path, "v4l2", usual | options)


def _url(text: str) -> Address:
    try:
        parts = urlsplit(text)
        port = f":{parts.port}" if parts.port else ""
        # An @ further on means that the password was cut short, and that part of it would pass for the host.
        is_readable = parts.hostname and ("@" in parts.netloc or "@" not in text) and len(text.split()) == 1
    except ValueError:
        is_readable = False
    if not is_readable:
        raise InputError(
            "the address cannot be read; write a password with special characters as ${VARIABLE}, an @ in the "
            "path as %40, and the rest as in rtsp://host:554/path"
        )
    if parts.scheme not in _SCHEMES:
        raise InputError(f"the address must start with one of {', '.join(_SCHEMES)}, or /dev/")
    options = _NETWORK | (_RTSP if parts.scheme.startswith("rtsp") else {})
    secret = parts.scheme + text[len(parts.scheme) :]  # FFmpeg knows schemes in lower case alone
    return Address(f"{parts.scheme}://{parts.hostname}{port}", secret, None, options)

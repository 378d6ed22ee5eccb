"""Unpacks what `ros2 bag record --compression-mode file` or `message` wrote."""

import shutil
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from mcmtt_ros.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_MESSAGE_BYTES = 512 * 2**20
_MAGIC = b"\x28\xb5\x2f\xfd"  # a CDR message starts with a zero
_BLOCK = 2**20
_DISK_SHARE = 0.9  # of the free space, which one unpacked file may take


class Unpacked(NamedTuple):
    path: Path
    complete: bool
    folder: TemporaryDirectory[str]  # goes when the process ends


def unpacked_message(data: bytes) -> bytes:
    """Compressed or not, since a killed recorder leaves no metadata to say so. Empty if it is unusable."""
    if data[:4] != _MAGIC:
        return data
    stream = zstd.ZstdDecompressor()
    try:
        message: bytes = stream.decompress(data, MAX_MESSAGE_BYTES)
    except zstd.ZstdError:
        return b""
    return message if stream.eof else b""


def unpacked_file(path: Path) -> Unpacked:
    """A temporary copy of as much as can be read. It is made once, however often the bag is opened."""
    status = path.stat()
    return _unpack(path.resolve(), status.st_size, status.st_mtime_ns)


@cache
def _unpack(path: Path, size: int, modified: int) -> Unpacked:
    folder = TemporaryDirectory(prefix="mcmtt_ros-")
    copy, room = Path(folder.name, path.stem), _DISK_SHARE * shutil.disk_usage(folder.name).free
    try:
        with zstd.open(path) as packed, copy.open("wb") as target:
            declared = _declared_size(path)
            # read1 hands over each block at once; read would drop the last ones along with the error.
            while block := packed.read1(_BLOCK):
                if max(declared, target.tell() + len(block)) > room:
                    folder.cleanup()
                    raise InputError(
                        f"{path}: unpacks to more than the {room / 1e9:.1f} GB that are free in "
                        f"{Path(folder.name).parent}; set TMPDIR to a larger disk"
                    )
                target.write(block)
    except (EOFError, zstd.ZstdError):
        return Unpacked(copy, False, folder)
    return Unpacked(copy, True, folder)


def _declared_size(path: Path) -> int:
    with path.open("rb") as file:
        return zstd.get_frame_info(file.read(32)).decompressed_size or 0

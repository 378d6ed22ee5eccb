"""Reads a text file, however it was saved, and writes it back the same way."""

import codecs
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.atomic import replacing

_BLOCK = 1 << 20  # characters
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain line ends and no byte-order mark."""
    with _reading(path) as size:
        if size > max_bytes:
            raise InputError(f"{path}: larger than the limit of {max_bytes >> 20} MiB; is it the right file?")
        return _plain(_decode(path.read_bytes()))


def read_lines(path: Path) -> Iterator[str]:
    """As `read_text`, but for a file of any size, whose letters beyond ASCII do not matter."""
    with _reading(path), path.open("rb") as file:
        text = TextIOWrapper(file, _marked_encoding(file.peek(4)) or "utf-8", errors="replace")
        while block := text.read(_BLOCK) + text.readline(_BLOCK):
            yield from _plain(block).removesuffix("\n").split("\n")


def rewrite_text(path: Path, text: str) -> None:
    """Write back a changed `read_text`, in the file's encoding. Lines that are unchanged keep their bytes."""
    old = path.read_bytes()
    written = _decode(old).removeprefix("\ufeff")
    as_written = {_plain(line): line for line in written.splitlines(keepends=True)}
    end = "\r\n" if "\r\n" in written else "\n"
    text = "".join(as_written.get(line, line.replace("\n", end)) for line in text.splitlines(keepends=True))
    try:
        new = text.encode("utf-8-sig" if old.startswith(codecs.BOM_UTF8) else _encoding(old))
    except UnicodeEncodeError:
        raise InputError(f"{path}: its old code page would lose letters; save it as UTF-8 first") from None
    with replacing(path) as temporary:
        temporary.write_bytes(new)


@contextmanager
def _reading(path: Path) -> Iterator[int]:
    """Gives the file's size, and explains what goes wrong in the block."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: not a file")
        yield status.st_size
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: not a text file; save it as plain text in UTF-8") from None


def _plain(text: str) -> str:
    text = text.rstrip("\0\x1a") or text
    if "\0" in text:
        raise UnicodeError
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:4].count(0) == 2:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _encoding(data: bytes) -> str:
    if encoding := _marked_encoding(data):
        return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # An old code page. A wrong guess can only misspell a title, or a path that is then reported missing.
        return "cp1252"
    return "utf-8"


def _decode(data: bytes) -> str:
    encoding = _encoding(data)
    return data.decode(encoding, errors="replace" if encoding == "cp1252" else "strict")

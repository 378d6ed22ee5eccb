"""The error that bad input raises."""

import re
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, parameter or argument is wrong. The message is one line: where, what and the cure."""

    def __init__(self, *parts: object) -> None:
        super().__init__(*(without_passwords(part) if isinstance(part, str) else part for part in parts))


def without_passwords(text: str) -> str:
    """The text with the secrets of each camera address blanked out, even if the address is mistyped."""
    text = re.sub(r"(?<=\w):(/*)(?=\S).*@", r":\1***@", text)
    text = re.sub(r"(?i)\b(pass(word|wd)?|pwd|token)=[^\s&'\"]+", r"\1=***", text)
    return re.sub(r"(:/[^\s?]*\?)\S+", r"\1***", text)


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or a short list of all."""
    names = sorted(known)
    if nearest := get_close_matches(name.lower(), names, n=1):
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(names)}" if len(names) <= 16 else "no known name is like it"

"""The error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, parameter or argument is wrong. The message is one line: where, what and the cure."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or a short list of all."""
    names = sorted(known)
    if nearest := get_close_matches(name.lower(), names, n=1):
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(names)}" if len(names) <= 16 else "no known name is like it"

"""Keeps Python's garbage collector out of a frame."""

import gc
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def without_collections(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """A crowd's tracks are thousands of objects that live for one frame. Collections while they are made would
    take them for long-lived, and soon set off a full one, which takes as long as the frame."""

    @wraps(function)
    def paused(*arguments: Arguments.args, **named: Arguments.kwargs) -> Value:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return function(*arguments, **named)
        finally:
            if was_enabled:
                gc.enable()

    return paused

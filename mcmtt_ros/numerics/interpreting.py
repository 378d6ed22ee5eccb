"""Runs a kernel as plain Python, where NumPy's records lack the attributes that numba gives them."""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np


class _Fields:
    """One record."""

    def __init__(self, record: np.void) -> None:
        vars(self)["_record"] = record

    def __getattr__(self, name: str) -> Any:
        return _wrapped(self._record[name])

    def __setattr__(self, name: str, value: Any) -> None:
        self._record[name] = plain(value)


class _Records(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        return _wrapped(np.asarray(self)[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        np.asarray(self)[index] = plain(value)

    def __getattr__(self, name: str) -> Any:
        return self[name] if name in (self.dtype.names or ()) else object.__getattribute__(self, name)


def interpret(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result of a kernel's `py_func`."""
    with_records = FunctionType(
        function.__code__,
        {**function.__globals__, "np": _NumPy()},
        None,
        function.__defaults__,
        function.__closure__,
    )
    return with_records(*map(_wrapped, arguments))


def _wrapped(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_wrapped, value))
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return value.view(_Records) if isinstance(value, np.ndarray) else _Fields(value)
    return value


def plain(value: Any) -> Any:
    """What `interpret` returned, as a compiled kernel would."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(plain, value))
    if isinstance(value, _Records):
        return np.asarray(value)
    return value._record if isinstance(value, _Fields) else value


class _NumPy:
    """NumPy, but the records that it makes have attributes."""

    def __getattr__(self, name: str) -> Any:
        found = getattr(np, name)
        if name in ("empty", "zeros"):
            return lambda *arguments, **options: _wrapped(found(*arguments, **options))
        return found

"""The decorator that compiles a hot loop with numba and caches it on disk."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.types import unliteral

from mcmtt_ros.numerics.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^(?:from|import) ([\w.]+)(?: import (\([^)]*|.*))?", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first call."""
    return _compile(function, inline="never")


def inlined(function: Function) -> Function:
    """A tiny kernel that is pasted into its callers, which spares them reference counting."""
    return _compile(function, inline="always")


def _compile(function: Function, inline: str) -> Function:
    config: Any = numba.config
    njit: Any = numba.njit
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(cache_folder() / "kernels" / _fingerprint(function.__module__))
    try:
        dispatcher = njit(cache=True, error_model="numpy", inline=inline, no_cfunc_wrapper=True)(function)
    finally:
        config.CACHE_DIR = users_folder
    if template := getattr(dispatcher, "get_call_template", None):  # absent under NUMBA_DISABLE_JIT
        # numba would compile a kernel once more for each constant that a caller gives it.
        dispatcher.get_call_template = lambda given, named: template(tuple(map(unliteral, given)), named)
    return cast(Function, dispatcher)


@cache
def _fingerprint(module_name: str) -> str:
    """A digest of a module and all that it imports of its package. numba notices a change only in a kernel's
    own file, yet it compiles in the kernels and constants of others."""
    reached, waiting = {module_name}, [module_name]
    while waiting:
        fresh = _read(waiting.pop())[1] - reached
        reached |= fresh
        waiting += fresh
    return hashlib.sha256(b"".join(_read(name)[0] for name in sorted(reached))).hexdigest()[:12]


@cache
def _read(module_name: str) -> tuple[bytes, frozenset[str]]:
    """A module's source, and the modules of its package that it imports at its top level."""
    source, package = Path(str(sys.modules[module_name].__file__)).read_bytes(), module_name.split(".")[0]
    names = set()
    for origin, members in _IMPORT.findall(source.decode()):
        names |= {origin, *(f"{origin}.{member}" for member in re.findall(r"\w+", members))}
    ours = (name for name in names if name.split(".")[0] == package)
    return source, frozenset(name for name in ours if getattr(sys.modules.get(name), "__file__", None))

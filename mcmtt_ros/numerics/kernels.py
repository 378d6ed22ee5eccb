"""The decorator that compiles a hot loop with numba and caches it on disk."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

from mcmtt_ros.numerics.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call. Import the kernels of another module by name, so that the cache sees them."""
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
        compiler = njit(cache=True, error_model="numpy", inline=inline)
        return cast(Function, compiler(function))
    finally:
        config.CACHE_DIR = users_folder


@cache
def _fingerprint(module_name: str) -> str:
    """A digest of the modules whose kernels this one calls: numba notices a change only in a kernel's own."""
    members = vars(sys.modules[module_name]).values()
    callees = {member.py_func.__module__ for member in members if is_jitted(member)} - {module_name}
    digest = hashlib.sha256()
    for callee in sorted(callees):
        digest.update(Path(str(sys.modules[callee].__file__)).read_bytes() + _fingerprint(callee).encode())
    return digest.hexdigest()[:12]

"""The decorator for a function that kernels call in their inner loops."""

from typing import Any, cast

from numba.core.cpu import CPUTargetOptions
from numba.extending import register_jitable

from mcmtt_ros.numerics.kernels import Function

_REORDER = {"contract", "reassoc", "nsz"}  # sums may be regrouped; NaN and infinity keep their meaning
# A private option of numba. Without it the results are the same, and only slower.
_NO_COUNTING = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def subroutine(function: Function) -> Function:
    """Compile into the kernels that call it, without reference counting, so that a tuple of arrays is passed
    for free. It must not allocate or return an array. Called from Python it runs as Python."""
    register: Any = register_jitable
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": _REORDER, **_NO_COUNTING}
    return cast(Function, register(**options)(function))

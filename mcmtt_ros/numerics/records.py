"""Records that kernels and type checkers both understand."""

from typing import Any, ClassVar, get_args, get_type_hints

import numpy as np

from mcmtt_ros.numerics.arrays import Records


class Record:
    """Declares one element of a structured array. A subclass is never instantiated: it gives the array its
    `dtype`, and types a kernel's argument.

    A field is a `float`, `int`, `bool`, NumPy scalar, or `Annotated[Floats, *shape]` (also `Ints`, `Flags`).
    """

    dtype: ClassVar[np.dtype]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        cls.dtype = np.dtype([(name, *_format(hints[name])) for name in hints if name != "dtype"], align=True)

    @classmethod
    def array(cls, length: int, **values: Any) -> Records:
        """Elements with the given values, else the class's defaults, else zeros."""
        records = np.zeros(length, cls.dtype)
        for name in cls.dtype.names or ():
            records[name] = values.get(name, getattr(cls, name, 0))
        return records


def _format(hint: Any) -> tuple[Any, tuple[int, ...]]:
    if not hasattr(hint, "__metadata__"):
        return hint, ()
    return get_args(get_args(hint.__origin__)[1])[0], hint.__metadata__

"""How a parameter is declared, and how a value for it is read and checked."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from mcmtt_ros.errors import InputError, suggest

Value = bool | int | float | str
_SWITCH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Declaration:
    """All that is known of a parameter. Its type is that of its default."""

    default: Value
    meaning: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

    def parse(self, name: str, given: object) -> Value:
        """Check what a user gave, as a value or as text, and convert it to the parameter's type."""
        if isinstance(self.default, bool):
            if (switch := _SWITCH_WORDS.get(str(given).strip().lower())) is None:
                raise InputError(f"parameter {name}: {given!r} is neither true nor false")
            return switch
        if isinstance(self.default, str):
            if isinstance(given, bool) or not isinstance(given, str | int):
                raise InputError(f"parameter {name}: {given!r} is not text")
            if self.choices and given not in self.choices:
                raise InputError(f"parameter {name}: unknown {given!r}; {suggest(str(given), self.choices)}")
            return str(given)
        return self._parse_number(name, given)

    def _parse_number(self, name: str, given: object) -> int | float:
        try:
            number = (
                float(given) if isinstance(given, str | Real) and not isinstance(given, bool) else math.nan
            )
        except (ValueError, OverflowError):
            number = math.nan
        whole = isinstance(self.default, int)
        low, high = self.limits or (-math.inf, math.inf)
        if not (math.isfinite(number) and low <= number <= high) or (whole and not number.is_integer()):
            kind = "a whole number" if whole else "a number"
            wanted = f"{kind} from {low:g} to {high:g} {self.unit}".rstrip()
            raise InputError(f"parameter {name}: {given!r} is not {wanted}")
        return int(number) if whole else number


def parameter(
    default: Value,
    meaning: str,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """A dataclass field that carries its declaration."""
    declaration = Declaration(default, meaning, unit, limits, choices)
    return field(default=default, metadata={"declaration": declaration})

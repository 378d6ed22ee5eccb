"""Writes the reference page of the parameters from their declarations."""

from mcmtt_ros.parameters import PRESETS, Parameters, declarations
from mcmtt_ros.parameters.declaration import Declaration

_INTRODUCTION = """\
# Parameters

<!-- Made by: python -m mcmtt_ros.parameters.page > docs/parameters.md -->

A value comes from its default, then the preset, then the scene's `parameters`, then `--set name=value` or a
ROS parameter of the same name. In Python, pass `Tracker(..., parameters={"name": value})`. Symbols in brackets
are the papers'.
"""


def page() -> str:
    parts = [_INTRODUCTION]
    for group in Parameters.__bases__:
        rows = [_row(name, declaration) for name, declaration in declarations(group).items()]
        title = str(group.__doc__).splitlines()[0].rstrip(".")
        parts.append(
            f"## {title}\n\n| Name | Default | Range | Meaning |\n|---|---|---|---|\n{''.join(rows)}"
        )
    return "\n".join(parts)


def _row(name: str, declaration: Declaration) -> str:
    default = _shown(declaration.default)
    for preset, values in PRESETS.items():
        if values.get(name, declaration.default) != declaration.default:
            default += f" ({preset} preset: {_shown(values[name])})"
    allowed = ", ".join(declaration.choices)
    if declaration.limits:
        allowed = (
            f"{_shown(declaration.limits[0])} to {_shown(declaration.limits[1])} {declaration.unit}".strip()
        )
    return f"| `{name}` | {default} | {allowed} | {declaration.meaning} |\n"


def _shown(value: object) -> str:
    if isinstance(value, str):
        return f"`{value}`" if value else ""
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


if __name__ == "__main__":
    print(page(), end="")

"""Every parameter, declared once. ROS descriptors, `--set` and the reference page come from here."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.parameters.batch import BatchParameters
from mcmtt_ros.parameters.body import BodyParameters
from mcmtt_ros.parameters.declaration import Declaration
from mcmtt_ros.parameters.detection import DetectionParameters
from mcmtt_ros.parameters.engine import EngineParameters
from mcmtt_ros.parameters.existence import ExistenceParameters
from mcmtt_ros.parameters.identities import IdentityParameters
from mcmtt_ros.parameters.live import LiveParameters
from mcmtt_ros.parameters.paper import PAPER_PRESET, PaperParameters
from mcmtt_ros.parameters.tracklets import TrackletParameters

PRESETS: dict[str, Mapping[str, object]] = {"default": {}, "paper": PAPER_PRESET}


@dataclass(frozen=True)
class Parameters(
    TrackletParameters,
    EngineParameters,
    IdentityParameters,
    BodyParameters,
    PaperParameters,
    ExistenceParameters,
    BatchParameters,
    DetectionParameters,
    LiveParameters,
):
    """A checked value for every parameter."""

    def __post_init__(self) -> None:
        for name, declaration in declarations().items():
            object.__setattr__(self, name, declaration.parse(name, getattr(self, name)))


def declarations(group: type = Parameters) -> dict[str, Declaration]:
    """The parameters of one group, or all, by name."""
    return {field.name: field.metadata["declaration"] for field in fields(group)}


def resolve(preset: str = "default", *overrides: Mapping[str, object] | None) -> Parameters:
    """The defaults, then the preset, then each set of overrides in turn. Values may be text."""
    if preset not in PRESETS:
        raise InputError(f"unknown preset '{preset}'; {suggest(preset, PRESETS)}")
    values: dict[str, Any] = dict(PRESETS[preset])
    for override in overrides:
        values.update(override or {})
    known = declarations()
    for name in values:
        if name not in known:
            raise InputError(f"unknown parameter '{name}'; {suggest(str(name), known)}")
    return Parameters(**values)

"""Parameters of the default track model."""

from dataclasses import dataclass

from mcmtt_ros.parameters.declaration import parameter


@dataclass(frozen=True)
class BodyParameters:
    """The default track model."""

    max_gap: float = parameter(
        4.5,
        "A track ends when unseen for this long; someone who was at rest is kept up to 7 times as long.",
        "s",
        (0.1, 60),
    )
    agility: float = parameter(
        0.3, "How much a velocity changes in one second; raise it for sports.", "m/s", (0.05, 10)
    )
    max_regret: float = parameter(
        10.0,
        "An alternative track is dropped when it scores this much below the best. The limit is up to 1.4 times "
        "as high where cameras overlap, except for new tracks.",
        "nats",
        (0, 100),
    )
    ablate: str = parameter("", "For research: comma-separated model terms to switch off. See model.md.")

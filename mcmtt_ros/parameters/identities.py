"""Parameters of the ids that outlast a track."""

from dataclasses import dataclass

from mcmtt_ros.parameters.declaration import parameter


@dataclass(frozen=True)
class IdentityParameters:
    """Identities."""

    blind_gap: float = parameter(
        10.0,
        "A person keeps their id over a gap this long (3 times as long at rest) if the link is sure; 0 is off.",
        "s",
        (0, 60),
    )
    reid_model: str = parameter(
        "", "An ONNX re-identification model. With it, those who return get their id back."
    )
    reid_pixels: str = parameter(
        "auto",
        "What the model takes: BGR or RGB from 0 to 255, or RGB normalised as for ImageNet.",
        choices=("auto", "bgr", "rgb", "imagenet"),
    )
    reid_memory: float = parameter(600.0, "Embeddings are forgotten after this long.", "s", (0, 86400))
    reid_rate: float = parameter(10.0, "The most crops that one camera embeds.", "per s", (0.1, 1000))
    reid_delay: float = parameter(
        4.0, "With a model, settled frames wait this much longer for their ids.", "s", (0, 60)
    )

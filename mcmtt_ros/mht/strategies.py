"""The two track models, each with the search for global hypotheses that suits it."""

from collections.abc import Callable, Sequence
from functools import partial

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.mht.forest import Candidates, Hypotheses
from mcmtt_ros.mht.model import Scan, TrackModel
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters import Parameters

Search = Callable[[Scan, Candidates, float], Hypotheses]  # the float is `Engine.effort`


def make_strategy(
    cameras: Sequence[Camera], area: Floats, parameters: Parameters
) -> tuple[TrackModel, Search]:
    if parameters.track_model == "paper":
        from mcmtt_ros.mht.paper.model import PaperModel
        from mcmtt_ros.mht.subproblems import k_best

        return PaperModel(cameras, area, parameters), partial(k_best, parameters)

    from mcmtt_ros.mht.alternatives import best_alternatives
    from mcmtt_ros.mht.body.model import BodyModel

    return BodyModel(cameras, area, parameters), partial(best_alternatives, parameters)

"""What the number of hypotheses and each term of the default model earn."""

from argparse import Namespace
from collections.abc import Iterator

from benchmarks.report import Table
from benchmarks.trials import pair, real, simulated, track
from mcmtt_ros.mht.cylinder.tuning import ABLATIONS

SCENES = ("pets_s2l1_v157", "pets_s2l1_v5678", "pets_s2l1_hog", "pets_s2l2_hog", "pets_s2l3_hog", "cmc2")


def run(options: Namespace) -> Iterator[Table]:
    cases = {name: real(options.data, name, name.endswith("hog"), options.quick) for name in SCENES}
    cases["wildtrack_labels"] = real(options.data, "wildtrack_labels", quick=options.quick)
    names = [name.removeprefix("pets_") for name in cases]

    def row(label: object, **parameters: object) -> list[object]:
        outcomes = [(case, track(case, parameters=parameters)) for case in cases.values()]
        scores = [case.score(outcome.deferred) for case, outcome in outcomes]
        mean = {key: sum(score[key] for score in scores) / len(scores) for key in ("MOTA", "IDF1")}
        return [label, *map(pair, scores), pair(mean)]

    yield Table("The effect of K", ["K", *names, "mean"], [row(k, hypotheses=k) for k in (1, 2, 4, 16, 64)])
    cases["simulated"] = simulated(300, options.quick, cameras=2, people=12, space=7, images=True, seed=11)
    rows = [row("nothing"), *(row(term, ablate=term) for term in ABLATIONS)]
    note = "Of the real scenes, only s2l1_hog has its images here. The simulated one has two cameras with images."
    yield Table("Without one term", ["Without", *names, "simulated", "mean"], rows, note)

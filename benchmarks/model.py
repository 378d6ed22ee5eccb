"""What the number of hypotheses and each term of the default model earn."""

from argparse import Namespace
from collections.abc import Iterator

from benchmarks.accuracy import paper_parameters
from benchmarks.report import Table
from benchmarks.robustness import blind
from benchmarks.trials import Case, pair, real, simulated, track
from mcmtt_ros.mht.body.tuning import ABLATIONS

SCENES = ("pets_s2l1_v157", "pets_s2l1_v5678", "pets_s2l1_hog", "pets_s2l2_hog", "pets_s2l3_hog", "cmc2")
MEANS = ("mean", "mean, instant")
PAPER_SETTINGS = ({}, *({"hypotheses": k} for k in (1, 5, 15, 64)), {"paper_handover": 0})


def run(options: Namespace) -> Iterator[Table]:
    cases = {name: real(options.data, name, name.endswith("hog"), options.quick) for name in SCENES}
    cases["wildtrack_labels"] = real(options.data, "wildtrack_labels", quick=options.quick)
    names = [name.removeprefix("pets_") for name in cases]

    def row(label: object, **parameters: object) -> list[object]:
        outcomes = [(case, track(case, parameters=parameters)) for case in cases.values()]
        scores = [case.score(outcome.settled) for case, outcome in outcomes]
        instant = [case.score(outcome.instant) for case, outcome in outcomes]
        return [label, *map(pair, scores), _mean(scores), _mean(instant)]

    yield Table("The effect of K", ["K", *names, *MEANS], [row(k, hypotheses=k) for k in (1, 2, 4, 16, 64)])
    yield _paper_settings(real(options.data, SCENES[0], quick=options.quick))
    cases["cmc2, blind"] = blind(cases["cmc2"], "cam1")
    cases["simulated"] = simulated(300, options.quick, cameras=2, people=12, space=7, images=True, seed=11)
    rows = [row("nothing"), *(row(term, ablate=term) for term in ABLATIONS)]
    note = "Of the real scenes, only s2l1_hog has its images here. The simulated one has two cameras with images."
    yield Table(
        "Without one term", ["Without", *names, "cmc2, one camera blind", "simulated", *MEANS], rows, note
    )


def _paper_settings(case: Case) -> Table:
    rows = []
    for setting in PAPER_SETTINGS:
        outcome = track(case, "paper", {**paper_parameters(SCENES[0]), **setting})
        label = ", ".join(f"`{name}={value}`" for name, value in setting.items()) or "none"
        rows.append([label, pair(case.score(outcome.settled)), pair(case.score(outcome.instant))])
    return Table(f"The paper preset on {SCENES[0]}", ["Change", "settled", "instant"], rows)


def _mean(scores: list[dict[str, float]]) -> str:
    return pair({key: sum(score[key] for score in scores) / len(scores) for key in ("MOTA", "IDF1")})

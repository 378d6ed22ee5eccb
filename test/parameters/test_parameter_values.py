import pytest

from mcmtt_ros import InputError
from mcmtt_ros.parameters import declarations, resolve


def test_later_overrides_win_and_text_is_parsed():
    parameters = resolve("paper", {"hypotheses": 3, "seed": 4}, {"hypotheses": "7", "min_confidence": "0.9"})
    assert (parameters.track_model, parameters.hypotheses, parameters.seed) == ("paper", 7, 4)
    assert parameters.min_confidence == 0.9


@pytest.mark.parametrize("value", [0, 65, 2.5, "many", "nan", True, None, [3], 10**400])
def test_a_bad_value_is_refused_with_its_range(value):
    with pytest.raises(InputError, match=r"hypotheses: .* is not a whole number from 1 to 64"):
        resolve("default", {"hypotheses": value})


def test_unknown_names_suggest_the_nearest():
    with pytest.raises(InputError, match="did you mean 'min_confidence'"):
        resolve("default", {"min_confidance": 1})
    with pytest.raises(InputError, match="did you mean 'paper'"):
        resolve("papre")


def test_every_number_has_a_range():
    numbers = {name: one for name, one in declarations().items() if type(one.default) in (int, float)}
    assert [name for name, one in numbers.items() if one.limits is None] == []

import pandas as pd
import pytest

import glmort as gm


def test_it_is_a_value_that_shows_as_it_was_typed():
    typed = "LongTermRate({85: 0.01, 95: 0.0085}, convergence=10, taper=(95, 115))"
    rate = gm.LongTermRate(pd.Series({95: 0.0085, 85: 0.01}), convergence=10, taper=[95, 115])
    assert repr(rate) == typed
    assert {rate} == {gm.LongTermRate({85: 0.01, 95: 0.0085}, convergence=10, taper=(95, 115))}
    assert repr(gm.LongTermRate(0.015)) == "LongTermRate(0.015)"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rate": 1.5}, "0.015 for 1.5%"),
        ({"rate": float("nan")}, "0.015 for 1.5%"),
        ({"rate": {60: 0.01, 90: 1}}, "0.015 for 1.5%"),
        ({"rate": "1.5%"}, "is a number"),
        ({"rate": True}, "is a number"),
        ({"rate": {}}, "is a number"),
        ({"rate": {2040: 0.01}}, "by age"),
        ({"rate": pd.Series([0.01, 0.02], [60, 60])}, "an age twice"),
        ({"convergence": 2040}, "not a date"),
        ({"cohort_convergence": -1}, "cohort_convergence"),
        ({"taper": (110, 85)}, "later age"),
        ({"taper": 85}, "later age"),
    ],
)
def test_bad_options_are_refused_with_a_remedy(arguments, message):
    with pytest.raises(gm.OptionError, match=message):
        gm.LongTermRate(**{"rate": 0.015} | arguments)

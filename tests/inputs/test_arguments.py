import pandas as pd
import pytest
from scipy import stats

import bayesuq as bq

TIMES = [2.9, 3.6, 2.2, 4.4]
MARKS = [False, False, False, True]


@pytest.mark.parametrize("kind", [bq.Auto, bq.Empirical])
@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TIMES, {"censored": MARKS}, r"exact values only.*bq.Weibull\(values, censored="),
        (TIMES, {"below": MARKS}, r"exact values only.*bq.LogNormal\(values, below="),
        (stats.CensoredData(TIMES, right=[5]), {}, "got CensoredData. Censored values need a fam"),
        (pd.interval_range(1, 5), {}, "got intervals. Censored values need a family"),
        (TIMES, {"rounded_to": 0.1}, r"bq.Gamma\(data, rounded_to="),
        (TIMES, {"trials": 9}, r"bq.Bernoulli\(events=, trials=\)"),
        (TIMES, {"colour": 1}, "no argument 'colour'. (Choose from 'within'|It takes only)"),
        (["a", "b", "a"], {}, "For labels, use bq.Categorical"),
    ],
)
def test_an_input_without_a_family_says_what_to_use_instead(kind, data, options, message):
    with pytest.raises(bq.InputError, match=message):
        bq.Study({"time": kind(data, **options)})


@pytest.mark.parametrize(
    ("given", "named"), [((0.7, 0.1), {}), ((0.7,), {"sd": 0.1}), (("norm",), {"loc": 1})]
)
def test_uncertain_shows_its_two_forms(given, named):
    with pytest.raises(bq.InputError, match=r"norm\(estimate, standard_error\).*interval="):
        bq.Uncertain(*given, **named)


@pytest.mark.parametrize("kind", [bq.Auto, bq.Exponential])
def test_an_input_that_varies_has_no_value(kind):
    with pytest.raises(bq.SimulationError, match=r"varies, so it has no .value. Use .sample"):
        bq.analyze(lambda x, rng: x["time"].value, {"time": kind(TIMES)}, runs=60, rng=1)

"""Quantiles and ratios, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import bayesuq as bq
from bayesuq.analysis.targets import Contributions, Quantile, Ratio, estimates
from bayesuq.analysis.targets.ties import spread_ties
from bayesuq.design.space import Points
from bayesuq.errors import FailedRunsWarning, TargetWarning
from bayesuq.simulation.ledger import Finished

pytestmark = pytest.mark.filterwarnings("ignore::bayesuq.errors.AttributionWarning")
DATA = np.random.default_rng(0).exponential(10, 40)
KNOWN = {"t": bq.Known("exponential", rate=0.1)}


def few_runs(points=150, each=4):
    """Coordinates of each run, and a function that makes finished runs of their outputs."""
    X = np.random.default_rng(1).standard_normal((points, 1))
    place = np.arange(points).repeat(each)
    return X[place, 0], lambda **y: Finished(Points(X, X), place, y, np.arange(len(place)))


def assert_unbiased(target, runs, truth):
    errors = Contributions.of(target, runs).values / truth - 1
    assert abs(errors.mean()) < 3 * stats.sem(errors)
    return stats.sem(errors)


@pytest.mark.parametrize(
    "law",
    [
        lambda x: stats.expon(0, np.exp(0.3 * x)),
        lambda x: stats.gamma(np.exp(0.7 * x), 0, np.exp(-0.7 * x)),
        lambda x: stats.cauchy(10 + x),
    ],
    ids=["scale", "shape", "no mean"],
)
def test_a_quantile_is_unbiased_from_four_runs_a_point(law):
    x, finished = few_runs()
    y = law(x).rvs(random_state=2)
    error = assert_unbiased(Quantile("y", 0.9), finished(y=y), law(x).ppf(0.9))
    assert error < 0.1  # The largest of four exponentials is 10% low, and their 0.9 quantile 23%.


def test_a_ratio_is_unbiased_where_denominators_are_often_zero():
    x, finished = few_runs(each=8)
    rate = 0.7 * np.exp(0.2 * x)
    b = np.random.default_rng(3).poisson(rate) * 1.0
    assert assert_unbiased(Ratio("a", "b"), finished(a=b**2, b=b), rate + 1) < 0.04


@pytest.mark.parametrize("target", [Quantile("a", 0.8), Ratio("a", "b"), Quantile("a", 0.3, "b")])
def test_units_change_contributions_alike(target):
    x, finished = few_runs(30)
    rng = np.random.default_rng(4)
    a, b = rng.exponential(np.exp(0.3 * x)), 1.0 + rng.poisson(3, len(x))
    shift, factor = (0, 60 / 7) if isinstance(target, Ratio) else (1000, 60)
    first = Contributions.of(target, finished(a=a, b=b)).values
    second = Contributions.of(target, finished(a=shift + 60 * a, b=7 * b)).values
    assert second == pytest.approx(shift + factor * first, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_spreading_ties_keeps_every_quantile(seed):
    rng = np.random.default_rng(seed)
    atoms = rng.choice(rng.normal(size=rng.integers(2, 6)), 300)
    y = np.where(rng.random(300) < rng.choice([0.3, 0.9, 1]), atoms, rng.normal(size=300))
    spread, readout = spread_ties(y, np.arange(300) // 4, 0.9)
    assert len(np.unique(spread)) == 300
    assert readout(np.sort(spread)) == pytest.approx(np.sort(y), abs=1e-9)


def test_rounding_makes_ties_but_an_offset_does_not():
    place = np.arange(40) // 4
    sums = np.resize([0.1 + 0.2, 0.3, 1.0], 40)
    assert len(np.unique(spread_ties(sums, place, 0.5)[1].values)) == 2
    far = 1e12 + np.arange(40) / 8
    assert spread_ties(far, place, 0.5)[0].tolist() == far.tolist()


def test_steps_are_not_taken_for_a_two_valued_output():
    result = bq.analyze(lambda x, rng: x["t"].sample(), KNOWN, runs=400, quantile=0.5, rng=1)
    runs = result.findings.propagation.surface.runs
    assert not runs.two_valued
    assert runs.bounds == (-np.inf, np.inf)
    assert estimates(np.arange(40) // 4, np.arange(40.0) % 2).two_valued


@pytest.mark.parametrize("procedure", ["default", "published"])
def test_a_quantile_has_the_exact_interval_of_its_parameter(procedure):
    @bq.vectorized
    def one(x, rng, n):
        return x["t"].sample(n)

    inputs = {"t": bq.Exponential(DATA)}
    result = bq.analyze(one, inputs, runs=6000, quantile=0.95, procedure=procedure, rng=1)
    exact = -np.log(0.05) * 2 * DATA.sum() / stats.chi2.ppf([0.975, 0.025], 2 * len(DATA))
    error = np.sqrt(0.95 / 0.05 / 2000) / -np.log(0.05)  # From the third of the runs near an end.
    assert result.interval() == pytest.approx(exact, rel=3 * error)
    assert "0.95 quantile of output" in result.summary()


def test_a_count_and_an_atom_keep_their_values():
    def counts(x, rng):
        return {"count": rng.poisson(3), "wait": max(x["t"].sample() - 15, 0)}

    study = bq.Study(KNOWN, rng=1).run(counts, 2000)
    assert study.analyze("count", quantile=0.75).interval() == (stats.poisson.ppf(0.75, 3),) * 2
    median = study.analyze("wait", quantile=0.5)
    assert (median.interval(), median.mean, median.probability(above=0)) == ((0, 0), 0, 0)
    assert "this one value" in median.summary()
    low, high = study.analyze("wait", quantile=0.9).interval(0.997)
    assert 0 < low < -10 * np.log(0.1) - 15 < high < low + 6


def test_a_percentile_over_customers_weights_the_busy_days():
    def day(x, rng):  # A customer's place in the queue, on days of 2 or of 20.
        served = rng.choice([2, 20])
        return {"one": served * rng.random(), "served": served}

    study = bq.Study(KNOWN, rng=1).run(day, 3000)
    low, high = study.analyze("one", quantile=0.5, per="served").interval(0.997)
    assert 7 < low < 9 < high < 11  # Half of the 22 customers are within the first 9 places.
    assert study.analyze("one", quantile=0.5).estimate < 3


def test_a_deterministic_model_is_its_own_quantile_and_ratio():
    def model(x, rng):
        return {
            "a": x["t"].mean ** 2,
            "b": 1 + x["t"].mean,
            "both": x["t"].mean ** 2 / (1 + x["t"].mean),
        }

    study = bq.Study({"t": bq.Exponential(DATA)}, rng=1).run(model, 100)
    exact = study.analyze("both").interval()
    assert study.analyze("both", quantile=0.999).interval() == exact
    assert study.analyze("a", per="b").interval() == exact


def test_runs_are_steered_for_the_target_and_a_checkpoint_remembers_it(tmp_path):
    def run(**target):
        study = bq.Study({"t": bq.Exponential(DATA)}, rng=1)
        return study.run(lambda x, rng: x["t"].sample(), 300, **target).runs()["t.rate"]

    path = tmp_path / "study.bayesuq"
    steered = run(quantile=0.9, checkpoint=path)
    assert not steered.equals(run())
    assert steered.equals(run(quantile=0.9, checkpoint=path))
    with pytest.raises(bq.FileError, match=r"quantile=0\.9"):
        run(quantile=0.5, checkpoint=path)


@pytest.fixture(scope="module")
def study():
    def outputs(x, rng):
        t = x["t"].sample()
        return {
            "t": t,
            "noise": rng.choice([-1, 1]),
            "none": 0,
            "some": np.nan if t > 30 else 2 + rng.random(),
        }

    return bq.Study(KNOWN, rng=1).run(outputs, 200, on_error="skip")


def test_what_the_runs_cannot_support_is_said(study):
    with pytest.warns(TargetWarning, match=r"Only 2 of the 200 runs.*limit 10.*1,000 runs"):
        result = study.analyze("t", quantile=0.99)
    assert TargetWarning in map(type, result.warnings)
    assert not study.analyze("t", quantile=0.95).findings.notes
    with pytest.warns(TargetWarning, match="'noise' is within 2 standard errors of zero"):
        study.analyze("t", per="noise")


def test_a_run_without_its_denominator_is_left_out(study):
    with pytest.warns(FailedRunsWarning, match="or what it is divided"):
        result = study.analyze("t", per="some")
    runs = study.runs().dropna(subset="some")
    assert result.runs == len(runs) < 200
    assert result.estimate == pytest.approx(runs["t"].sum() / runs["some"].sum(), rel=1e-3)


@pytest.mark.filterwarnings("ignore::bayesuq.errors.ExtrapolationWarning")
@pytest.mark.filterwarnings("ignore::bayesuq.errors.MetamodelWarning")
@pytest.mark.filterwarnings("ignore::bayesuq.errors.HeavyTailWarning")
def test_resampled_data_cannot_show_their_own_tail():
    inputs = {"t": bq.Empirical(DATA)}
    with pytest.warns(TargetWarning, match="outermost observations of 't'"):
        bq.analyze(
            lambda x, rng: x["t"].sample(), inputs, runs=300, points=30, quantile=0.95, rng=1
        )


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({"quantile": 90}, "quantile must lie between 0 and 1"),
        ({"per": 3}, "per must be the name"),
        ({"per": "nois"}, "Did you mean 'noise'"),
        ({"per": "none"}, "is 0 or missing in every run"),
        ({"per": "noise", "quantile": 0.5}, "cannot be negative"),
    ],
)
def test_bad_targets_are_refused(study, target, message):
    with pytest.raises(bq.InputError, match=message):
        study.analyze("t", **target)


def test_a_coverage_study_takes_a_target():
    system = bq.systems.System(
        "median",
        bq.vectorized(lambda x, rng, n: x["t"].sample(n)),
        lambda m, rng: KNOWN,
        10 * np.log(2),
    )
    methods = {"median": {"quantile": 0.5}}
    found = bq.systems.coverage_study(
        system, methods, observations=1, runs=400, repetitions=40, rng=1
    )
    row = found.summary().iloc[0]
    assert row["coverage"] >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 40)
    assert row["width"] == pytest.approx(
        2 * 1.96 * 10 / np.sqrt(400), abs=3 * row["width_se"] + 0.05
    )

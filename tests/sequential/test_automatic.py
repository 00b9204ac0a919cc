"""Without a budget, runs go on until their error no longer matters."""

import numpy as np
import pytest

import bayesuq as bq
from bayesuq.errors import InputError
from bayesuq.simulation import progress, settings

DATA = np.random.default_rng(0).normal(10, 2, 20)
INPUTS = {"a": bq.Normal(DATA)}
VARIANCE = DATA.var(ddof=1) / 17  # Of the mean's posterior, a t with 19 degrees of freedom.


def noisy(sd):
    return lambda x, rng: x["a"].mean + sd * rng.normal()


@pytest.mark.parametrize("sd", [2.0, 6.0])
def test_the_runs_follow_the_noise(sd):
    result = bq.analyze(noisy(sd), INPUTS, rng=1)
    # The level alone needs so many, and each slope or curvature adds to them.
    least = sd**2 / VARIANCE * (1 / settings.AUTOMATIC_SHARE - 1)
    assert 0.7 * least < result.runs < 5 * least
    assert result.variance.simulation < 1.5 * settings.AUTOMATIC_SHARE * result.variance.total


def test_the_cap_holds_and_the_wait_is_stated(monkeypatch, capsys):
    monkeypatch.setattr(settings, "AUTOMATIC_RUNS", 400)
    result = bq.analyze(noisy(30.0), INPUTS, progress=True, rng=1)
    assert result.runs == 400 and "More runs would" in result.summary()
    assert "After 60 runs: expecting to reach the cap of 400 runs, in" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("show", "seconds", "said"), [(None, 0.01, ""), (None, 60, "5 hours"), (False, 60, "")]
)
def test_a_long_wait_is_stated_even_in_a_log(capsys, show, seconds, said):
    with progress.Progress("Simulating", 10_000, show, certain=False) as bar:
        bar.update(60)
        bar.expect(360, seconds)
    error = capsys.readouterr().err
    assert said in error and bool(error) == bool(said)


def test_an_interrupted_study_ends_alike(tmp_path):
    calls = []

    def interrupted(x, rng):
        calls.append(None)
        if len(calls) in (10, 30, 70):
            raise KeyboardInterrupt
        return noisy(2.0)(x, rng)

    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            bq.analyze(interrupted, INPUTS, checkpoint=tmp_path / "study", rng=1)
    resumed = bq.analyze(interrupted, INPUTS, checkpoint=tmp_path / "study", rng=1)
    assert resumed.interval() == bq.analyze(noisy(2.0), INPUTS, rng=1).interval()


@pytest.mark.parametrize("options", [{"points": 10}, {"procedure": "published"}])
def test_a_fixed_design_needs_a_budget(options):
    with pytest.raises(InputError, match="number of simulation runs"):
        bq.analyze(noisy(1.0), INPUTS, **options)

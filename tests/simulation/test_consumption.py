"""The sums over what each run drew, against the values that the simulator itself saw."""

import numpy as np
import pytest

import bayesuq as bq
from bayesuq.simulation import consumption
from bayesuq.simulation.consumption import BYPASSED, COUNT, SUMS
from bayesuq.simulation.contract import Job, Outcome, execute

DATA = np.random.default_rng(0).exponential(3.0, 30)
UNIT = {"a": bq.Exponential(None).distribution(np.array([1.0]))}


def consumed(simulator, seeds=range(6)):
    outcome = Outcome()
    execute(simulator, Job(0, list(seeds), UNIT), outcome, stop=True)
    assert not outcome.failures
    outputs = np.hstack([named["output"] for _, named in outcome.outputs])
    return outputs, outcome.consumed[0][2]["a"]


def singles(x, rng):
    return sum(x["a"].sample() - 1 for _ in range(rng.integers(200)))


def mixed(x, rng):
    values = x["a"].sample((rng.integers(4), 2))
    total = (values - 1).sum() + singles(x, rng) + (x["a"].sample(3) - 1).sum()
    values *= 100  # The caller's array is its own.
    return total


def long(x, rng):
    many = sum(x["a"].sample() - 1 for _ in range(20_000))
    return many + (x["a"].sample(100_000) - 1).sum()


@bq.vectorized
def rows(x, rng, n):
    return (x["a"].sample_each((3, 2)) - 1).sum(axis=(1, 2)) + x["a"].sample_each() - 1


@bq.vectorized
def long_rows(x, rng, n):
    return sum((x["a"].sample_each(size) - 1).sum(axis=1) for size in (6000, 20_000, 0))


@pytest.mark.parametrize("simulator", [singles, mixed, long, rows, long_rows])
def test_sums_hold_what_was_consumed_and_not_what_was_buffered(simulator):
    outputs, table = consumed(simulator)
    assert table[:, SUMS.start] == pytest.approx(outputs, abs=1e-8)
    assert not table[:, BYPASSED].any()


@pytest.mark.parametrize("simulator", [mixed, long])
def test_a_runs_sums_do_not_depend_on_its_job(simulator):
    apart = np.vstack([consumed(simulator, [seed])[1] for seed in range(4)])
    assert np.array_equal(consumed(simulator, range(4))[1], apart)


@pytest.mark.parametrize("attribute", ["mean", "sd", "params"])
def test_reading_a_parameter_is_noted(attribute):
    def simulate(x, rng):
        if peeks := rng.random() < 0.5:
            getattr(x["a"], attribute)
        return 1.0 * peeks + 0 * x["a"].sample()

    outputs, table = consumed(simulate, range(20))
    assert np.array_equal(table[:, BYPASSED], outputs) and 0 < outputs.sum() < 20
    assert (table[:, COUNT] == 1).all()


def test_a_vectorised_sample_belongs_to_no_run():
    _, table = consumed(bq.vectorized(lambda x, rng, n: x["a"].sample(n)))
    assert table[:, BYPASSED].all() and not table[:, COUNT].any()


def test_sample_each_gives_the_values_of_sample():
    each = consumed(bq.vectorized(lambda x, rng, n: x["a"].sample_each(2)[:, 1]))[0]
    plain = consumed(bq.vectorized(lambda x, rng, n: x["a"].sample((n, 2))[:, 1]))[0]
    assert np.array_equal(each, plain)


def test_sample_each_needs_a_vectorised_simulator():
    with pytest.raises(bq.SimulationError, match="vectorized"):
        bq.analyze(lambda x, rng: x["a"].sample_each(), {"a": bq.Exponential(DATA)}, runs=20)


def test_sample_each_with_the_number_of_replications_is_explained():
    simulator = bq.vectorized(lambda x, rng, n: x["a"].sample_each(n))
    with pytest.raises(bq.InputError, match=r"for one each, call sample_each\(\)"):
        bq.analyze(simulator, {"a": bq.Exponential(DATA)}, runs=200, rng=1)


def study():
    return bq.Study(
        {"a": bq.Exponential(DATA), "b": bq.Gamma(DATA)}, method="bootstrap", draws=200, rng=1
    )


def sometimes_both(x, rng):
    return mixed(x, rng) + (x["b"].sample() if rng.random() < 0.1 else 0.0)


def sums_of(study):
    found = study._ledger.finished().consumed
    return np.column_stack([found.recorded, *(found.tables[name] for name in "ab")])


def test_sums_survive_workers_an_interruption_and_a_file(tmp_path):
    from concurrent.futures import ThreadPoolExecutor

    whole, calls = sums_of(study().run(sometimes_both, 60, points=10)), []
    with ThreadPoolExecutor(3) as pool:
        threaded = study().run(sometimes_both, 60, points=10, executor=pool)
    assert np.array_equal(sums_of(threaded), whole)

    def interrupted(x, rng):
        value = sometimes_both(x, rng)
        calls.append(value)
        if len(calls) == 27:
            raise KeyboardInterrupt
        return value

    path = tmp_path / "study.bayesuq"
    with pytest.raises(KeyboardInterrupt):
        study().run(interrupted, 60, points=10, checkpoint=path)
    study().run(interrupted, 60, points=10, checkpoint=path)
    assert len(calls) == 61
    assert np.array_equal(sums_of(bq.Study.load(path)), whole)


def test_runs_beyond_the_limit_are_not_recorded(monkeypatch):
    whole = sums_of(study().run(sometimes_both, 60, points=10))
    monkeypatch.setattr(consumption, "MOST_RECORDED", 40)
    limited = sums_of(study().run(sometimes_both, 60, points=10))
    assert np.array_equal(limited[:40], whole[:40]) and not limited[40:].any()

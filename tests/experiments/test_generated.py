import itertools
import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from generated import GROUPS, problem, truth
from generated.expressions import Leaf, Queue, Reader
from generated.incomplete import Seen
from generated.kinds import KINDS, MOST_SLOW_INPUTS
from generated.measure import at_truth
from generated.noise import noise_label
from generated.plan import bounds, planned_groups

import bayesuq as bq

SEEDS = range(28)
Z = 4.5  # About a hundred comparisons then fail by chance once in a thousand.


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(truth, "CACHE", tmp_path)
    return tmp_path


def assert_mean(p, outputs):
    error = np.hypot(np.std(outputs) / np.sqrt(len(outputs)), p.true_mean_error)
    assert np.mean(outputs) == pytest.approx(p.true_mean, abs=Z * error, rel=1e-9), p.description


def simulate_at_truth(p, n):
    rng = np.random.default_rng(p.seed)
    return p.simulate(at_truth(p.model.sources, rng), rng, n)


@pytest.mark.parametrize("seed", range(4))
def test_a_seed_repeats_and_pickles(seed):
    first, second = problem(seed), problem.__wrapped__(seed)
    assert first == second != problem(seed + 1)
    assert first.true_mean == second.true_mean
    np.testing.assert_array_equal(simulate_at_truth(first, 9), simulate_at_truth(second, 9))
    assert len(pickle.dumps(first)) < 200
    assert pickle.loads(pickle.dumps(first)) == first


@pytest.mark.parametrize("start", [0, 333, 5000])
def test_groups_are_filled_evenly_and_not_confounded(start):
    table = pd.DataFrame(map(planned_groups, range(start, start + 400)))
    assert set(table["family"]) == set(GROUPS["family"])
    assert np.mean(table["family"] == "mixed") == pytest.approx(0.5, abs=0.03)
    even = [name for name in GROUPS if name != "family"]
    for name in even:
        shares = table[name].value_counts(normalize=True)
        np.testing.assert_allclose(shares * len(GROUPS[name]), 1, atol=0.1)
    for one, other in itertools.combinations(even, 2):
        counts = pd.crosstab(table[one], table[other]).to_numpy()
        # Independent random labels would be off by about the root of the mean, at times thrice.
        assert np.abs(counts - counts.mean()).max() < 2 * np.sqrt(counts.mean())


@pytest.mark.parametrize("seed", SEEDS)
def test_labels_describe_the_problem(seed):
    p = problem(seed)
    inputs = p.inputs(np.random.default_rng(0))
    for name, value in {"inputs": len(inputs), "data": p.observations, "runs": p.runs}.items():
        low, high = bounds(p.groups[name])
        assert low <= value <= high
    families = [
        type(source if isinstance(source, Seen) else inputs[name]).__name__
        for name, source in p.model.sources.items()
    ]
    assert p.groups["family"] == (families[0] if len(set(families)) == 1 else "mixed")
    assert sum(KINDS[name].slow for name in families) <= MOST_SLOW_INPUTS
    assert p.groups["noise"] == noise_label(p.noise_ratio)
    ratio = simulate_at_truth(p, 4000).std() / np.sqrt(p.runs) / p.data_sd
    assert ratio == pytest.approx(p.noise_ratio, rel=0.4, abs=1e-6)
    assert p.true_mean_error < 0.02 * 3.92 * p.data_sd * np.hypot(1, p.noise_ratio)


def test_closed_forms_agree_with_brute_force():
    exact = [p for p in map(problem, range(45)) if p.samples_inputs and p.model.node.mean()]
    assert len(exact) >= 5
    for p in exact:
        model = replace(p.model, truth_count=50_000)
        mean, error = truth.brute_force(model, np.random.default_rng(0))
        assert p.true_mean_error == 0
        assert mean == pytest.approx(p.true_mean, abs=Z * error), p.description


@pytest.mark.parametrize("seed", SEEDS)
def test_the_true_mean_holds_under_the_samplers_of_bayesuq(seed):
    p = problem(seed)
    known = {name: source.known() for name, source in p.model.sources.items()}
    if None in known.values():  # `Known` cannot state a joint distribution.
        assert_mean(p, simulate_at_truth(p, 4000))
    else:
        study = bq.Study(known, rng=seed)
        study.run(p.simulator, points=1, replications=4000)
        assert_mean(p, study.runs()["output"].to_numpy())


def test_brute_force_is_kept_on_disk(cache, monkeypatch):
    p = next(p for p in map(problem, SEEDS) if truth.closed_form(p.model) is None)
    first = truth.true_mean(p.model, p.seed)
    assert (cache / truth.source_hash() / f"{p.seed}.json").exists()
    monkeypatch.delattr(truth, "brute_force")
    assert truth.true_mean(p.model, p.seed) == first


def test_a_tandem_queue_follows_the_recursion():
    rng = np.random.default_rng(0)
    times = dict(zip("gab", rng.exponential(size=(3, 12, 1)), strict=True))
    gap, *services = (Leaf(name, KINDS["Exponential"].draw(rng, 1.0, 1)) for name in times)
    x = {name: SimpleNamespace(sample=lambda shape, v=v: v) for name, v in times.items()}
    free, wait = {"a": 0.0, "b": 0.0}, 0.0
    for i, now in enumerate(times["g"].cumsum()):
        for name in free:
            wait += max(free[name] - now, 0)
            now = free[name] = max(free[name], now) + times[name][i, 0]
    queue = Queue(gap, services, np.ones((3, 12)))
    assert queue.evaluate(Reader(x, (1,), True))[0] == pytest.approx(wait / 12)


@pytest.mark.parametrize("seed", SEEDS)
def test_outputs_are_finite_at_wild_values(seed):
    p = problem(seed)
    for value in (np.inf, 0.0, -1e4):
        x = {}
        for name, source in p.model.sources.items():
            mean = np.full(np.shape(source.mean), value)
            x[name] = SimpleNamespace(
                mean=mean, sample=lambda shape, m=mean: np.broadcast_to(m, shape + m.shape)
            )
        assert np.isfinite(p.simulate(x, np.random.default_rng(0), 3)).all()

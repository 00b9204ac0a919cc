import copy
import multiprocessing
import os
import sys
import time
from concurrent import futures

import numpy as np
import pandas as pd
import pytest
from support import assert_mean, product, same_study, two_inputs

import bayesuq as bq
from bayesuq.errors import FailedRunsWarning
from bayesuq.simulation.streams import Samplers, run_seeds


def study():
    return bq.Study(two_inputs(), rng=1)


def test_seeds_never_repeat_and_fit_32_bits():
    seeds = run_seeds(7, 0, 1_000_000)
    assert len(np.unique(seeds)) == len(seeds) and seeds.min() >= 0 and seeds.max() < 2**31
    assert (run_seeds(7, 500, 600) == seeds[500:600]).all()


def test_every_input_and_run_has_its_own_stream():
    normal = bq.Known("normal", mean=0, sd=1).distribution(np.empty(0))
    x, values = Samplers({"a": normal, "b": normal}), []
    for seed in range(4000):
        rng = x.start_run(seed)
        values.append([x["a"].sample(), x["b"].sample(), rng.normal()])
    a, b, own = np.array(values).T
    for pair in (a * b, a * own, a[1:] * a[:-1], a**2 - 1):
        assert_mean(pair, 0)
    x.start_run(5)
    x["b"].sample(1000)
    assert x["a"].sample() == a[5] and isinstance(x["a"].sample(), float)
    assert len({x["a"].sample() for _ in range(3000)}) == 3000


@pytest.mark.parametrize("vectorised", [False, True])
def test_workers_do_not_change_the_result(vectorised):
    scale = 2.0
    simulate = lambda x, rng: scale * x["a"].sample() + rng.spawn(1)[0].normal()  # noqa: E731
    if vectorised:
        simulate = bq.vectorized(lambda x, rng, n: scale * x["a"].sample(n) + rng.normal(size=n))
    alone = study().run(simulate, 600)
    same_study(alone, study().run(simulate, 600, workers=2))
    with futures.ThreadPoolExecutor(3) as threads:
        same_study(alone, study().run(simulate, 600, executor=threads))
    with futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as spawned:
        same_study(alone, study().run(simulate, 600, executor=spawned))


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_dask_cluster_gives_the_same_result():
    from dask.distributed import Client, LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
    }
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    simulate = lambda x, rng: x["a"].sample() * x["b"].sample()  # noqa: E731
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        remote = study().run(simulate, 300, executor=client.get_executor())
    same_study(remote, study().run(simulate, 300))


def test_workers_use_one_blas_thread():
    def threads(x, rng):
        from threadpoolctl import threadpool_info

        return max(pool["num_threads"] for pool in threadpool_info())

    assert study().run(threads, 12, workers=2).runs()["output"].max() == 1


def fragile(x, rng):
    return 1 / 0 if rng.random() < 0.02 else product(x, rng)


def test_steering_avoids_where_runs_fail():
    simulate = lambda x, rng: np.nan if x["a"].mean > 3 else product(x, rng)  # noqa: E731
    failed = study().run(simulate, 1500, on_error="skip").runs()["status"] == "failed"
    assert failed[500:].mean() < failed[:500].mean() > 0.1


def test_a_copied_sampler_goes_on_with_the_same_stream():
    """Ciw copies its distributions."""
    x = Samplers({"a": bq.Known("normal", mean=0, sd=1).distribution(np.empty(0))})
    assert len({copy.deepcopy(x["a"]).sample() for _ in range(5)}) == 5


def test_an_object_can_be_vectorised_and_return_a_series():
    class Model:
        @bq.vectorized
        def __call__(self, x, rng, n):
            return np.full(n, 2.0)

    assert (study().run(Model(), 20).runs()["output"] == 2).all()
    assert study().run(lambda x, rng: pd.Series({"p": 1, "q": 2}), 20).outputs == ["p", "q"]


def test_a_run_cannot_change_what_the_next_one_sees(rng):
    def simulate(x, _):
        x["v"].mean[0] += 1

    with pytest.raises(bq.SimulationError, match="read-only"):
        bq.analyze(simulate, {"v": bq.MultivariateNormal(rng.normal(size=(9, 2)))}, runs=50)


@pytest.mark.parametrize("workers", [None, 2])
def test_a_failure_is_reported_and_can_be_replayed(workers):
    with pytest.raises(bq.SimulationError, match="ZeroDivisionError") as caught:
        bq.analyze(fragile, two_inputs(), runs=600, rng=1, workers=workers)
    error = caught.value
    runs = error.study.runs()
    assert f"seed {runs['seed'][error.run]}" in str(error) and "rate=" in str(error)
    assert error.parameters["a"]["rate"] == runs["a.rate"][error.run]
    assert (runs["status"][: error.run] == "done").all()
    with pytest.raises(ZeroDivisionError):
        error.replay()


def test_after_a_fix_the_same_call_makes_only_the_missing_runs():
    calls = []

    def simulate(x, rng):
        calls.append(1)
        if len(calls) in (150, 450):
            raise KeyboardInterrupt if len(calls) == 150 else OSError
        return product(x, rng)

    resumed = study()
    for kind in (KeyboardInterrupt, bq.SimulationError):
        with pytest.raises(kind):
            resumed.run(simulate, 600)
    same_study(resumed.run(simulate, 600), study().run(product, 600))
    assert len(calls) == 602


def test_skipping_failures_is_counted_and_warned_about():
    with pytest.warns(FailedRunsWarning, match="ZeroDivisionError"):
        result = bq.analyze(fragile, two_inputs(), runs=600, rng=1, on_error="skip")
    runs = result.study.runs()
    expected = [np.random.default_rng(seed).random() < 0.02 for seed in runs["seed"]]
    assert (runs["status"] == "failed").tolist() == expected
    assert (result.failed_runs, result.runs) == (sum(expected), 600 - sum(expected))
    assert result.study.replay(fragile, 0) == runs["output"][0]


@pytest.mark.parametrize(
    ("simulate", "words"),
    [
        (lambda x, rng: np.nan, "returned NaN"),
        (lambda x, rng: {"wait": 1, "cost": np.inf}, "inf for 'cost'"),
        (lambda x, rng: None, "returned None"),
        (lambda x, rng: [1, 2], "must return a number"),
        (lambda x, rng: {"wait": 1, "by_hour": ["a", "b"]}, "for 'by_hour', which is not"),
        (lambda x, rng: x["c"].mean, "no input 'c'"),
        (bq.vectorized(lambda x, rng, n: np.ones(n + 1)), "shape"),
        (bq.vectorized(lambda x, rng, n: np.full(n, np.nan)), "returned NaN"),
    ],
)
def test_bad_outputs(simulate, words):
    with pytest.raises(bq.SimulationError, match=words):
        study().run(simulate, 100)


@pytest.mark.parametrize(
    ("simulate", "words"),
    [
        (lambda x: 1, "must take"),
        (lambda x, rng, n: 1, "vectorized"),
        (3, "function"),
        (lambda x, rng: {str(rng.integers(2)): 1}, "same outputs"),
    ],
)
def test_bad_simulators(simulate, words):
    with pytest.raises(bq.InputError, match=words):
        study().run(simulate, 100)


def test_a_dead_worker_loses_nothing(tmp_path):
    flag = tmp_path / "died"

    def simulate(x, rng):
        value = product(x, rng)
        if value > 30 and not flag.exists():
            flag.touch()
            os._exit(1)
        return value

    resumed = study()
    with pytest.raises(bq.SimulationError, match="worker process was lost"):
        resumed.run(simulate, 400, workers=2)
    same_study(resumed.run(simulate, 400, workers=2), study().run(product, 400))


def test_the_progress_bar_stays_out_of_pipes(capsys):
    def slow(x, rng):
        time.sleep(0.1)
        return 1.0

    study().run(slow, 12)
    assert capsys.readouterr() == ("", "")
    study().run(product, 100, progress=True)
    assert "Simulating" in capsys.readouterr().err


def program(code, *arguments, **options):
    return bq.Command([sys.executable, "-S", "-c", code, *arguments], **options)


def test_a_command_gets_its_values_as_arguments_and_no_shell(tmp_path):
    code = (
        "import sys; assert sys.argv[3] == '$HOME; *'; print('log');"
        "print(float(sys.argv[1]) + int(sys.argv[2]))"
    )
    runs = study().run(program(code, "{a.rate}", "{seed}", "$HOME; *"), 12).runs()
    assert (runs["output"] == runs["a.rate"] + runs["seed"]).all()


def test_a_command_can_use_files():
    code = (
        "import json, sys; e = json.load(open(sys.argv[1]))['inputs']['e'];"
        "m = sum(v * w for v, w in zip(e['values'], e['weights']));"
        "json.dump({'m': m}, open(sys.argv[2], 'w'))"
    )
    inputs = {"e": bq.Empirical(np.random.default_rng(0).normal(size=30))}
    runs = bq.Study(inputs, rng=1).run(program(code, "{file}", "{output}"), 14).runs()
    assert runs["m"].to_numpy() == pytest.approx(runs["e.mean"])


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (program("import time; time.sleep(60)", timeout=0.3), "ended after 0.3 s"),
        (program("import sys; sys.exit('no licence')"), "no licence"),
        (program("print('done')"), "'done', not a number"),
        (program("", "{a.rat}"), "Did you mean 'a.rate'"),
    ],
)
def test_a_failing_command(command, words):
    with pytest.raises(bq.SimulationError, match=words):
        study().run(command, 12)


def test_a_missing_parameter_names_those_that_exist():
    inputs = {"a": bq.Exponential([1, 2, 4, 3])}
    with pytest.raises(bq.SimulationError, match=r"no parameter 'mu'\. Choose from 'rate'"):
        bq.analyze(lambda x, rng: x["a"].params["mu"], inputs, runs=50, rng=1)

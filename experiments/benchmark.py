"""Speed and memory, on one thread. It needs an idle machine."""

import resource
import time
import timeit
import warnings

import loky
import numpy as np
from common import options, save
from threadpoolctl import threadpool_limits

import bayesuq as bq

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def best_time(work, repeats=3):
    return min(timeit.repeat(work, number=1, repeat=repeats))


def apart(function, *arguments):
    """The function's answer from a process of its own."""
    pool = loky.ProcessPoolExecutor(1, env=ONE_THREAD)
    try:
        return pool.submit(function, *arguments).result()
    finally:
        pool.shutdown(kill_workers=True)


def many_inputs(count, runs, **settings):
    """Seconds outside the simulator for the interval, then for attribution, and peak megabytes."""
    warnings.simplefilter("ignore")
    rng, spent = np.random.default_rng(0), []
    inputs = {f"x{i}": bq.Normal(rng.normal(1, 0.3, 30)) for i in range(count)}

    @bq.vectorized
    def simulate(x, rng, n):
        start = time.perf_counter()
        Z = np.array([one.sample(n) for one in x.values()]).T / np.arange(1, count + 1)
        spent.append(time.perf_counter() - start)
        return Z.sum(axis=1) + Z[:, 0] * Z[:, 1]

    start = time.perf_counter()
    result = bq.analyze(simulate, inputs, runs=runs, rng=1, **settings)
    result.interval()
    middle = time.perf_counter()
    result.attribution()
    return middle - start - sum(spent), time.perf_counter() - middle, peak_megabytes()


def large_data(observations, draws, method):
    warnings.simplefilter("ignore")
    data = np.random.default_rng(0).lognormal(0, 0.5, observations)
    inputs = {"a": bq.LogNormal(data), "b": bq.Empirical(data)}
    simulate = bq.vectorized(lambda x, rng, n: x["a"].sample(n) + x["b"].sample(n))
    str(bq.analyze(simulate, inputs, runs=2000, draws=draws, method=method, rng=1))
    return peak_megabytes()


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def busy(x, rng):
    end = time.process_time() + 0.02
    while time.process_time() < end:
        pass
    return x["a"].sample()


def overheads(args):
    inputs = {"a": bq.Exponential([1, 2, 4, 3]), "b": bq.Normal([1, 2, 4, 3])}

    def run(simulate, runs, **settings):
        return lambda: bq.Study(inputs, rng=1).run(simulate, runs, **settings)

    def sampling(x, rng):
        for _ in range(5000):
            x["a"].sample()
        return 1.0

    yield "microseconds for one sample()", best_time(run(sampling, 200, points=10))
    plain = run(lambda x, rng: x["a"].sample() + x["b"].sample(), 20_000)
    yield "microseconds a replication, with two inputs sampled", best_time(plain) / 0.02
    for runs in (40,) if args.quick else (1500, 6000):
        yield (
            f"speed-up on two workers, 20 ms simulator, {runs} runs",
            best_time(run(busy, runs), 1) / best_time(run(busy, runs, workers=2), 1),
        )


def analyses(args):
    system = bq.systems.biomanufacturing()

    def whole(seed, **settings):
        return bq.analyze(
            system.simulator, system.inputs(10, rng=seed), runs=2000, rng=seed, **settings
        )

    times = [
        best_time(lambda s=s: whole(s).attribution(), 2) for s in range(2 if args.quick else 11)
    ]
    yield "seconds for biomanufacturing with attribution, median", np.median(times)

    def attribution(estimator):
        result = whole(1, procedure="published", points=80, draws=2000)
        if estimator == "exact":  # The effects alone: the paper's loop has no error bars either.
            return best_time(result.interactions, 1)
        return best_time(lambda: result.attribution(estimator=estimator), 1)

    loop, exact = (min(attribution(e) for _ in range(5)) for e in ("enumeration", "exact"))
    yield "times faster than the paper's Shapley loop, 8 inputs", loop / exact
    if args.quick:
        return
    _, seconds, memory = apart(lambda: many_inputs(50, 5000, points=500))
    yield "seconds for attribution, 50 inputs and 500 points", seconds
    yield "megabytes, 50 inputs and 500 points", memory
    interval, shares, memory = apart(lambda: many_inputs(56, 10_000, points=1000))
    yield "seconds for the interval, 112 parameters and 1,000 points", interval
    yield "seconds for its attribution", shares
    yield "megabytes, 112 parameters and 1,000 points", memory
    yield "megabytes, 100,000 observations", apart(large_data, 100_000, 4000, "bootstrap")
    yield "megabytes, 100,000 draws", apart(large_data, 100, 100_000, "bayes")


if __name__ == "__main__":
    args = options(__doc__)
    with threadpool_limits(1):
        found = [*overheads(args), *analyses(args)]
    save(args, "benchmark", [{"measure": name, "value": value} for name, value in found])

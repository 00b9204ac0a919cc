"""Time a first fit in a new process with empty caches, and repeated fits to new data.

The target for a first fit is at most twice the time of importing PyMC. Processor time is shown
beside wall time, since other work on the machine stretches it less. The table keeps its rows for
other major versions of PyMC.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from common import options, save

import bayesuq as bq

#: New processes for each program, and fits for each family and size.
REPEATS, DATA_SETS = 3, 10
THREE_FAMILIES = """
import numpy as np, bayesuq as bq
rng = np.random.default_rng(0)
inputs = {
    "a": bq.Gamma(rng.gamma(2, 3, 20)),
    "b": bq.Weibull(rng.weibull(1.5, 20)),
    "c": bq.Triangular(rng.triangular(1, 2, 5, 20)),
}
print(bq.analyze(lambda x, rng: sum(x[name].sample() for name in "abc"), inputs, runs=500, rng=1))
"""
BATCH_SIZE = """--percent --product man_proc_09=46 man_proc_32=160 --demand 200 --unit 1
--shortage 50 --price 5 --discount 0.25 --max-surplus 10 --step 1 --more-runs 1 5 --run-cost 2"""
RUNS = Path(__file__).parents[1] / "examples" / "batch_size" / "runs.csv"
PROGRAMS = {
    "import pymc": ["-c", "import pymc"],
    "three families": ["-c", THREE_FAMILIES],
    "batch-size example": ["-m", "bayesuq", "batch-size", str(RUNS), *BATCH_SIZE.split()],
}
FAMILIES = {
    "Gamma": lambda rng, m: bq.Gamma(rng.gamma(2, 3, m)),
    "Weibull": lambda rng, m: bq.Weibull(rng.weibull(1.5, m)),
    "Beta": lambda rng, m: bq.Beta(rng.beta(4, 2, m)),
    "Triangular": lambda rng, m: bq.Triangular(rng.triangular(1, 2, 5, m)),
    "NegativeBinomial": lambda rng, m: bq.NegativeBinomial(rng.negative_binomial(2, 0.1, m)),
}


def seconds_of(arguments):
    """Wall and processor time of a new interpreter, which finds no compiled code."""
    with tempfile.TemporaryDirectory() as folder:
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "NUMBA_CACHE_DIR": folder}
        before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        command = [sys.executable, *arguments]
        subprocess.run(command, env=os.environ | caches, check=True, capture_output=True)
        wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def first_fits(repeats):
    """Median seconds of each program, and their ratios to the import. The programs take turns."""
    seconds = [[seconds_of(one) for one in PROGRAMS.values()] for _ in range(repeats)]
    table = pd.DataFrame(np.median(seconds, axis=0), list(PROGRAMS), ["wall", "processor"])
    return table.join((table / table.iloc[0]).add_suffix(" ratio"))


def repeated_fits(data_sets):
    """Processor time of 4,000 draws for new data, and how often NUTS had to make them."""
    rng, rows = np.random.default_rng(0), {}
    for name, make in FAMILIES.items():
        make(rng, 20).draw(rng=rng)
        for size in (5, 20, 200):
            seconds, by_nuts = [], 0
            for _ in range(data_sets):
                family, start = make(rng, size), time.process_time()
                if family.draw(rng=rng).diagnostics["sampler"] != "importance":
                    by_nuts += 1
                seconds.append(time.process_time() - start)
            rows[name, size] = {"milliseconds": 1000 * np.median(seconds), "by NUTS": by_nuts}
    return pd.DataFrame.from_dict(rows, orient="index")


if __name__ == "__main__":
    args, pymc = options(__doc__), int(version("pymc").split(".")[0])
    table = first_fits(1 if args.quick else args.repetitions or REPEATS)
    table = table.rename_axis("program").reset_index().assign(PyMC=pymc)
    if (path := args.out / "benchmark_startup.csv").exists():
        table = pd.concat([pd.read_csv(path).query("PyMC != @pymc"), table])
    save(args, "benchmark_startup", table.sort_values("PyMC", kind="stable"))
    if not args.quick:
        save(
            args,
            "benchmark_refits",
            repeated_fits(DATA_SETS).rename_axis(["family", "observations"]).reset_index(),
        )

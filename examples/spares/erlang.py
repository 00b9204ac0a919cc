"""The example's simulated interval beside the one that the Erlang loss formula gives."""

import math
from pathlib import Path

import numpy as np
from model import SPARES, simulate

import bayesuq as bq

hours = bq.read_data(Path(__file__).with_name("failures.csv"))
inputs = {name: bq.Exponential(hours[name].dropna()) for name in hours}
inputs["repair"] = bq.Known("gamma", shape=4, scale=18)
result = bq.analyze(simulate, inputs, runs=2000, rng=1)

draws = result.draws()
load = 72 * (draws["aircraft9.rate"] + draws["aircraft7.rate"])
terms = [load**n / math.factorial(n) for n in range(SPARES + 1)]
exact = np.quantile(terms[-1] / sum(terms), [0.025, 0.975])
print("simulated: {:.4f} to {:.4f}".format(*result.interval(calibrated=False)))
print("Erlang:    {:.4f} to {:.4f}".format(*exact))

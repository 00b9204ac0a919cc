"""Studies that are hard to show: many inputs of mixed kinds, and long names."""

import warnings

import numpy as np
import pytest
from scipy import stats

import bayesuq as bq

STATIONS = [f"processing_time_at_assembly_station_{i:02d}_on_the_night_shift" for i in range(20)]
OUTPUT = "Time from a customer's order to its dispatch from the warehouse"
QUICK = {"method": "bootstrap", "draws": 300, "rng": 1}


def lead(x, rng, speed=1.0, fee=0.0):
    times = [0.7**i * x[name].mean for i, name in enumerate(STATIONS) if name in x]
    return {"lead": fee + sum(times) / speed + rng.normal(0, 0.2)}


@pytest.fixture(scope="package")
def crowded():
    rng = np.random.default_rng(0)
    life = 900 * rng.weibull(2, 40)
    grades = {"accepted without any further inspection at all": 60, "sent back": 15, "scrap": 5}
    inputs = {name: bq.Exponential(rng.exponential(3, 25)) for name in STATIONS} | {
        "breakdowns": bq.Poisson(rng.poisson(3, 30)),
        "orders": bq.Poisson(rng.poisson(140, 25)),
        "grade": bq.Categorical(counts=grades),
        "life": bq.Weibull(np.minimum(life, 800), censored=life > 800),
        "expert": bq.Uncertain(stats.norm(2, 0.5)),
        "visits": bq.Arrivals(rng.poisson([2, 6, 9], (12, 3)), step=60),
    }
    labels = {"lead": OUTPUT, STATIONS[0]: "Time at the first station, where parts are unpacked"}
    labels |= {name: f"The {name} of the main conveyor in one week" for name in list(inputs)[20:]}
    units = {"lead": "minutes", STATIONS[0]: "seconds"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bq.BayesUQWarning)
        return bq.analyze(lead, inputs, runs=300, labels=labels, units=units, **QUICK)


@pytest.fixture(scope="package")
def contest():
    rng = np.random.default_rng(0)
    inputs = {name: bq.Exponential(rng.exponential(3, 25)) for name in STATIONS[:2]}
    today = inputs[STATIONS[0]].data_mean() + 0.7 * inputs[STATIONS[1]].data_mean()
    scenarios = {
        "Hand the whole line over to a contractor in another town": {"fee": 9.0},
        "Keep the present conveyor and repair it when it breaks": {},
        "Lease a second conveyor for the night shift only": {"speed": 2, "fee": today / 2},
    }
    names = {"labels": {"lead": OUTPUT}, "units": {"lead": "minutes"}}
    return bq.compare(lead, inputs, scenarios, runs=300, **names, **QUICK)


@pytest.fixture(scope="package")
def choice():
    def shop(x, rng):
        demand, stock = x["demand"].sample(20), x["stock"].sample()
        profit = 30 * np.minimum(demand, stock).mean() - 14 * stock
        return {"profit": profit - (x["hours"].sample() - 8) ** 2, "short": np.mean(demand > stock)}

    inputs = {
        "demand": bq.Poisson([7, 4, 6, 9, 5, 6, 8, 3]),
        "stock": bq.Decision(0, 15, integer=True),
        "hours": bq.Decision(4, 12),
    }
    labels = {
        "stock": "Loaves of sourdough baked before the shop opens",
        "hours": "Opening hours on an ordinary weekday",
        "profit": "Daily profit after the cost of unsold bread",
    }
    study = bq.Study(inputs, draws=200, rng=1, labels=labels, units={"profit": "euros"})
    return study.run(shop, 300, goal="max", limits="short <= 0.3").decide()

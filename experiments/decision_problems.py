"""Decision problems whose best choice is known: by brute force, or from a formula."""

import functools

import numpy as np
from scipy import optimize

import bayesuq as bq

#: A shop's day has so many customers, and a till costs as much as this mean wait.
CUSTOMERS, TILL = 90, 0.2
#: An inventory is reviewed so often. Its costs: an order, and a unit held or owed for a period.
PERIODS, ORDER, HOLDING, BACKLOG = 60, 32.0, 1.0, 9.0
#: A call should be answered within so many seconds.
IN_TIME = 20.0


def shop_inputs():
    """25 gaps between customers, and 25 service times, that leave two tills often overloaded."""
    rng = np.random.default_rng(0)
    return {
        "gap": bq.Exponential(rng.exponential(2, 25)),
        "service": bq.Exponential(rng.exponential(1.7, 25)),
    }


def shop_cost(gaps, services, tills):
    """The mean wait of each row of customers, plus the price of the tills."""
    days = np.arange(len(gaps))
    free, waited = np.zeros((len(gaps), tills)), 0.0
    for arrival, service in zip(gaps.cumsum(axis=1).T, services.T, strict=True):
        till = free.argmin(axis=1)
        start = np.maximum(arrival, free[days, till])
        waited = waited + start - arrival
        free[days, till] = start + service
    return waited / CUSTOMERS + TILL * tills


def shop(x, rng):
    """One day of the shop."""
    free, waited = [0.0] * x["tills"].sample(), 0.0
    arrivals = x["gap"].sample(CUSTOMERS).cumsum().tolist()
    for arrival, service in zip(arrivals, x["service"].sample(CUSTOMERS).tolist(), strict=True):
        start = max(arrival, first := min(free))
        waited += start - arrival
        free[free.index(first)] = start + service
    return waited / CUSTOMERS + TILL * len(free)


@functools.cache
def shop_truth(tills, days=300_000):
    """The expected cost, with fresh rates from the exact posterior on each day."""
    rng, data = np.random.default_rng(1), np.random.default_rng(0)
    totals = data.exponential(2, 25).sum(), data.exponential(1.7, 25).sum()
    costs = []
    for _ in range(days // 10_000):
        rates = [rng.gamma(25, 1 / total, (10_000, 1)) for total in totals]
        gaps, services = (rng.exponential(1, (10_000, CUSTOMERS)) / rate for rate in rates)
        costs.append(shop_cost(gaps, services, tills).mean())
    return float(np.mean(costs))


def stock_cost(demands, s, S):
    """The mean cost a period of each row of demands, when stock at or below s is raised to S."""
    stock, cost = np.full(len(demands), float(S)), 0.0
    for demand in demands.T:
        order = stock <= s
        stock = np.where(order, S, stock) - demand
        cost = cost + ORDER * order + np.maximum(HOLDING * stock, -BACKLOG * stock)
    return cost / PERIODS


def inventory(x, rng):
    """One horizon of an (s, S) policy."""
    s, S = x["s"].sample(), x["S"].sample()
    stock, cost = S, 0.0
    for demand in x["demand"].sample(PERIODS).tolist():
        if stock <= s:
            stock, cost = S, cost + ORDER
        stock -= demand
        cost += max(HOLDING * stock, -BACKLOG * stock)
    return cost / PERIODS


def inventory_truth(inputs, horizons=4000):
    """The expected cost of any policy, over common demands at the posterior's means."""
    rng = np.random.default_rng(1)
    means = inputs["demand"].draw(horizons, rng=1).values[:, :1]
    demands = rng.exponential(1 / means, (horizons, PERIODS))
    return functools.cache(lambda s, S: float(stock_cost(demands, s, S).mean()))


def descend(cost, start):
    """The least cost that steps to neighbouring whole numbers reach."""
    while True:
        around = [(start[0] + i, start[1] + j) for i in (0, -1, 1) for j in (0, -1, 1)]
        best = min(around, key=lambda policy: cost(*policy))
        if best == start:
            return cost(*best)
        start = best


def answered_in_time(staff, gap, service):
    """The share of calls that an M/M/c queue answers in time (Erlang's C formula)."""
    load, blocked = service / gap, 1.0
    if staff <= load:
        return 0.0
    for agents in range(1, staff + 1):
        blocked = load * blocked / (agents + load * blocked)
    waits = blocked / (1 - load / staff * (1 - blocked))
    return 1 - waits * np.exp(-(staff - load) * IN_TIME / service)


@bq.vectorized
def call_centre(x, rng, n):
    """The share of 100 calls answered in time, scattered about its steady-state value."""
    share = answered_in_time(x["staff"].mean, x["gap"].mean, x["service"].mean)
    return {"in_time": rng.binomial(100, share, n) / 100}


@bq.vectorized
def reserve(x, rng, n):
    """The share of 20 repairs that overrun the time set aside for each."""
    return {"overruns": (x["repair"].sample((n, 20)) > x["slot"].mean).mean(axis=1)}


class RandomProblem:
    """Two to four variables, some whole, a bowl of cost that moves with the inputs, and a limit.

    The cost is a quadratic or its hyperbola; the limited output rises along a random direction.
    """

    def __init__(self, seed):
        rng = np.random.default_rng([7, seed])
        self.k = k = 2 + seed % 3
        self.whole, self.limited = rng.random(k) < 0.5, seed % 2 == 1
        self.high = np.where(self.whole, rng.integers(6, 30, k), rng.uniform(1, 100, k))
        self.sign = rng.choice([1, -1])
        self.centre, self.pull = rng.uniform(0.25, 0.75, k), rng.normal(0, 0.25, (2, k))
        self.shape = 3 * np.eye(k) + rng.normal(0, 0.8, (k, k))
        self.power, self.noise = rng.choice([0.5, 1.0]), rng.uniform(0.1, 0.5)
        self.direction = rng.dirichlet(np.ones(k))
        self.bound = float(self.direction @ self.centre + rng.uniform(-0.05, 0.1))
        self.names = [f"x{j}" for j in range(k)]
        self.inputs = {name: bq.Exponential(rng.exponential(1, 40)) for name in ("a", "b")}
        for name, high, whole in zip(self.names, self.high, self.whole, strict=True):
            self.inputs[name] = bq.Decision(0, float(high), integer=bool(whole))
        self.means = np.hstack([1 / self.inputs[n].draw(20_000, rng=rng).values for n in "ab"])

    def cost(self, option, means):
        offsets = option / self.high - self.centre - np.log(means) @ self.pull
        return (1 + ((offsets @ self.shape) ** 2).sum(axis=-1)) ** self.power

    def service(self, option, means):
        return (0.3 + self.direction @ (option / self.high)) / means[..., 0] ** 0.4 - 0.3

    def simulate(self, x, rng):
        option = np.array([x[name].mean for name in self.names])
        means = np.array([x["a"].mean, x["b"].mean])
        cost = self.cost(option, means) * rng.gamma(self.noise**-2, self.noise**2)
        service = self.service(option, means) + rng.normal(0, self.noise / 3)
        return {"value": self.sign * cost, "service": service}

    def expected(self, option):
        return float(self.cost(option, self.means).mean())

    def probability(self, option):
        return float(np.mean(self.service(option, self.means) >= self.bound))

    def least(self, probability):
        """The least expected cost among options that meet the limit with this probability."""
        means = self.means[:2000]
        worst = np.quantile(self.means, [probability], axis=0)

        def penalised(option):
            short = max(self.bound - self.service(option, worst)[0], 0) * self.limited
            return self.cost(option, means).mean() + 100 * short

        bounds = [(0, high) for high in self.high]
        found = optimize.differential_evolution(
            penalised, bounds, integrality=self.whole, popsize=8, tol=1e-3, polish=False, seed=1
        )
        return self.expected(found.x)

"""The papers' systems as a user would write them: one replication a call, one value at a time.

The engineer-to-order and cell-culture systems are left out. Their inputs are a regression and a
mechanistic model, which keep no sums.
"""

import math
from collections import deque

import numpy as np

import bayesuq as bq
from bayesuq.systems import bioprocess, queues, stock


def finite_queue(x, room, skipped, counted, with_service):
    """The mean delay of some admitted customers at one server, from empty."""
    leaving, clock, admitted, total = deque(), 0.0, 0, 0.0
    while admitted < skipped + counted:
        clock += x["arrival"].sample()
        while leaving and leaving[0] <= clock:
            leaving.popleft()
        if len(leaving) < room:
            start = leaving[-1] if leaving else clock
            leaving.append(start + x["service"].sample())
            admitted += 1
            if admitted > skipped:
                total += (leaving[-1] if with_service else start) - clock
    return total / counted


def mm1k(x, rng):
    return finite_queue(x, room=20, skipped=100, counted=100, with_service=False)


def mg1k(x, rng):
    return finite_queue(x, room=10, skipped=0, counted=20, with_service=True)


def activity_network(x, rng):
    x1, x2, x3, x4, x5 = x["tasks"].sample()
    return max(x1 + x2 + x5, x1 + x4, x3 + x5)


def biomanufacturing(x, rng):
    total = 0.0
    for _ in range(bioprocess.BATCHES):
        v = {name: one.sample() for name, one in x.items()}
        growth = math.exp(bioprocess.HARVEST_HOURS * v["growth_rate"])
        protein = v["chromatography_protein"] * (v["seed_biomass"] * growth + v["protein_residual"])
        impurity = bioprocess.INITIAL_IMPURITY * growth + v["impurity_residual"]
        impurity *= v["centrifuge"] * v["chromatography_impurity"] * v["filtration"]
        if impurity / (protein + impurity) <= bioprocess.IMPURITY_LIMIT:
            total += protein
    return total / bioprocess.BATCHES


def inventory(x, rng):
    end, total = stock.WARM_UP + stock.LENGTH, 0.0
    demands = [*x["demand12"].sample(end).T, x["demand3"].sample(end)]
    for drug, demand in enumerate(demands):
        reorder, quantity = float(stock.REORDER[drug]), float(stock.QUANTITY[drug])
        position = net = reorder + quantity * rng.random()
        due = {}
        for period, used in enumerate(demand.tolist()):
            position, net = position - used, net - used
            while position <= reorder:
                position += quantity
                arrival = period + x[f"lead{drug + 1}"].sample()
                due[arrival] = due.get(arrival, 0.0) + quantity
            net += due.pop(period, 0.0)
            if period >= stock.WARM_UP:
                total += net
    return total / stock.LENGTH


def queueing_network(x, rng):
    services = [x[name] for name in queues.STATIONS]
    routes = [x[name] for name in queues.ROUTES]
    present, clock, area = [4, 1, 4, 4], 0.0, 0.0
    due = [one.sample() for one in (*services, x["arrival"])]
    while (now := min(due)) < queues.END:
        area += sum(present) * max(now - max(clock, queues.WARM_UP), 0.0)
        clock, event = now, due.index(now)
        if event == 4:
            due[4], onward = now + x["arrival"].sample(), 0
        else:
            present[event], due[event] = present[event] - 1, math.inf
            onward = None if event == 3 else (1, 3, 3)[event] if routes[event].sample() else 2
        if onward is not None:
            present[onward] += 1
        for station in (event, onward):
            if station not in (None, 4) and present[station] and due[station] == math.inf:
                due[station] = now + services[station].sample()
    area += sum(present) * (queues.END - max(clock, queues.WARM_UP))
    return area / (queues.END - queues.WARM_UP)


#: Each plain simulator, and whether the packaged, quicker one has the same mean.
SYSTEMS = {
    "mm1k": (mm1k, False),
    "mg1k": (mg1k, True),
    "activity_network": (activity_network, True),
    "biomanufacturing": (biomanufacturing, True),
    "inventory": (inventory, True),
    "queueing_network": (queueing_network, True),
}

ARCS = ((1, 2), (1, 3), (2, 3), (2, 4), (2, 6), (3, 6), (4, 5), (4, 7), (5, 6), (5, 8), (6, 9))
ARCS += ((7, 8), (8, 9))


def longest_path(tasks):
    """The length of the project of Avramidis and Wilson (1996), from its 13 tasks' durations."""
    reached = {1: 0.0}
    for (start, end), duration in zip(ARCS, tasks, strict=True):
        reached[end] = np.maximum(reached.get(end, 0.0), reached[start] + duration)
    return reached[9]


def project(x, rng):
    return longest_path([one.sample() for one in x.values()])


def project_inputs(observations, rng):
    return {f"task{i + 1}": bq.Exponential(rng.exponential(1, observations)) for i in range(13)}

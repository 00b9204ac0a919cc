"""Each system's simulator and true mean, against a separate calculation or a peer library."""

import ciw
import numpy as np
import pytest
from scipy import stats
from support import assert_mean

import bayesuq as bq
from bayesuq.simulation.streams import Samplers

systems = bq.systems


def at_truth(system, n):
    distributions = {
        name: one.distribution(np.array([system.parameters[f"{name}.{p}"] for p in one.parameters]))
        for name, one in system.inputs(10, rng=1).items()
    }
    x = Samplers(distributions)
    return system.simulator(x, x.start_run(1), n)


@pytest.mark.parametrize(
    ("make", "n"),
    [
        (systems.biomanufacturing, 200_000),
        (systems.activity_network, 400_000),
        (systems.inventory, 5000),
        (systems.mm1k, 20_000),
        (systems.queueing_network, 5000),
    ],
)
def test_the_simulator_has_the_true_mean(make, n):
    assert_mean(at_truth(make(), n), make().true_mean)


def test_biomanufacturing_from_the_papers_equations(rng):
    n = 2_000_000
    growth = np.exp(54 * rng.normal(0.0475, 0.008, n))
    protein = (rng.normal(15.98, 4.17, n) * growth + rng.normal(0, 0.4918, n)) * rng.uniform(
        0.4833, 0.5907, n
    )
    impurity = 14.64 * growth + rng.normal(0, 0.4918, n)
    for ends in ((0.4, 0.5), (0.1458, 0.1782), (0.99, 1)):
        impurity *= rng.uniform(*ends, n)
    assert_mean(
        protein * (impurity / (protein + impurity) <= 0.25), systems.biomanufacturing().true_mean
    )


def test_activity_network_from_the_papers_equations(rng):
    upper = [
        [0, 0.5, 0.5, 0.3, 0],
        [0, 0, 0.5, 0, 0.3],
        [0, 0, 0, 0, 0.3],
        [0, 0, 0, 0, 0.1],
        [0] * 5,
    ]
    normal = 2 * np.sin(np.pi / 6 * (np.eye(5) + upper + np.transpose(upper)))
    z = rng.multivariate_normal(np.zeros(5), normal, 2_000_000)
    a, b, c, d, e = (-np.log(stats.norm.sf(z)) * [10, 5, 12, 11, 5]).T
    assert_mean(np.max([a + b + e, a + d, c + e], axis=0), systems.activity_network().true_mean)


def test_closed_forms():
    p = 0.8 ** np.arange(21) / (0.8 ** np.arange(21)).sum()
    assert systems.mm1k().true_mean == pytest.approx(p @ np.arange(21) / (4 * (1 - p[-1])) - 1 / 5)
    assert systems.queueing_network().true_mean == pytest.approx(38 / 3)
    assert systems.inventory().true_mean == (100 + 100 - 25) + (100 + 100 - 100) + (150 + 150 - 200)


def test_mg1k_has_the_published_mean(rng):
    x = Samplers(
        {
            n: one.distribution(one.estimate())
            for n, one in systems.mg1k().inputs(2_000_000, rng=1).items()
        }
    )
    # Its inputs are a large sample, whose error moves the mean by about 1.7 / sqrt(m).
    assert_mean(
        systems.mg1k().simulator(x, x.start_run(1), 20_000), 1.17043, error=1.7 / np.sqrt(2e6)
    )


def ciw_records(network, seed, until):
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(until)
    return simulation.get_all_records(only=["service"])


def test_the_overloaded_finite_queue_matches_ciw():
    rates = {"arrival": 5.5, "service": 5.0}
    x = Samplers({n: bq.Exponential(None).distribution(np.array([r])) for n, r in rates.items()})
    ours = systems.mm1k().simulator(x, x.start_run(1), 5000)
    arrival, service = ([ciw.dists.Exponential(rate)] for rate in rates.values())
    network = ciw.create_network(
        arrival_distributions=arrival,
        service_distributions=service,
        number_of_servers=[1],
        queue_capacities=[19],
    )
    waits = [
        np.mean([r.waiting_time for r in ciw_records(network, s, 400) if 80 < r.arrival_date < 380])
        for s in range(20)
    ]
    assert_mean(waits, ours.mean(), error=stats.sem(ours))


def test_the_network_with_gamma_services_matches_ciw():
    system = systems.queueing_network()
    changed = {
        f"station{i}.{key}": v for i in range(1, 5) for key, v in (("shape", 4.0), ("scale", 0.04))
    }
    ours = at_truth(
        bq.systems.System("n", system.simulator, system.generate, 0, system.parameters | changed),
        2000,
    )
    routing = [[0.0, 0.5, 0.5, 0.0], [0.0, 0.0, 0.5, 0.5], [0.0, 0.0, 0.25, 0.75], [0.0] * 4]
    arrivals = [ciw.dists.Exponential(4), None, None, None]
    network = ciw.create_network(
        arrival_distributions=arrivals,
        service_distributions=[ciw.dists.Gamma(4, 0.04)] * 4,
        number_of_servers=[1] * 4,
        routing=routing,
    )
    numbers = [
        sum(
            max(min(r.exit_date, 270) - max(r.arrival_date, 20), 0)
            for r in ciw_records(network, s, 300)
        )
        / 250
        for s in range(16)
    ]
    assert_mean(numbers, ours.mean(), error=stats.sem(ours))


def test_instability_counts_overloaded_rows():
    parameters = {k: np.full(4, v) for k, v in systems.queueing_network().parameters.items()}
    parameters["route3.p"] = np.array([0.75, 0.61, 0.59, 0.0])  # Station 3 is full at 0.6.
    assert systems.network_instability(parameters) == 0.5

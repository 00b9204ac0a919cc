"""Runs and coverage studies on executors that fail, close or are slow."""

import logging
import threading
import time
from concurrent import futures

import numpy as np
import pytest
from support import product, same_study, two_inputs

import bayesuq as bq

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
THREADS = 4


def study():
    return bq.Study(two_inputs(), draws=200, rng=1)


def finished(made):
    return int((made.runs()["status"] == "done").sum())


@pytest.fixture
def client():
    from dask.distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=THREADS,
            processes=False,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


class NeedsFile:
    """A simulator that a worker can load only once a file exists."""

    def __init__(self, path):
        self.path = path

    def __setstate__(self, state):
        state["path"].read_text()
        vars(self).update(state)

    def __call__(self, x, rng):
        return product(x, rng)


def test_dask_does_not_answer_a_second_try_with_the_first_failure(client, tmp_path):
    resumed, simulate, held = study(), NeedsFile(tmp_path / "licence"), []
    submit = client.submit
    # A notebook's last traceback keeps the futures, and with them the scheduler's results.
    client.submit = lambda *args, **options: held.append(submit(*args, **options)) or held[-1]
    with pytest.raises(bq.SimulationError, match="licence"):
        resumed.run(simulate, 100, executor=client.get_executor())
    simulate.path.touch()
    same_study(
        resumed.run(simulate, 100, executor=client.get_executor()), study().run(product, 100)
    )


def test_dask_keeps_the_runs_under_way_and_drops_those_that_wait(client, tmp_path):
    def simulate(x, rng):
        (tmp_path / str(x.seed)).touch()
        while len(list(tmp_path.iterdir())) < THREADS:
            time.sleep(0.01)
        try:
            (tmp_path / "failed").mkdir()
        except FileExistsError:
            time.sleep(1.5)
            return 1.0
        return np.nan

    with pytest.raises(bq.SimulationError) as caught:
        study().run(simulate, 40, points=10, executor=client)
    started = len(list(tmp_path.iterdir())) - 1
    assert finished(caught.value.study) == started - 1 and started < 40


def test_dask_is_sent_a_large_simulator_once(client):
    table, sent, submit = np.zeros(100_000), [], client.submit

    def counting(function, *arguments, **options):
        sent.extend(len(one) for one in arguments if isinstance(one, bytes))
        return submit(function, *arguments, **options)

    client.submit = counting
    made = study().run(lambda x, rng: product(x, rng) + table[0], 40, points=10, executor=client)
    assert table.nbytes < sum(sent) < 2 * table.nbytes
    same_study(made, study().run(product, 40, points=10))


def slow(x, rng):
    time.sleep(0.1)
    return product(x, rng)


def test_a_closed_client_is_named_and_the_study_kept(client):
    closing = threading.Timer(1, client.close)
    closing.start()
    with pytest.raises(bq.SimulationError, match="closed") as caught:
        study().run(slow, 400, executor=client)
    closing.join()
    with pytest.raises(bq.SimulationError, match="closed"):
        caught.value.study.run(slow, 400, executor=client)


def test_an_executor_that_is_shut_down_is_named():
    with futures.ThreadPoolExecutor(1) as threads:
        threading.Timer(0.3, threads.shutdown, kwargs={"cancel_futures": True}).start()
        with pytest.raises(bq.SimulationError, match="closed"):
            study().run(slow, 400, executor=threads)


def test_a_coverage_study_keeps_analyses_under_way_and_tries_again(client, tmp_path):
    started, journal = tmp_path / "started", tmp_path / "journal"
    started.mkdir()

    def method(simulator, inputs, *, runs, level, rng):
        (started / str(rng.random())).touch()
        while len(list(started.iterdir())) < THREADS:
            time.sleep(0.01)
        try:
            (tmp_path / "failed").mkdir()
        except FileExistsError:
            time.sleep(0.5)
            return 0.0, 2.0
        raise ZeroDivisionError

    def cover():
        system = bq.systems.System("s", product, lambda m, rng: {}, 1.0)
        options = {"observations": 9, "runs": 50, "repetitions": THREADS, "rng": 1}
        return bq.systems.coverage_study(
            system, {"own": method}, **options, executor=client, checkpoint=journal
        )

    with pytest.raises(ZeroDivisionError):
        cover()
    assert len(journal.read_text().splitlines()) == 1 + (THREADS - 1)
    assert len(cover().records) == THREADS

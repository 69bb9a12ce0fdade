"""What Dask is given, when, and what it may do with it. The model is a stand-in, in threads."""

import itertools
import queue
import threading
import time

import distributed
import numpy as np
import pytest

from orchestrator.execution.cluster import worker_plugin
from orchestrator.execution.cluster.tasks import KILLS_WORKERS
from orchestrator.models.command.model import CommandModel
from orchestrator.models.outcome import Batch, Outcome, Stopped
from tests.execution.cluster_support import NO_HTTP, Driver, echoed
from tests.support import wait_until

ECHO = {"command": "echo {{ a }}"}


class Runs:
    """Each says that it took an hour. Those that are `held` go on until they are let go."""

    def __init__(self):
        self.held, self.started, self.holding = set(), [], queue.SimpleQueue()

    def evaluate(self, batch, host):
        ids = batch.run_ids.tolist()
        self.started += ids
        if self.held.intersection(ids):
            self.holding.put(distributed.get_worker())
        while self.held.intersection(ids):
            if host.supervisor.stopping:
                raise Stopped
            time.sleep(0.005)
        yield [Outcome(batch.run_ids, {"y": batch.values[:, :1]}, seconds=3600)]


@pytest.fixture
def runs(monkeypatch):
    runs = Runs()
    monkeypatch.setattr(CommandModel, "evaluate", lambda _, *given: runs.evaluate(*given))
    return runs


def batch(run):
    return Batch(np.array([run]), np.array([[run, 0.0]]))


def test_batches_are_drawn_just_ahead_of_the_slots_until_it_is_cancelled(standing, runs, tmp_path):
    worker = standing.add_worker(3)
    runs.held, numbers = set(range(2, 100)), itertools.count()
    with Driver(tmp_path, ECHO, standing.execution) as driver:
        assert driver.backend.slots == 1
        running = driver.evaluate(map(batch, numbers))
        wait_until(lambda: len(runs.started) == 5 and len(worker.state.ready) == 3)
        assert driver.backend.slots == 3
        driver.backend.cancel()
        running.result(30)
    assert next(numbers) == 2 + 2 * 3 and driver.values == echoed(2)


def test_batches_may_pause_and_nothing_starts_before_the_first(standing, runs, tmp_path):
    standing.add_worker()

    def batches():
        yield from [None, None]
        assert not driver.messages
        for run in range(3):
            yield batch(run)
            while run not in driver.values:
                yield None

    with Driver(tmp_path, ECHO, standing.execution) as driver:
        driver.evaluate(batches()).result(30)
    assert driver.values == echoed(3)


def test_an_adaptive_cluster_grows_from_nothing_for_the_waiting_runs(standing, runs, tmp_path):
    options = {"nthreads": 1, "memory_limit": 0, "host": "127.0.0.1", **NO_HTTP}
    standing.cluster.new_spec = {"cls": distributed.Worker, "options": options}
    standing.cluster.adapt(minimum=0, maximum=4, interval="20ms", target_duration="0.5s")
    runs.held = set(range(20))
    with Driver(tmp_path, ECHO, standing.execution) as driver:
        running = driver.start(20)
        wait_until(lambda: len(runs.started) == 4)
        runs.held = set()
        running.result(30)
    assert driver.values == echoed(20) and sorted(runs.started) == list(range(20))


def test_a_worker_that_turns_the_model_down_gets_no_run(standing, runs, tmp_path, monkeypatch):
    first, check = threading.Lock(), worker_plugin.ModelPlugin._check_files

    def refuse_once(*given):
        if first.acquire(blocking=False):
            raise worker_plugin.CampaignError("it has no disk")
        check(*given)

    monkeypatch.setattr(worker_plugin.ModelPlugin, "_check_files", refuse_once)
    workers = [standing.add_worker(), standing.add_worker()]
    with Driver(tmp_path, ECHO, standing.execution) as driver:
        assert driver.run(8) == echoed(8)
    assert driver.has_said("are not used: it has no disk")
    assert sorted(worker.state.executed_count for worker in workers) == [0, 8]


def test_only_the_run_that_loses_workers_fails_not_its_batch_or_queue(standing, runs, tmp_path):
    runs.held = {1}
    standing.add_worker()
    with Driver(tmp_path, ECHO, standing.execution) as driver:
        running = driver.start(8, size=2)
        for _ in range(6):  # two are free, one splits the batch, one is on a used worker
            standing.stop(runs.holding.get(timeout=30))
            standing.add_worker()
        running.result(30)
    assert driver.values == {run: run for run in range(8) if run != 1}
    assert driver.failures[1].reason == KILLS_WORKERS
    assert [runs.started.count(run) for run in range(2, 8)] == [1] * 6


def test_a_slot_starts_no_run_until_its_last_result_is_stored(standing, runs, tmp_path):
    standing.add_worker()
    unstored = []

    class SlowDisk(list):
        def extend(self, outcomes):
            time.sleep(0.05)
            unstored.append(len(runs.started) - len(self))
            super().extend(outcomes)

    with Driver(tmp_path, ECHO, standing.execution) as driver:
        driver.outcomes = SlowDisk()
        assert driver.run(4) == echoed(4)
    assert unstored == [1] * 4


def test_a_finished_run_is_not_repeated_when_its_worker_leaves(
    standing, runs, tmp_path, monkeypatch
):
    """Dask would make it again for as long as the driver's future lives."""
    monkeypatch.setattr(distributed.Future, "release", lambda self: None)
    standing.add_worker()
    standing.add_worker()
    with Driver(tmp_path, ECHO, standing.execution) as driver:
        assert driver.run(1) == echoed(1)
        (task,) = standing.scheduler.tasks.values()
        standing.stop(next(worker for worker in standing.workers if worker.data))
        wait_until(lambda: task.state == "no-worker")
    assert runs.started == [0]

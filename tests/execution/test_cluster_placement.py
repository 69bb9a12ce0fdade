"""Who is blamed for a lost worker, on a simulated clock."""

import itertools
import random

import numpy as np
import pytest

from orchestrator.execution.cluster.placement import Placement, Task, Worker
from orchestrator.models.outcome import Batch, Outcome


def simulate(durations, jobs, slots, wall_time, killers=(), size=1, queue=(1, 1), seed=0):
    """The runs that finished, those that were blamed, and how many workers were lost."""
    chance, placement, names = random.Random(seed), Placement(), map(str, itertools.count())
    for ids in np.arange(len(durations)).reshape(-1, size):
        placement.add(Task(Batch(ids, np.zeros((size, 1)))))
    arrivals = [chance.randint(*queue) for _ in range(jobs)]
    finished, blamed, lost, ends = [], [], 0, {}
    for now in range(20_000):
        for task, worker in list(placement.running.items()):
            if ends[task] <= now and task in placement.running:
                if set(killers) & set(task.batch.run_ids):
                    worker.joined = -wall_time
                else:
                    finished += task.batch.run_ids.tolist()
                    placement.report(task, [Outcome(task.batch.run_ids, seconds=1)])
        for worker in [w for w in placement.workers.values() if now >= w.joined + wall_time]:
            lost += 1
            arrivals.append(now + chance.randint(*queue))
            for task in placement.leave(worker.address):
                blamed += task.batch.run_ids.tolist() * placement.lose(task, now)
        for _ in range(arrivals.count(now)):
            placement.join(Worker(next(names), "", slots, now))
        for _, tasks in placement.assign(now):
            ends |= {task: now + durations[task.batch.run_ids[0]] for task in tasks}
        if len(finished) + len(blamed) >= len(durations):
            return sorted(finished), sorted(blamed), lost
    raise AssertionError("it never ended")


@pytest.mark.parametrize("slots", [1, 8])
@pytest.mark.parametrize("jobs", [1, 12])
@pytest.mark.parametrize("queue", [(1, 1), (1, 15), (30, 200)])
def test_expiry_never_fails_a_run_that_fits_in_a_job(jobs, slots, queue):
    for seed in range(3):
        durations = [random.Random(f"{seed} {run}").randint(10, 55) for run in range(60)]
        finished, blamed, _ = simulate(durations, jobs, slots, 60, queue=queue, seed=seed)
        assert finished == list(range(60)) and not blamed


@pytest.mark.parametrize(("jobs", "slots"), [(1, 1), (1, 32), (6, 4)])
def test_only_the_killer_and_the_run_that_outlasts_the_wall_time_fail(jobs, slots):
    durations = [5, 500, *[20] * 62]
    finished, blamed, _ = simulate(durations, jobs, slots, 100, killers=[0], queue=(1, 30))
    assert blamed == [0, 1] and finished == list(range(2, 64))


def test_a_killer_costs_few_workers():
    assert simulate([5] * 40, jobs=10, slots=2, wall_time=9000, killers=[3])[2] == 4


def test_a_killer_in_a_batch_is_found():
    finished, blamed, _ = simulate([5] * 32, 2, 2, 9000, killers=[21], size=16)
    assert blamed == [21] and len(finished) == 31


def test_a_suspect_does_not_wait_for_ever_for_a_new_worker():
    placement = Placement()
    for name in "abc":
        placement.join(Worker(name, name, 1, joined=0))
    placement.add(task := Task(Batch(np.array([0]), np.zeros((1, 1)))))
    for now in (1, 2):
        ((worker, _),) = placement.assign(now)
        assert placement.leave(worker.address) == [task] and not placement.lose(task, now)
    assert not list(placement.assign(3))
    assert [tasks for _, tasks in placement.assign(60)] == [[task]]

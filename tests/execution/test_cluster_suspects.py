"""Who is blamed for a lost worker, on a simulated clock."""

import itertools
import random

import pytest

from orchestrator.execution.cluster.suspects import History, Worker, place


def simulate(durations, jobs, slots, wall_time, killers=(), queue=(1, 1), seed=0):
    """The runs that finished, those that were blamed, and how many workers were lost."""
    chance, names = random.Random(seed), map(str, itertools.count())
    runs = {History(): run for run in range(len(durations))}
    waiting, running, ends, workers = list(runs), {}, {}, []
    arrivals = [chance.randint(*queue) for _ in range(jobs)]
    finished, blamed, lost = [], [], 0

    def start(history, worker):
        waiting.remove(history)
        running[history], ends[history] = worker, now + durations[runs[history]]

    for now in range(20_000):
        for history in [history for history in running if ends[history] <= now]:
            if runs[history] in killers:
                running[history].joined = -wall_time
            else:
                finished.append(runs[history])
                running.pop(history).suspects.discard(history)
        for worker in [worker for worker in workers if now >= worker.joined + wall_time]:
            lost += 1
            workers.remove(worker)
            arrivals.append(now + chance.randint(*queue))
            for history in [history for history in running if running[history] is worker]:
                del running[history]
                history.lose(now)
                if history.has_failed:
                    blamed.append(runs[history])
                else:
                    waiting.insert(0, history)
        workers += [Worker(next(names), "", slots, now) for _ in range(arrivals.count(now))]
        is_idle = all(history.is_suspect for history in [*waiting, *running])
        for pair in place([one for one in waiting if one.is_suspect], workers, is_idle, now):
            start(*pair)
        for worker in chance.sample(workers, len(workers)):  # Dask's part, blind to their age
            worker.is_open |= not worker.suspects
            room = slots - list(running.values()).count(worker) if worker.is_open else 0
            if not any(other.is_open and other.suspects for other in workers):
                for history in [one for one in waiting if not one.is_suspect][:room]:
                    start(history, worker)
        if len(finished) + len(blamed) == len(durations):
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


def test_a_suspect_does_not_wait_for_ever_for_a_new_worker():
    suspect, old = History(losses=2, lost_at=2), Worker("a", "a", 1, joined=0, is_open=True)
    assert not list(place([suspect], [old], is_idle=True, now=3))
    assert not list(place([suspect], [old], is_idle=False, now=60))
    assert list(place([suspect], [old], is_idle=True, now=60)) == [(suspect, old)]

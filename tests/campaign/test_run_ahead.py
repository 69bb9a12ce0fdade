"""Runs made ahead, and provisional indices. Neither changes a result."""

import signal

import numpy as np
import pytest

import orchestrator
from orchestrator.campaign.endings import Ending
from orchestrator.campaign.opening import new_loop
from orchestrator.campaign.running import dispatch, runner
from orchestrator.config.loading import load_setup
from orchestrator.methods import METHODS
from orchestrator.models.outcome import Failure, Outcome
from tests.support import (
    LINEAR_SCRIPT,
    UNIT,
    calls,
    campaign,
    command_campaign,
    covers,
    run,
    start,
    wait_until,
)


def driven(data, ahead, retries=0):
    """The loop's last estimates, when so many runs are made ahead in every round."""
    loop = new_loop(load_setup(data))
    loop.retries = retries

    def make(run_ids):
        a, b, c = loop.state.ledger.values[run_ids].T
        y = a + (b > c) * a
        loop.record(loop.entries([Outcome(run_ids, {"y": y[:, None]})]))

    while not isinstance(due := loop.next_step(), Ending):
        early = loop.foresee(ahead) if ahead else []
        make(due)
        if len(early):
            make(early)
    return loop


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("deterministic", [True, False])
def test_runs_made_ahead_are_used_and_change_no_round(method, deterministic):
    budget = {"auto": 150, "fast": 4000}.get(method, 1500)
    data = campaign(
        lambda a, b, c: a,
        model={"deterministic": deterministic},
        inputs={"a": UNIT, "b": UNIT, "c": UNIT},
        method=method,
        stop={"max_evaluations": budget, "epsilon": 1e-9},
    )
    plain, eager = driven(data, 0), driven(data, 40)
    assert eager.assessment.history_entries() == plain.assessment.history_entries()
    assert (
        eager.state.rounds[-1].indices.table.tobytes()
        == plain.state.rounds[-1].indices.table.tobytes()
    )
    assert eager.state.ledger.calls == plain.state.ledger.calls <= budget


@pytest.mark.parametrize("budget", [75, 105])
@pytest.mark.parametrize("third", [UNIT, {"distribution": "integer", "low": 0, "high": 3}])
def test_a_top_up_is_not_foreseen_while_its_points_hang_on_the_budget(budget, third):
    data = campaign(
        lambda a, b, c: a,
        inputs={"a": UNIT, "b": UNIT, "c": third},
        method={"name": "rlhs", "replications": 3},
        stop={"max_evaluations": budget},
    )
    plain, eager = (driven(data, ahead, retries=1) for ahead in (0, 16))
    assert eager.assessment.history_entries() == plain.assessment.history_entries()
    assert eager.state.ledger.calls == plain.state.ledger.calls


def test_a_round_that_is_known_whole_gives_its_runs_the_same_ids():
    data = campaign(lambda a, b, c: a, inputs={"a": UNIT, "b": UNIT, "c": UNIT})
    data["stop"] = {"max_evaluations": 490}  # whole rounds of 120, 120 and 240 runs, and a few more
    plain, eager = (driven(data, ahead).state.ledger.values[:480] for ahead in (0, 40))
    np.testing.assert_array_equal(plain, eager)


def test_nothing_is_foreseen_on_the_budget_that_retries_need():
    loop = new_loop(load_setup(campaign(stop={"max_evaluations": 150})))
    run_ids = loop.next_step()
    failed = Outcome(run_ids[:50], failure=Failure("no licence"))
    loop.record(loop.entries([failed, Outcome(run_ids[50:], {"y": np.ones((46, 1))})]))
    loop.state.ledger.reopen_failures()
    assert len(loop.next_step()) == 50 and len(loop.foresee(40)) <= 150 - 96 - 50


def test_idle_workers_run_ahead_of_the_first_round(tmp_path):
    method = {"name": "saltelli", "scheme": "J+2", "samples": 4}  # rounds of 16, 16, 32 and 16 runs
    blocks = {"method": method, "stop": {"max_evaluations": 80}}
    expected = run(campaign(**blocks), tmp_path / "quick")
    # No run ends before the 64th has started, which takes running ahead of the first round.
    wait = 'cd "$(dirname "$0")"; touch $3.began; until [ -e 63.began ]; do sleep 1; done'
    script = LINEAR_SCRIPT.replace("\n", f"\n{wait}\n", 1)
    path = command_campaign(tmp_path, script, {"timeout": 60}, **blocks)
    result = run(path, tmp_path, workers=64)
    assert result.evaluations == {"completed": 80, "failed": 0}
    assert sorted(map(int, calls(tmp_path))) == list(range(80))
    assert [row.estimate for row in result.indices] == pytest.approx(
        [row.estimate for row in expected.indices], abs=1e-9
    )


def test_a_round_made_ahead_counts_though_time_ran_out_during_the_analysis(tmp_path, monkeypatch):
    def is_late(dispatcher):
        if dispatcher._loop.assessment.rounds:
            (tmp_path / "late").touch()
        return (tmp_path / "late").exists()

    monkeypatch.setattr(dispatch, "_SLOW_RUN", 0)
    monkeypatch.setattr(dispatch.Dispatcher, "out_of_time", property(is_late))
    # The first round ends once the second has begun, and the second once time is up.
    gate = "$([ $3 -lt 16 ] && echo 31.began || echo late)"
    wait = f'cd "$(dirname "$0")"; touch $3.began; until [ -e {gate} ]; do sleep 0.2; done'
    script = LINEAR_SCRIPT.replace("\n", f"\n{wait}\n", 1)
    method = {"name": "saltelli", "scheme": "J+2", "samples": 4}
    path = command_campaign(tmp_path, script, {"timeout": 60}, method=method)
    result = run(path, tmp_path, workers=32)
    assert result.stop_reason == "max_time" and result.history[-1]["evaluations"] >= 32


def test_an_interrupted_first_round_gives_provisional_indices_and_resumes_as_if_whole(tmp_path):
    method = {"name": "saltelli", "scheme": "J+2", "samples": 24}
    script = LINEAR_SCRIPT.replace(
        "\n", '\n[ $3 -ge 85 ] && [ -e "$(dirname "$0")/hang" ] && sleep 99\n', 1
    )
    path = command_campaign(tmp_path, script, method=method)
    (tmp_path / "hang").touch()
    with start(tmp_path, "run", path, "--dir", "out") as process:
        wait_until(lambda: len(calls(tmp_path)) == 85)
        wait_until(lambda: orchestrator.load(tmp_path / "out").provisional)
        process.send_signal(signal.SIGINT)
        printed = process.communicate()[0].decode()
    stopped = orchestrator.load(tmp_path / "out")
    assert (stopped.status, stopped.provisional, stopped.history) == ("interrupted", True, [])
    assert "Provisional" in printed and covers(stopped, {"x1": 0.2, "x2": 0.8})

    (tmp_path / "hang").unlink()
    resumed = run(path, tmp_path)
    assert not resumed.provisional and len(calls(tmp_path)) == 96


def test_a_function_in_this_process_gets_provisional_indices_too(tmp_path, monkeypatch):
    def watching(x1, x2):
        seen.append(orchestrator.load(tmp_path / "out").provisional)
        return x1 + 2 * x2

    seen = []
    monkeypatch.setattr(runner, "_PROVISIONAL_EVERY", 0)
    monkeypatch.setattr(runner, "_PROVISIONAL_SHARE", np.inf)
    result = run(campaign(watching, stop={"max_evaluations": 96}), tmp_path)
    assert seen[-1] and not seen[0] and not result.provisional


def test_provisional_indices_leave_out_runs_that_overtook_an_unfinished_one():
    loop = new_loop(load_setup(campaign(method={"name": "rlhs", "levels": 48, "replications": 4})))
    finished = np.delete(loop.next_step(), 150)
    y = loop.state.ledger.values[finished].sum(axis=1, keepdims=True)
    y[150:] += 1000
    loop.record(loop.entries([Outcome(finished, {"y": y})]))
    assert loop.assessment.update_provisional()
    assert loop.assessment.provisional["y"].mean == pytest.approx(y[:150].mean(), abs=0.02)
    assert loop.next_step().tolist() == [150]

"""A scheduler that was running before us, and must go on after us."""

import shutil
import signal
import socket
import time

import dask
import distributed
import pytest
import yaml

import orchestrator
from orchestrator.core.errors import CampaignError, ConfigError
from orchestrator.execution.cluster import model_files, worker_plugin
from tests.execution.cluster_support import (
    Driver,
    Standing,
    campaign,
    echoed,
    shell,
    words,
)
from tests.support import CLI, Process, is_alive, wait_until

ECHO = {"command": "echo {{ a }}"}
HANGS = shell("echo $$ >> {{ config_dir }}/pids; sleep 100")


def test_with_no_workers_at_first_it_waits_and_runs_nothing_itself(standing, tmp_path):
    model = shell("echo {{ a }} | tee -a {{ config_dir }}/calls")
    with Driver(tmp_path, model, standing.execution) as driver:
        running = driver.start(4)
        wait_until(lambda: driver.has_said("Waiting for workers"))
        wait_until(standing.scheduler.adaptive_target)  # a cluster that adapts sees the demand
        assert not running.done() and not words(tmp_path / "calls")
        standing.add_worker()
        running.result(30)
    assert driver.values == echoed(4)
    assert not (tmp_path / "runs/work").exists() or not list((tmp_path / "runs/work").iterdir())
    wait_until(lambda: not standing.plugins_of_ours())
    assert len(standing.scheduler.workers) == 1


def test_the_model_is_sent_once_and_quick_runs_are_made_once(standing, tmp_path, monkeypatch):
    built, build = [], worker_plugin.ModelPlugin.__init__
    monkeypatch.setattr(worker_plugin.ModelPlugin, "__init__", lambda *a: built.append(build(*a)))
    standing.add_worker(2)
    model = shell("echo {{ a }} | tee -a {{ config_dir }}/calls")
    with Driver(tmp_path, model, standing.execution) as driver:
        assert driver.run(100) == echoed(100)
    assert len(built) == 1 and len(words(tmp_path / "calls")) == 100


def test_workers_caps_the_runs_at_a_time(standing, tmp_path):
    standing.add_worker(4)
    alone = "mkdir {{ config_dir }}/busy && sleep 0.05 && rmdir {{ config_dir }}/busy"
    model = shell(alone + " && echo {{ a }}")
    with Driver(tmp_path, model, standing.execution | {"workers": 1}) as driver:
        assert driver.run(6) == echoed(6)


def test_a_failed_run_keeps_its_folder_and_scratch_is_left_empty(standing, tmp_path, monkeypatch):
    standing.add_worker(2)
    monkeypatch.setenv("NODE_DISK", str(tmp_path / "disk"))
    model = shell("pwd > where; test {{ run_id }} != 1 && echo {{ a }}")
    with Driver(tmp_path, model, standing.execution | {"scratch": "$NODE_DISK"}) as driver:
        assert driver.run(3) == {0: 0, 2: 2}
    assert driver.failures[1].folder == "work/failed/1"
    assert (driver.home / "work/failed/1/where").read_text().startswith(str(tmp_path / "disk"))
    assert not list((tmp_path / "disk").iterdir())


def test_a_batch_with_one_bad_point_comes_back_in_parts(standing, tmp_path):
    standing.add_worker()
    (tmp_path / "m.py").write_text("def f(a, b):\n    assert 5 not in a\n    return a\n")
    with Driver(tmp_path, {"function": "m.py:f", "vectorized": True}, standing.execution) as driver:
        assert driver.run(16, size=8) == {run: run for run in range(16) if run != 5}
    assert list(driver.failures) == [5]


def test_a_function_that_cannot_be_loaded_is_the_users_mistake(standing, tmp_path):
    standing.add_worker()
    (tmp_path / "m.py").write_text("import no_such_package\n")
    driver = Driver(tmp_path, {"function": "m.py:f"}, standing.execution)
    with driver, pytest.raises(ConfigError, match="no_such_package"):
        driver.run(2)


def on_a_foreign_node(standing, folder, model):
    """The worker comes when the campaign's folder is gone, so it sees none of it."""
    with Driver(folder, model, standing.execution) as driver:
        running = driver.start(2)
        wait_until(lambda: driver.has_said("Waiting for workers"))
        shutil.rmtree(folder)
        standing.add_worker()
        running.result(30)
    return driver


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    return folder


def test_a_program_its_files_and_templates_reach_a_foreign_node(standing, tmp_path):
    files = {"bin/sim": "#!/bin/sh\necho $(cat deck)$(cat mesh/n)", "mesh/n": "7"}
    folder = write(tmp_path / "login", files | {"deck.tmpl": "{{ run_id }}"})
    model = {"command": "bin/sim", "files": ["mesh"], "templates": {"deck": "deck.tmpl"}}
    driver = on_a_foreign_node(standing, folder, model)
    assert driver.values == {0: 7, 1: 17}
    assert driver.has_said("do not keep the folders of failed runs")


def test_a_function_and_its_imports_reach_a_foreign_node(standing, tmp_path):
    files = {
        "m.py": "from parts.spring import k\ndef f(a, b): return k * a",
        "parts/__init__.py": "BASE = 3",
        "parts/spring.py": "import parts\nk = parts.BASE + 1",
    }
    driver = on_a_foreign_node(standing, write(tmp_path / "login", files), {"function": "m.py:f"})
    assert driver.values == {0: 0, 1: 4}


@pytest.mark.parametrize(
    ("more", "expected"),
    [({"files": ["big"]}, "cannot see .*big.* shared file system"), ({"keep": "all"}, "keep: all")],
)
def test_what_needs_a_shared_file_system_says_so(standing, tmp_path, monkeypatch, more, expected):
    monkeypatch.setattr(model_files, "MAX_BYTES", 10)
    with pytest.raises(CampaignError, match=expected):
        on_a_foreign_node(standing, write(tmp_path / "login", {"big": "x" * 11}), ECHO | more)


def test_a_scratch_variable_that_a_node_lacks_is_named(standing, tmp_path):
    standing.add_worker()
    driver = Driver(tmp_path, ECHO, standing.execution | {"scratch": "$NO_SUCH_DISK/x"})
    with driver, pytest.raises(CampaignError, match="NO_SUCH_DISK is not set"):
        driver.run(1)


def test_workers_that_keep_expiring_cost_no_run_and_no_failure(standing, tmp_path):
    model = shell("echo {{ a }} >> {{ config_dir }}/calls; sleep 0.2; echo {{ a }}")
    with Driver(tmp_path, model, standing.execution) as driver:
        running = driver.start(12)
        while not running.done():
            done, worker = len(driver.outcomes), standing.add_worker(2)
            wait_until(lambda: running.done() or len(driver.outcomes) > done)  # noqa: B023
            time.sleep(0.08)
            standing.stop(worker)
        running.result()
    assert driver.values == echoed(12) and not driver.failures
    assert len(standing.workers) > 4 and len(words(tmp_path / "calls")) > 12


def test_when_no_more_may_start_the_running_ones_finish_and_the_next_pass_goes_on(
    standing, tmp_path
):
    worker = standing.add_worker(2)
    wait = "until test -e {{ config_dir }}/go; do sleep 0.02; done"
    model = shell("echo {{ a }} >> {{ config_dir }}/calls; " + wait + "; echo {{ a }}")
    with Driver(tmp_path, model, standing.execution) as driver:
        running = driver.start(50)
        wait_until(lambda: len(words(tmp_path / "calls")) == 2 and len(worker.state.tasks) > 2)
        driver.may_start.clear()
        (plugin,) = set(standing.plugins_of_ours())
        wait_until(lambda: worker.plugins[plugin].closed_pass)
        (tmp_path / "go").touch()
        running.result(30)
        assert len(driver.values) == len(words(tmp_path / "calls")) == 2
        driver.outcomes.clear()
        driver.may_start.set()
        assert driver.run(3) == echoed(3)


def test_max_time_ends_the_wait_for_workers(standing, tmp_path):
    waiting = campaign(ECHO, standing.execution, stop={"max_time": 0.5}, method="saltelli")
    result = orchestrator.run(waiting, tmp_path)
    assert (result.status, result.stop_reason) == ("budget", "max_time")


def test_a_streak_of_failures_ends_the_campaign(standing, tmp_path):
    standing.add_worker(2)
    failing = campaign({"command": "false"}, standing.execution, method="saltelli")
    result = orchestrator.run(failing, tmp_path)
    assert result.stop_reason == "failures"
    assert 16 <= result.evaluations["failed"] <= 15 + 4  # two run and two wait, after the 15th


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_the_drivers_end_is_the_end_of_its_runs_but_not_of_the_cluster(standing, tmp_path, ending):
    standing.add_worker(2)
    file = tmp_path / "c.yaml"
    file.write_text(yaml.safe_dump(campaign(HANGS, standing.execution, method="saltelli")))
    with Process([*CLI, "run", file], cwd=tmp_path) as cli:
        wait_until(lambda: len(words(tmp_path / "pids")) == 2)
        cli.send_signal(ending)
    wait_until(lambda: not any(map(is_alive, words(tmp_path / "pids"))), 10)
    wait_until(lambda: not standing.plugins_of_ours() and not standing.scheduler.tasks, 10)
    result = orchestrator.load(tmp_path / "runs/c")
    assert result.status == "interrupted" and not any(result.evaluations.values())
    assert len(standing.scheduler.workers) == 1


def test_a_scheduler_that_goes_away_ends_the_campaign(standing, tmp_path):
    with Driver(tmp_path, ECHO, standing.execution) as driver:
        running = driver.start(1)
        wait_until(lambda: driver.has_said("Waiting for workers"))
        standing.cluster.close()
        with pytest.raises(CampaignError, match="connection to the Dask scheduler was lost"):
            running.result(30)


def test_a_scheduler_that_does_not_answer_is_named_or_given_up_on_a_signal(tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        execution = {"backend": "dask", "scheduler": f"127.0.0.1:{silent.getsockname()[1]}"}
        with dask.config.set({"distributed.comm.timeouts.connect": "1.5s"}):
            with Driver(tmp_path, ECHO, execution) as driver:
                driver.interrupts.received = signal.SIGINT
                assert driver.run(1) == {}
            driver = Driver(tmp_path, ECHO, execution)
            with driver, pytest.raises(CampaignError, match="cannot reach a Dask scheduler"):
                driver.run(1)


def test_a_tls_scheduler_needs_its_keys(tmp_path):
    security = distributed.Security.temporary()
    write(tmp_path, {"cert.pem": security.tls_client_cert, "key.pem": security.tls_client_key})
    standing = Standing(security)
    try:
        standing.add_worker()
        with pytest.raises(ConfigError, match="needs keys"):
            Driver(tmp_path, ECHO, standing.execution)
        tls = {"ca_file": "cert.pem", "cert": "cert.pem", "key": "key.pem"}
        with pytest.raises(ConfigError, match="PEM"):
            Driver(tmp_path, ECHO, standing.execution | {"tls": tls | {"cert": "key.pem"}})
        with Driver(tmp_path, ECHO, standing.execution | {"tls": tls}) as driver:
            assert driver.run(2) == echoed(2)
    finally:
        standing.close()

import json
import sys

import pytest

import orchestrator
from orchestrator.config.loading import load_setup
from tests.execution.cluster_support import Driver, echoed, shell

HEAD = """\
inputs: {a: {distribution: uniform, low: 0, high: 1}}
model: {command: "echo {{ a }}"}
execution:
"""
SLURM = "backend: dask, cluster: {kind: slurm, cores: 2, memory: 1GB, %s}"


def write(folder, execution):
    (folder / "c.yaml").write_text(f"{HEAD}  {{{execution}}}\n")
    return folder / "c.yaml"


def test_keywords_keep_their_meaning_also_when_stored(tmp_path):
    more = (
        "walltime: 12:00:00, account: 007, queue: no, nanny: no, death_timeout: 2m, "
        "worker_extra_args: [--lifetime, 010], job_script_prologue: module load x, "
        "scheduler_options: {port: 8786, blocked_handlers: [feed]}"
    )
    config = load_setup(write(tmp_path, SLURM % more)).config
    expected = {
        "cores": 2,
        "memory": "1GB",
        "walltime": "12:00:00",
        "account": "007",
        "queue": "no",
        "nanny": False,
        "death_timeout": 120,
        "worker_extra_args": ["--lifetime", "010"],
        "job_script_prologue": ["module load x"],
        "scheduler_options": {"port": 8786, "blocked_handlers": ["feed"]},
    }
    assert config.execution.cluster.keywords == expected
    assert load_setup(json.loads(json.dumps(config.to_data()))).config.execution == config.execution


@pytest.mark.parametrize(
    ("execution", "expected"),
    [
        ("backend: dask", "just one of"),
        ("backend: dask, scheduler: 'h:1', cluster: {kind: local}", "just one of"),
        ("cluster: {kind: local}", "needs 'backend: dask'"),
        ("backend: dask, scheduler: head", "not an address"),
        ("backend: dask, scheduler: 'h:1', tls: {ca_file: a, cert: b}", "there is no file"),
        ("backend: dask, cluster: {kind: local, host: 0.0.0.0}", "stays on loopback"),
        ("backend: dask, cluster: {kind: local, dashboard_address: '0.0.0.0:1'}", "on loopback"),
        ("backend: dask, cluster: {kind: local, thread_per_worker: 2}", "'threads_per_worker'"),
        ("backend: dask, cluster: {kind: slurm, cores: 2}", "add 'memory'"),
        ("backend: dask, cluster: {kind: sge, cores: 2, memory: 16}", "give the unit"),
        ("backend: dask, cluster: {kind: pbs, cores: 2, memory: plenty}", "does not accept"),
        ("backend: dask, cluster: {kind: pbs, cores: 2.5}", "not a whole number"),
        (SLURM % "waltime: 10", "line 4.*Did you mean 'walltime'"),
        (SLURM % "partition: long", "call it 'queue'"),
        (SLURM % "job_extra: [-x]", "'job_extra_directives'"),
        (SLURM % "job_script_prologue: [echo a: b]", "in quotes"),
        (SLURM % "protocol: tcp", "security: false"),
        (SLURM % "scheduler_options: {prot: 1}", "Did you mean 'port'"),
        (SLURM % "jobs: 2", "sbatch is not on the PATH"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(tmp_path, monkeypatch, execution, expected):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(orchestrator.ConfigError, match=expected):
        orchestrator.run(write(tmp_path, execution), tmp_path / "runs")
    assert not (tmp_path / "runs").exists()


def test_without_the_extra_the_install_command_is_given(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(orchestrator.ConfigError, match=r"pip install 'gsa-orchestrator\[cluster]'"):
        orchestrator.run(write(tmp_path, SLURM % ""), tmp_path / "runs")


def test_scratch_serves_the_local_back_end_too(tmp_path):
    model = shell("pwd | grep -q /fast/ && echo {{ a }}")
    with Driver(tmp_path, model, {"scratch": "fast"}) as driver:
        assert driver.run(2) == echoed(2)
    assert not list((tmp_path / "fast").iterdir())

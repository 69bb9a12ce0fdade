"""Job scripts, and the life of jobs, with small scripts in the place of each queue's commands."""

import os
import shlex
import subprocess
import sys
import time

import pytest

from orchestrator.core.errors import CampaignError
from orchestrator.execution.cluster import jobs, launchers, workers
from orchestrator.execution.cluster.batch_systems import BATCH_SYSTEMS
from tests.execution.cluster_support import Driver, echoed, shell, words
from tests.support import wait_until

ECHO = {"command": "echo {{ a }}"}
# The commands to submit, list and cancel; the answer to a submission; a queued job's line.
QUEUES = {
    "slurm": ("sbatch", "squeue", "scancel", "Submitted batch job $n", "$n PD Priority"),
    "pbs": ("qsub", "qstat", "qdel", "$n.head", "$n.head me long orch -- 1 4 8gb 12:00 Q --"),
    "sge": ("qsub", "qstat", "qdel", "Your job $n has been submitted", " $n 0.5 orch me qw 1/1 4"),
    "lsf": ("bsub", "bjobs", "bkill", "Job <$n> is submitted", "$n me PEND long head - orch"),
}
DIRECTIVES = {
    "slurm": ["#SBATCH -p long", "#SBATCH --cpus-per-task=4", "#SBATCH -t 12:00:00"],
    "pbs": ["#PBS -q long", "#PBS -l select=1:ncpus=4:mem=8192MB", "#PBS -l walltime=12:00:00"],
    "sge": ["#$ -q long", "#$ -l h_rt=12:00:00"],
    "lsf": ["#BSUB -q long", "#BSUB -n 4", "#BSUB -W 12:00:00"],
}


@pytest.fixture
def queue(tmp_path, monkeypatch):
    monkeypatch.setattr(launchers.BatchLauncher, "poll_seconds", (0.05, 0.05))
    monkeypatch.setattr(workers, "_FIRST_REMINDER", 0.3)
    (home := tmp_path / "queue").mkdir()
    monkeypatch.setenv("PATH", f"{home}{os.pathsep}{os.environ['PATH']}")

    def install(kind, first="", then="", **keywords):
        submit, show, cancel, answer, line = QUEUES[kind]
        bodies = {
            submit: f"{first}\necho >> count; n=$(wc -l < count | tr -d ' '); touch $n.live\n"
            f'cat "${{1:--}}" > $n.script\n{then}\necho "{answer}"',
            show: f'for f in *.live; do n=${{f%.live}}; test -e $f && echo "{line}"; done; true',
            cancel: 'for n in "$@"; do rm -f $n.live; echo $n >> cancelled; done',
        }
        for name, body in bodies.items():
            (home / name).write_text(f"#!/bin/sh\ncd {shlex.quote(str(home))}\n{body}\n")
            (home / name).chmod(0o755)
        cluster = {"kind": kind, "cores": 4, "memory": "8GiB", **keywords}
        return {
            "backend": "dask",
            "cluster": cluster | {"scheduler_options": {"host": "127.0.0.1"}},
        }

    install.home = home
    return install


@pytest.mark.parametrize("kind", QUEUES)
def test_jobs_are_written_shown_replaced_and_cancelled(queue, tmp_path, kind):
    keywords = {"queue": "long", "walltime": "12:00:00", "job_script_prologue": "module load x"}
    with Driver(tmp_path, ECHO, queue(kind, jobs=2, **keywords)) as driver:
        assert not (queue.home / "count").exists() and not driver.home.exists()
        driver.start(1)
        wait_until(lambda: driver.has_said("2 jobs in the queue"))
        script = (queue.home / "1.script").read_text()
        *lines, worker = script.splitlines()
        arguments = shlex.split(worker)
        key = arguments[arguments.index("--tls-key") + 1]
        assert os.stat(key).st_mode & 0o777 == 0o600
        (queue.home / "1.live").unlink()
        wait_until((queue.home / "3.script").exists)
    assert {*DIRECTIVES[kind], "module load x"} <= set(lines)
    assert subprocess.run(["bash", "-n"], input=script.encode()).returncode == 0
    assert arguments[:3] == [sys.executable, "-m", "distributed.cli.dask_worker"]
    assert arguments[3].startswith("tls://127.0.0.1:")
    assert "--nthreads 4" in worker and "--dashboard-address 127.0.0.1:0" in worker
    assert not list(queue.home.glob("*.live")) and not os.path.exists(key)


def test_a_run_in_a_job_has_its_python_and_nothing_of_the_nannys(queue, tmp_path, monkeypatch):
    for name in ("OMP", "MKL", "OPENBLAS"):
        monkeypatch.delenv(f"{name}_NUM_THREADS", raising=False)
    python = tmp_path / "env/bin/python"
    python.parent.parent.symlink_to(sys.prefix)
    start = "bash $n.script > $n.log 2>&1 &"
    prologue = "export OPENBLAS_NUM_THREADS=1"  # the nanny's value too, but here the user's
    execution = queue("pbs", then=start, python=str(python), job_script_prologue=prologue)
    (folder := tmp_path / "a b").mkdir()
    seen = "{{ python }} $OMP_NUM_THREADS ${MKL_NUM_THREADS-unset} $OPENBLAS_NUM_THREADS"
    line = f"echo {seen} > {tmp_path}/seen; echo {{{{ a }}}}"
    with Driver(folder, shell(line, env={"OMP_NUM_THREADS": 6}), execution) as driver:
        assert driver.run(3) == echoed(3)
    assert words(tmp_path / "seen") == [str(python), "6", "unset", "1"]
    wait_until(lambda: "End worker" in (queue.home / "1.log").read_text())


@pytest.mark.parametrize(
    ("kind", "keywords", "answer", "listing", "cancelling"),
    [
        (
            "slurm",
            {},
            "Submitted batch job $n on cluster far",
            "--clusters=far",
            "--clusters=far 1",
        ),
        ("pbs", {"queue": "long@far"}, "$n.far", "@far", "1.far"),
    ],
)
def test_a_job_on_another_cluster_is_followed_there(
    queue, tmp_path, monkeypatch, kind, keywords, answer, listing, cancelling
):
    monkeypatch.setenv("SQUEUE_PARTITION", "elsewhere")
    monkeypatch.setenv("SCANCEL_PARTITION", "elsewhere")
    execution = queue(kind, then=f"echo {answer}; exit", **keywords)
    _, show, cancel, _, line = QUEUES[kind]
    shown = f'n=1; case "$*$SQUEUE_PARTITION" in *" {listing}") echo "{line}";; esac'
    (queue.home / show).write_text(f"#!/bin/sh\n{shown}")
    (queue.home / cancel).write_text(f"#!/bin/sh\necho $* $SCANCEL_PARTITION >> {tmp_path}/ended")
    with Driver(tmp_path, ECHO, execution) as driver:
        driver.start(1)
        wait_until(lambda: driver.has_said("1 job in the queue"))
    assert words(tmp_path / "ended") == cancelling.split()


@pytest.mark.parametrize(
    ("kind", "answer", "expected"),
    [
        ("slurm", "You have used 85% of your hours\nSubmitted batch job 7\n", "7"),
        ("slurm", "7;far\n", "7@far"),
        ("slurm", "", None),
        ("pbs", "2 days until the shutdown\n7.head.example.org\n", "7"),
        ("sge", "2 days until the shutdown\n7\n", "7"),
        ("lsf", "Memory is set to 8 GB\nJob <7> is submitted to queue <long>.\n", "7"),
    ],
)
def test_a_jobs_id_is_told_from_other_numbers(kind, answer, expected):
    assert BATCH_SYSTEMS[kind].job_id(answer, script="") == expected


@pytest.mark.parametrize("kind", ["slurm", "lsf"])
def test_a_refused_job_shows_the_queues_words(queue, tmp_path, kind):
    driver = Driver(tmp_path, ECHO, queue(kind, first="echo Invalid account >&2; exit 1"))
    with driver, pytest.raises(CampaignError, match=r"refused the job:\s+Invalid account"):
        driver.run(1)


def test_a_limit_on_jobs_is_only_a_warning(queue, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "_FIRST_PAUSE", 0.001)
    execution = queue("slurm", first="test -e 1.live && { echo QOSMaxJobs; exit 1; }", jobs=2)
    with Driver(tmp_path, ECHO, execution) as driver:
        running = driver.start(1)
        wait_until(lambda: driver.has_said("QOSMaxJobs"))
        time.sleep(0.3)
        assert not running.done()


def test_jobs_that_die_at_the_start_end_in_an_error_with_their_log(queue, tmp_path):
    run = f"bash $n.script 2> {tmp_path}/runs/cluster/orchestrator-$n.err; rm $n.live"
    driver = Driver(tmp_path, ECHO, queue("slurm", then=run, python="/no/such/python"))
    with driver, pytest.raises(CampaignError, match=r"(?s)3 jobs in a row.*/no/such/python"):
        driver.run(1)
    assert words(queue.home / "cancelled") == ["1", "2", "3"]

"""The ngspice filter on a real one-node Slurm, with a job cancelled midway.

    sudo python -m benchmarks.slurm [--runs N] [--wall-time]

It needs Linux, root, and Debian's slurm-wlm, munge and ngspice. Slurm runs in network and process
namespaces of its own, with its key and state in a temporary folder, so it cannot meet a Slurm
that the machine already has. The exit code is 0 only if every check holds.
"""

import argparse
import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import orchestrator

EXAMPLE = Path(__file__).parents[1] / "configs" / "filter"
ISOLATED = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "--kill-child"]
ISOLATED += ["sh", "-c", '"$@"; exit $?', "sh"]  # the first process must collect orphans
SLURM_CONF = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.sock
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=debug Nodes={host} Default=YES State=UP
"""
SLEEPING = """\
seed: 1
inputs: {a: {distribution: uniform, low: 0, high: 1}, b: {distribution: uniform, low: 0, high: 1}}
model: {command: "sleep SECONDS; echo {{ a }}", shell: true}
method: saltelli
stop: {max_evaluations: 256, epsilon: 1e-9}
execution:
  backend: dask
  cluster: {kind: slurm, jobs: 1, cores: 4, memory: 1GB, walltime: 00:01:00}
"""


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def jobs(state="PD,R"):
    return ask("squeue", "-h", "-t", state, "-o", "%i").split()


def wait_until(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"FAILED: no sign of {what} in {seconds} s\n{ask('squeue')}")
        time.sleep(0.5)


def check(holds, claim):
    print(f"{'ok' if holds else 'FAILED'}: {claim}", flush=True)
    if not holds:
        sys.exit(1)


@contextlib.contextmanager
def slurm(home):
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # Without a second address, getaddrinfo takes the machine to have no IPv4.
    subprocess.run(["ip", "addr", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    key, conf = home / "munge.key", home / "slurm.conf"
    key.touch(0o600)
    key.write_bytes(os.urandom(128))
    conf.write_text(SLURM_CONF.format(home=home, host=socket.gethostname().split(".")[0]))
    os.environ["SLURM_CONF"] = str(conf)
    munged = ["munged", "--foreground", f"--key-file={key}", f"--socket={home}/munge.sock"]
    munged += [f"--{kind}-file={home}/munge.{kind}" for kind in ("pid", "seed", "log")]
    daemons = []
    with open(home / "daemons.log", "wb") as log:
        try:
            for command in (munged, ["slurmctld", "-D", "-c"], ["slurmd", "-D"]):
                daemons.append(subprocess.Popen(command, stdout=log, stderr=log))
                wait_until((home / "munge.sock").exists, "munge", 10)
            wait_until(lambda: ask("sinfo", "-h", "-o", "%t") == "idle", "an idle node")
            yield
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait()


def start(file, folder, *settings):
    command = [sys.executable, "-m", "orchestrator", "run", file, "--dir", folder, "--json"]
    for setting in ("execution.cluster.interface=lo", *settings):
        command += ["--set", setting]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def outcome(driver):
    return json.loads(driver.communicate()[0])


def completed(folder):
    exists = (folder / "campaign.h5").exists()
    return orchestrator.load(folder).evaluations["completed"] if exists else 0


def is_tidy(folder):
    return not jobs() and not list(folder.glob("cluster/*keys*"))


def sleeping(home, seconds):
    file = home / "sleeping.yaml"
    file.write_text(SLEEPING.replace("SECONDS", str(seconds)))
    return file


def cancelled_job(home, runs):
    budget, folder = f"stop.max_evaluations={runs}", home / "the filter"
    driver = start(EXAMPLE / "slurm.yaml", folder, budget)
    wait_until(lambda: len(jobs("R")) == 2 and completed(folder) >= runs // 4, "the first runs")
    first = jobs()
    subprocess.run(["scancel", first[0]], check=True)
    print(f"cancelled job {first[0]} after {completed(folder):,} runs", flush=True)
    wait_until(lambda: set(jobs()) - set(first), "a replacement")
    result = outcome(driver)
    counts = result["evaluations"]
    check(counts["completed"] > runs // 2 and not counts["failed"], f"nothing failed: {counts}")
    wait_until(lambda: is_tidy(folder), "an empty queue", 10)

    local = orchestrator.run(EXAMPLE / "campaign.yaml", home / "local", settings=[budget])
    there, here = orchestrator.load(folder), orchestrator.load(home / "local")
    same = (np.array_equal(there.runs.outputs[y], here.runs.outputs[y]) for y in here.runs.outputs)
    check(all(same) and counts == local.evaluations, "every output equals the local back end's")
    check(result["outputs"] == local.to_dict()["outputs"], "so does every index and interval")


def killed_driver(home):
    folder = home / "killed"
    driver = start(sleeping(home, 0.5), folder, "execution.cluster.jobs=3")
    wait_until(lambda: completed(folder) and jobs("PD"), "jobs that run and jobs that wait")
    driver.kill()
    driver.communicate()
    wait_until(lambda: is_tidy(folder), "an empty queue", 10)
    check(completed(folder) > 0, "kill -9 of the driver leaves its runs, and no job or key")


def interrupted_in_the_queue(home):
    folder = home / "held"
    driver = start(sleeping(home, 0), folder, "execution.cluster.job_extra_directives=--hold")
    wait_until(lambda: jobs("PD"), "a held job")
    time.sleep(6)
    driver.send_signal(signal.SIGINT)
    is_interrupted = outcome(driver)["status"] == "interrupted"
    check(is_interrupted and is_tidy(folder), "Ctrl-C in the queue leaves no job")


def mistakes(home):
    for setting, words in (
        ("queue=nowhere", "nvalid partition"),
        ("python=/no/such/python", "No such file"),
    ):
        result = outcome(start(sleeping(home, 0), home / "wrong", f"execution.cluster.{setting}"))
        check(words in result["message"], f"{setting} ends the campaign and shows why")


def wall_time(home):
    folder = home / "expiring"
    counts = outcome(start(sleeping(home, 2), folder))["evaluations"]
    logs = [path.read_text() for path in folder.glob("cluster/*.err")]
    expired = sum("TIME LIMIT" in log for log in logs)
    is_whole = counts["completed"] == 256 and not counts["failed"]
    check(expired > 0 and is_whole, f"jobs that reached their wall time: {expired}; {counts}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=2000, help="the filter's budget")
    parser.add_argument("--wall-time", action="store_true", help="also let jobs expire (3 min)")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not options.inside:
        again = [sys.executable, "-m", __spec__.name, "--inside", *sys.argv[1:]]
        os.execvp("unshare", [*ISOLATED, *again])
    if ask("ip", "link", "show", "up"):
        sys.exit("This is not a network namespace of its own.")
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        home.chmod(0o755)  # munge insists that its socket be reachable
        with slurm(home):
            print(ask("sinfo", "--version"), flush=True)
            cancelled_job(home, options.runs)
            killed_driver(home)
            interrupted_in_the_queue(home)
            mistakes(home)
            if options.wall_time:
                wall_time(home)


if __name__ == "__main__":
    main()

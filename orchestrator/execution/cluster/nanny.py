"""Dask's nanny, the process that restarts a worker, adds variables that would reach the runs.

Its MKL_NUM_THREADS=1 would overrule the OMP_NUM_THREADS that a user gives the simulator.
"""

import contextlib
import os
from pathlib import Path

_NANNY_DEFAULTS = {
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_TRIM_THRESHOLD_": "65536",
    "PYTHONHASHSEED": "6640",
}


def environment_before_nanny() -> dict[str, str]:
    """This worker's environment, with those variables as they were when its nanny started."""
    added = {name for name, value in _NANNY_DEFAULTS.items() if os.environ.get(name) == value}
    before: dict[str, str] = {}
    with contextlib.suppress(OSError):  # only Linux tells
        settings = os.fsdecode(Path(f"/proc/{os.getppid()}/environ").read_bytes()).split("\0")
        before = dict(setting.split("=", 1) for setting in settings if "=" in setting)
    kept = {name: value for name, value in os.environ.items() if name not in added}
    return kept | {name: before[name] for name in added if name in before}

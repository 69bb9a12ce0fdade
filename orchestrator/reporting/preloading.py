"""Importing matplotlib while the simulator works, so that the report is there sooner."""

import contextlib
import importlib
import sys
import threading
from collections.abc import Iterator

_AFTER = 3.0  # seconds; a campaign that is over by then had no idle time to use
_SWITCH = 1e-4  # or each step of a run would wait 5 ms for the importing thread


@contextlib.contextmanager
def preloading() -> Iterator[None]:
    timer = threading.Timer(_AFTER, _load)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _load() -> None:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH)
    with contextlib.suppress(Exception):  # writing the report will say what is wrong
        for name in ("orchestrator.reporting.figures", "matplotlib.backends.backend_svg"):
            importlib.import_module(name)
    sys.setswitchinterval(usual)

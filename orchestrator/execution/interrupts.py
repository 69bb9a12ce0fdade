"""Ctrl-C and SIGTERM as requests to stop, so that they never land in the middle of a write."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any


class Interrupts:
    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self.listeners: list[Callable[[], None]] = []  # called in the handler: they set flags
        self._at_once = False

    @contextlib.contextmanager
    def caught(self) -> Iterator["Interrupts"]:
        numbers = [signal.SIGINT, signal.SIGTERM]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            numbers.append(signal.SIGHUP)  # unless under nohup
        in_main = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, self._handle) for number in numbers if in_main}
        try:
            yield self
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextlib.contextmanager
    def at_once(self) -> Iterator[None]:
        """For long work that is safe to drop: a signal raises KeyboardInterrupt in it."""
        self._at_once = True
        try:
            if self.received:
                raise KeyboardInterrupt
            yield
        finally:
            self._at_once = False

    def _handle(self, number: int, _frame: Any) -> None:
        self.received = self.received or signal.Signals(number)
        for listener in self.listeners:
            listener()
        if self._at_once:
            self._at_once = False
            raise KeyboardInterrupt

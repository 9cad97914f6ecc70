"""Stopping on request: Ctrl-C, SIGTERM, and the SIGUSR2 that warns of Slurm's time limit."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGUSR2") if hasattr(signal, n)]


class Stopped(SystemExit):
    """The run was asked to stop. It ends a whole sweep, where an error ends one job."""


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Turn the signals into ``Stopped``, but leave those that a launcher handles to it."""

    def stop(number: int, _: Any) -> None:
        raise Stopped(128 + number)

    unhandled = (signal.SIG_DFL, signal.default_int_handler)
    ours = [n for n in STOP_SIGNALS if _in_main_thread() and signal.getsignal(n) in unhandled]
    before = {number: signal.signal(number, stop) for number in ours}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class DeferredSignals:
    """Holds a signal back until the work is safe, then hands it to the handler that was there."""

    def __init__(self) -> None:
        self.received = 0
        self.handlers = {n: signal.getsignal(n) for n in STOP_SIGNALS if _in_main_thread()}

    def defer(self) -> None:
        """From now on, only note a signal."""
        for number in self.handlers:
            signal.signal(number, lambda received, _: setattr(self, "received", int(received)))

    def restore(self) -> None:
        """Put the handlers back, and pass on a signal that is still waiting."""
        for number, handler in self.handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
        waiting, self.received = self.received, 0
        if waiting:
            signal.raise_signal(waiting)

    def deliver(self, number: int) -> None:
        """Raise the signal. If its handler lets the run go on, keep deferring."""
        self.received = number
        self.restore()
        self.defer()

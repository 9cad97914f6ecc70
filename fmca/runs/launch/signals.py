"""Stopping on request: Ctrl-C, SIGTERM, and the SIGUSR2 that warns of Slurm's time limit."""

import contextlib
import signal
import threading
from collections.abc import Iterable, Iterator
from typing import Any

# Signals that come together are passed on in this order. SIGUSR2 is first, as its handler
# requeues the job, and Slurm may follow it with SIGTERM at once. SIGBREAK is Windows' Ctrl-Break.
_NAMES = ("SIGUSR2", "SIGINT", "SIGBREAK", "SIGTERM")
STOP_SIGNALS: list[int] = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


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
    """Holds signals back until the work is safe, then hands them to their earlier handlers."""

    def __init__(self) -> None:
        self.received: set[int] = set()
        self.handlers = {n: signal.getsignal(n) for n in STOP_SIGNALS if _in_main_thread()}

    def defer(self) -> None:
        """From now on, only note a signal."""
        for number in self.handlers:
            signal.signal(number, lambda received, _: self.received.add(received))

    def restore(self) -> None:
        """Put the handlers back, and pass on the signals that are still waiting."""
        for number in STOP_SIGNALS:  # The later ones are still held while a handler runs.
            if number in self.handlers:
                signal.signal(number, self.handlers[number] or signal.SIG_DFL)
            if number in self.received:
                self.received.remove(number)
                try:
                    signal.raise_signal(number)
                except BaseException:
                    self.received.clear()
                    self.restore()
                    raise

    def deliver(self, numbers: Iterable[int]) -> None:
        """Raise these signals. If their handlers let the run go on, keep deferring."""
        self.received.update(numbers)
        self.restore()
        self.defer()

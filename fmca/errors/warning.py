"""Giving a ``DataWarning``, collecting such warnings, and hiding those of libraries."""

import contextlib
import sys
import threading
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

from fmca.errors import DataWarning

# The lists that are told of a warning, and whether it is also shown.
_LISTENING: ContextVar[tuple[list[list[str]], bool]] = ContextVar("listening")
_FILTERS = threading.RLock()


def warn(message: str) -> None:
    """Give a ``DataWarning``, as from the line that called the package."""
    message = message[0].upper() + message[1:]
    listeners, shown = _LISTENING.get(([], True))
    for messages in listeners:
        messages.append(message)
    if not shown:
        return
    level, frame = 1, sys._getframe()
    inner = "fmca.", "sklearn.", "contextlib"
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(inner):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DataWarning, stacklevel=level)


def held_warnings() -> contextlib.AbstractContextManager[list[str]]:
    """Collect what ``warn`` is told in this thread, and show none of it."""
    return _listening([], False)


def noted_warnings() -> contextlib.AbstractContextManager[list[str]]:
    """Collect it, and let it go where it would have gone."""
    return _listening(*_LISTENING.get(([], True)))


@contextlib.contextmanager
def _listening(others: list[list[str]], shown: bool) -> Iterator[list[str]]:
    messages: list[str] = []
    token = _LISTENING.set(([*others, messages], shown))
    try:
        yield messages
    finally:
        _LISTENING.reset(token)


@contextlib.contextmanager
def ignoring(
    category: type[Warning] = Warning, message: str = "", module: str = ""
) -> Iterator[None]:
    """Hide one kind of a library's warnings.

    Python's filters are shared by all threads, and two that restore them out of turn leave a filter
    behind for good. So threads take turns here, and each hides no more than it must.
    """
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category, module)
        yield

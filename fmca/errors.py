"""Errors and warnings that a user can act on. The command line prints them without a traceback."""

import contextlib
import difflib
import math
import numbers
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

# The lists that are told of a warning, and whether it is also shown.
_LISTENING: ContextVar[tuple[list[list[str]], bool]] = ContextVar("listening")
_FILTERS = threading.RLock()


class InputError(ValueError):
    """Bad data, arguments or configuration. The message names the cause and the fix."""


class DamagedFileError(InputError):
    """A stored file that cannot be read at all."""


class RunError(RuntimeError):
    """Work that started and could not finish. The message says what was kept."""


class DataWarning(UserWarning):
    """The result may mislead. The message names the cause and the fix."""


def warn(message: str) -> None:
    """Give a ``DataWarning``, as from the line that called the package."""
    message = message[0].upper() + message[1:]
    listeners, shown = _LISTENING.get(([], True))
    for messages in listeners:
        messages.append(message)
    if not shown:
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("fmca.", "sklearn.")):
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


def nearest(name: str, choices: Iterable[str], count: int = 3) -> str:
    """The choices most like a mistyped name, as text for a message."""
    folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(name.casefold(), folded, n=count, cutoff=0)
    return ", ".join(repr(folded[match]) for match in matches)


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a setting that is not one of its choices."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} is {value!r}. Choose one of: {', '.join(choices)}.")


def require_integer(name: str, value: object, low: int, high: float = math.inf) -> None:
    """Refuse a setting that is not a whole number from ``low`` to ``high``."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not low <= value <= high:  # type: ignore[operator]
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} is {value!r}. Give a whole number {span}.")


def require_integers(name: str, values: object, low: int, high: float = math.inf) -> None:
    """Refuse a setting that is not a list of whole numbers from ``low`` to ``high``."""
    if not isinstance(values, list | tuple):
        raise InputError(f"{name} is {values!r}. Give a list of whole numbers, like [4,10].")
    for value in values:
        require_integer(f"one of {name}", value, low, high)


def require_number(name: str, value: object, low: float, below: float = math.inf) -> None:
    """Refuse a setting that is not a number in [low, below)."""
    if not isinstance(value, numbers.Real) or not low <= float(value) < below:
        span = f"at least {low:g}" + ("" if below == math.inf else f" and below {below:g}")
        raise InputError(f"{name} is {value!r}. Give a number that is {span}.")

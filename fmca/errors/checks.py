"""Refusing a setting, with the values that would do."""

import difflib
import math
import numbers
from collections.abc import Iterable

from fmca.errors import InputError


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

"""Stored files. Reading one never runs code from it, so it may name only the classes known here."""

import dataclasses
import functools
import inspect
from typing import Any, TypeVar

CLASSES: dict[str, type] = {}
_T = TypeVar("_T")


def storable(cls: type[_T]) -> type[_T]:
    """Let a dataclass, or a network built from plain arguments, into model files."""
    CLASSES[stored_name(cls)] = cls
    if not dataclasses.is_dataclass(cls):
        build = cls.__init__

        @functools.wraps(build)
        def remember_arguments(self: Any, *args: Any, **kwargs: Any) -> None:
            build(self, *args, **kwargs)
            call = inspect.signature(build).bind(self, *args, **kwargs)
            call.apply_defaults()
            self.arguments = dict(list(call.arguments.items())[1:])

        cls.__init__ = remember_arguments  # type: ignore[method-assign]
    return cls


def stored_name(cls: type) -> str:
    """A class that is renamed gives its earlier name as ``stored_as``, so the format stays."""
    return str(vars(cls).get("stored_as", cls.__name__))

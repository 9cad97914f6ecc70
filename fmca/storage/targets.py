"""Building the class that a ``_target_`` names, and which classes a stored file may name."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from fmca.errors import InputError

Config = dict[str, Any]  # Plain values, with every interpolation filled in.

_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
LOSSES = ("fmca.core.loss.FMCALoss", "fmca.FMCALoss")  # The manual names it, and conf/ does not.


def function(node: Any) -> "functools.partial[Any]":
    """A ``_target_`` with the node's arguments bound, and not yet called."""
    import hydra.utils  # Late, as a module in one's own Trainer needs no Hydra.

    if not isinstance(node, dict) or "_target_" not in node:
        raise InputError(f"{node!r} names no class. Give it as {{_target_: package.Class}}.")
    with explained(node):
        literal = map_texts(node, _literal) | {"_partial_": True}
        bound: functools.partial[Any] = hydra.utils.instantiate(literal, _convert_="all")
    return bound


def instantiate(node: Config, **arguments: Any) -> Any:
    """Build a ``_target_``. Arguments go in as they are, where Hydra would copy dataclasses."""
    with explained(node):
        return function(node)(**arguments)


def map_texts(node: Any, change: Callable[[str], Any]) -> Any:
    """The node with each of its texts changed, at any depth."""
    if isinstance(node, dict):
        return {key: map_texts(item, change) for key, item in node.items()}
    if isinstance(node, list):
        return [map_texts(item, change) for item in node]
    return change(node) if isinstance(node, str) else node


def _literal(text: str) -> Any:
    """Hydra resolves a node again as it builds it, so a column called ${HOME} goes in encoded."""
    if "${" not in text and text != "???":
        return text
    return {"_target_": "urllib.parse.unquote", "string": quote(text)}


@contextlib.contextmanager
def explained(node: Config) -> Iterator[None]:
    """Word an error in building or calling a ``_target_`` as bad input."""
    from hydra.errors import InstantiationException

    try:
        yield
    except InputError:
        raise
    except (InstantiationException, ImportError, TypeError, ValueError) as error:
        cause: BaseException = error
        while cause.__cause__ and isinstance(cause, InstantiationException | ImportError):
            cause = cause.__cause__
        if isinstance(cause, InputError):
            raise cause from None
        fix = "Check its keys with --cfg job."
        if isinstance(cause, ImportError):
            fix = "Check the name, or install the package that is missing."
        reason = str(cause).strip().partition("\n")[0].rstrip(".")
        raise InputError(f"cannot build {node['_target_']}: {reason}.\n{fix}") from error


@functools.cache
def shipped_text() -> str:
    """All of conf/."""
    return "\n".join(file.read_text("utf-8") for file in CONF.rglob("*.yaml"))


def shipped() -> list[str]:
    """Every ``_target_`` that conf/ names. A stored file may build these, and no others."""
    return [*re.findall(r"_target_: ([\w.]+)", shipped_text()), *LOSSES]


def first_foreign(node: Any, vouched: Any = None) -> tuple[str, Any] | None:
    """The key and the class of a ``_target_`` that neither conf/ nor ``vouched`` names."""
    allowed = [*shipped(), *(target for _, target in _targets(vouched))]
    return next((found for found in _targets(node) if found[1] not in allowed), None)


def _targets(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(node, dict):
        if "_target_" in node:
            yield key, node["_target_"]
        for name, item in node.items():
            yield from _targets(item, f"{key}.{name}".lstrip("."))
    for item in node if isinstance(node, list) else ():
        yield from _targets(item, key)


def nodes_of(value: Any, key: str) -> list[Config]:
    """The ``_target_`` nodes of a key that holds none, one, a list of them, or them by name."""
    if isinstance(value, dict):
        value = [value] if "_target_" in value else [node for node in value.values() if node]
    nodes = value or []
    if not isinstance(nodes, list) or not all(isinstance(node, dict) for node in nodes):
        raise InputError(
            f"{key} is {value!r}. Give it as {{_target_: package.Class, name: value}}."
        )
    return nodes

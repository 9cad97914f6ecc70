"""Progress on standard error: a bar in a terminal, and a plain line now and then in a log."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

from tqdm import tqdm

LINE_SECONDS = 15
LINE = "{desc}: {n_fmt}/{total_fmt} [{elapsed}<{remaining}, {rate_fmt}{postfix}]"


class _Lines:
    """A stream that turns each drawing of a bar into a line."""

    def write(self, text: str) -> None:
        if line := text.replace("\x1b[A", "").strip():
            print(line, file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass


def progress_bar(*iterable: Any, **options: Any) -> Any:
    """A tqdm bar with these arguments, in the form that suits where the output goes."""
    if (sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules:
        return tqdm(*iterable, **{"mininterval": 0.2, "dynamic_ncols": True} | options)
    seldom = {"file": _Lines(), "mininterval": LINE_SECONDS, "maxinterval": float("inf")}
    return tqdm(*iterable, **{"bar_format": LINE, "miniters": 1} | options | seldom)


@contextlib.contextmanager
def progress_steps(doing: str, shown: bool) -> Iterator[Callable[[str], None]]:
    """For work of unknown length: a function that is told each step's name."""
    options = {"delay": 3, "leave": False, "disable": not shown}
    with progress_bar(bar_format=doing + ", {elapsed}: {desc}", **options) as bar:

        def step(name: str) -> None:
            bar.set_description_str(name, refresh=False)
            bar.update()

        yield step

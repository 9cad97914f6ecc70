"""From the command line's arguments to the rows of its file."""

import contextlib
import logging
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.errors.warning import held_warnings, warn
from fmca.inference.sampling.diagnoses import CountsError, could_count, counts_error
from fmca.tables.column import Column
from fmca.tables.files.names import Choice
from fmca.tables.files.opening import Form
from fmca.tables.files.reading import Request, read_table
from fmca.tables.files.selection import CHANGE, Selection, read_selection

log = logging.getLogger(__name__)

WEIGHTS = {"sample_weight": "weights", "counts": "counts"}  # Each argument, and its option.
ORDERS = {"time": " over time", "groups": " within groups"}


def read_file(
    arguments: Namespace, choices: Sequence[Choice], windows: bool, labels: Sequence[int] = ()
) -> Selection:
    """The complete rows of the ``choices``, of which those at the places ``labels`` stay text."""
    marks = {"groups": arguments.groups, "time": arguments.time}
    form = form_of(arguments)
    return read_selection(arguments.file, choices, form, labels=labels, windows=windows, **marks)


def form_of(arguments: Namespace) -> Form:
    """What the user has said of how the file was saved."""
    said = arguments.decimal, arguments.encoding, arguments.sheet, arguments.na, arguments.no_header
    return Form(*said, arguments.header_rows, arguments.as_is, arguments.labels)


def change_of(arguments: Namespace) -> str:
    """How a column's differences are named. A saved model then says what it needs of a new file."""
    return CHANGE + "".join(words for key, words in ORDERS.items() if getattr(arguments, key))


@contextlib.contextmanager
def sides_of(arguments: Namespace) -> Iterator[tuple[Selection, dict[str, Any], int | None]]:
    """The rows, the columns for each argument of ``FMCA.fit``, and the lag."""
    require_integer("--seed", arguments.seed, 0, 2**32 - 1)
    lag = 0 if arguments.time and arguments.lag is None else arguments.lag
    named = {"X": arguments.x, "U": arguments.u, "given": arguments.given}
    named |= {key: getattr(arguments, option) for key, option in WEIGHTS.items()}
    choices = {key: choice for key, choice in named.items() if choice is not None}
    table = read_file(arguments, list(choices.values()), bool(lag or arguments.difference))
    if table.dropped:
        log.warning("Dropped %d incomplete rows of %d.", table.dropped, len(table.lines))
    measured, chosen = 2 + ("given" in choices), table.chosen
    _check_overlap(chosen[:measured], lag)
    if arguments.difference:
        table = table.differenced(range(measured), change_of(arguments))
    try:
        yield table, {key: table.side(place, key) for place, key in enumerate(choices)}, lag
    except CountsError:
        raise counts_error(_could_count(arguments, chosen)) from None


def _could_count(arguments: Namespace, chosen: list[list[str]]) -> list[str]:
    """The file's other columns that hold whole numbers, and do not number the rows."""
    with contextlib.suppress(InputError), held_warnings():  # Those columns need not be readable.
        frame = read_table(arguments.file, Request(["*"]), form_of(arguments)).frame
        others = frame.drop(columns=[n for names in chosen for n in names], errors="ignore")
        return [
            repr(name)
            for name, values in others.select_dtypes("number").items()
            if could_count(Column.of(values, str(name))) and (values.diff()[1:] != 1).any()
        ]
    return []


def _check_overlap(chosen: list[list[str]], lag: int | None) -> None:
    """With a lag, x and the given columns are read from earlier rows than u."""
    x, u, *given = chosen
    if not lag and (both := [name for name in x if name in u]):
        warn(f"{both[0]!r} is on both sides, so the dependence is perfect. Did you mean --lag?")
    for side in [x] if lag else [x, u]:
        if given and set(side) <= set(given[0]):
            raise InputError(
                f"{side[0]!r} is given, so nothing remains to measure. Take it out of --given."
            )

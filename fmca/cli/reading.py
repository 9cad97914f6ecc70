"""From the command line's arguments to the rows of its file."""

from argparse import Namespace
from collections.abc import Sequence

from fmca.tables.files.names import Choice
from fmca.tables.files.reading import Form
from fmca.tables.files.selection import Selection, read_selection

WEIGHTS = {"sample_weight": "weights", "counts": "counts"}  # Each argument, and its option.


def read_file(
    arguments: Namespace, choices: Sequence[Choice], lag: int, labels: Sequence[int] = ()
) -> Selection:
    """The complete rows of the ``choices``, of which those at the places ``labels`` stay text."""
    return read_selection(
        arguments.file,
        choices,
        form_of(arguments),
        labels=labels,
        groups=arguments.groups,
        time=arguments.time,
        windows=lag > 0,
    )


def form_of(arguments: Namespace) -> Form:
    """What the user has said of how the file was saved."""
    na = None if arguments.na is None else ",".join(arguments.na)
    said = arguments.decimal, arguments.encoding, arguments.sheet, na
    return Form(*said, arguments.no_header, arguments.header_rows, arguments.as_is)

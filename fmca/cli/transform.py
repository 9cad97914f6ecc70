"""``fmca transform``."""

import io
import logging
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fmca.cli.destinations import check_destination
from fmca.cli.reading import ORDERS, form_of, read_file
from fmca.cli.writing import SUFFIXES, render, require_room, write_table
from fmca.data.picture_files import picture_files, read_pictures
from fmca.errors import InputError
from fmca.estimators.loading import load
from fmca.tables.files.names import matches
from fmca.tables.files.opening import open_table
from fmca.tables.files.selection import CHANGE

log = logging.getLogger(__name__)

CHANGED = re.compile(CHANGE.format("(.+?)") + "".join(f"({words})?" for words in ORDERS.values()))


def run(arguments: Namespace) -> None:
    """Write one row of bases for each row of the table, or for each picture."""
    taken = [arguments.file, arguments.model]
    check_destination(arguments.out, taken, SUFFIXES)
    model = load(arguments.model)
    if not hasattr(model, "transform"):
        raise InputError(f"{arguments.model} has states, not bases. Use its predict, from Python.")
    if model._reads_arrays():
        raise InputError(
            f"{arguments.model} takes arrays of signals or images. Give them to "
            "fmca.load(path).transform, from Python."
        )
    if model._image_shape():
        frame = _of_pictures(model, arguments.file)
    else:
        frame = _of_table(model, arguments)
    if arguments.out is None:
        if isinstance(sys.stdout, io.TextIOWrapper):  # This is data: UTF-8, as in a file.
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        sys.stdout.write(render(frame, ".csv").decode())
    else:
        write_table(arguments.out, frame)


def _named(bases: Any, index: Any = None) -> pd.DataFrame:
    return pd.DataFrame(bases, index, [f"basis_{i + 1}" for i in range(bases.shape[1])])


def _of_table(model: Any, arguments: Namespace) -> pd.DataFrame:
    """An incomplete row gets an empty row, so that the output lines up with the input."""
    encoder, of_x, given = model._encoder(), model._column_names(), model._given_encoder()
    if given and not (given.names and of_x):
        raise InputError(
            f"{arguments.model} was fitted with given= on columns that have no names. Use its "
            "transform from Python, or fit it on named columns."
        )
    lag, encoders = encoder.lag if encoder else 0, [e for e in (encoder, given) if e and e.names]
    names = list(dict.fromkeys(name for e in encoders for name in e.names))
    coded = list(dict.fromkeys(e.names[code.column] for e in encoders for code in e.categorical))
    others = [name for name in names if name not in coded] if names else ["*"]
    changes = _changes(others, arguments)
    others = [name for name in others if name not in changes]
    choices = [c for c in (coded, others, list(changes.values())) if c]
    table = read_file(arguments, choices, bool(lag or changes), labels=[0] * bool(coded))
    if arguments.out:
        require_room(arguments.out, len(table.lines))
    if changes:
        table = table.differenced([len(choices) - 1])
    found = [name for chosen in table.chosen[: len(choices)] for name in chosen]
    if not names:
        marks = {name for chosen in table.chosen[len(choices) :] for name in chosen}
        found = [name for name in found if name not in marks]
    elif len(found) != len(names):
        raise InputError(f"several columns of {arguments.file} spell one name. Rename them.")
    timeline = table.timeline
    x = table.frame[found].iloc[timeline.order]
    x = x.set_axis([*coded, *others, *changes] if names else range(len(found)), axis=1)
    bases = model.transform(x[of_x], given=x[given.names]) if given else model.transform(x)
    bases[timeline.age < lag] = np.nan  # Those windows would span a gap, or two groups.
    if table.dropped:
        log.warning("%d incomplete rows are left empty.", table.dropped)
    return _named(bases, x.index).reindex(table.lines)


def _changes(names: list[str], arguments: Namespace) -> dict[str, str]:
    """The model's columns from ``--difference`` that the file lacks, and what each came from."""
    if not (found := [match for name in names if (match := CHANGED.fullmatch(name))]):
        return {}
    with open_table(arguments.file, [*names, *(m[1] for m in found)], form_of(arguments)) as table:
        found = [match for match in found if not matches(match[0], table.names)]
    for key, words in zip(ORDERS, found[0].groups()[1:], strict=True) if found else ():
        if words and not getattr(arguments, key):
            raise InputError(f"the model reads the {found[0][0]}. Give --{key}, as in its fit.")
    return {match[0]: match[1] for match in found}


def _of_pictures(model: Any, folder: Path) -> pd.DataFrame:
    files, blocks, names = picture_files(folder), [], []
    for start in range(0, len(files), 1024):
        size, deep = model._image_shape()[1:], model.span is not None
        read, pictures = read_pictures(files[start : start + 1024], size, skip=True)
        if read and deep == (pictures.dtype == np.uint8):
            raise InputError(
                f"the model was trained on pictures of {'more than ' * deep}8 bits, and "
                f"{read[0]} is of another depth. Convert it."
            )
        if read:
            blocks.append(model.transform(pictures))
            names += [file.relative_to(folder).as_posix() for file in read]
    if not names:
        raise InputError(f"no picture in {folder} could be read. Give JPEG, PNG or similar files.")
    frame = _named(np.concatenate(blocks))
    # ./ keeps a name that starts like a formula from being one in a spreadsheet.
    names = [name.encode(errors="replace").decode() for name in names]
    frame.insert(0, "file", [name if name[0].isalnum() else f"./{name}" for name in names])
    return frame

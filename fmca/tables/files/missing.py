"""Which cells of a file hold no value, and which of its rows are no data."""

import logging
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import compute

from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.tables.arrays import Mask
from fmca.tables.cells import is_quantity
from fmca.tables.distinct import SAMPLE
from fmca.tables.threads import each_column

log = logging.getLogger(__name__)

USUAL = ("na", "n/a", "n.a.", "nan", "null", "#n/a", "<na>", "\\n", "nat")
MAY_BE_LABELS = ("na", "n/a", "nan", "null", "nat")  # Namibia, sodium, "not applicable", names.
MAX_FOOTNOTES = 20


def blanks(cells: pd.DataFrame, na: Sequence[str] | None) -> pd.DataFrame:
    """Which cells are empty, or are one of the texts ``na``, whatever their case."""
    texts = ["", *(USUAL if na is None else (text.lower() for text in na))]
    longest, wanted = max(len(text.encode()) for text in texts), pyarrow.array(texts)

    def among(column: pd.Series) -> Mask:
        text = pyarrow.array(column)
        short = text.filter(compute.less_equal(compute.binary_length(text), longest)).unique()
        spelt = short.filter(compute.is_in(compute.utf8_lower(short), wanted))
        return np.asarray(compute.is_in(text, spelt)) if len(spelt) else np.zeros(len(text), bool)

    return pd.DataFrame(each_column(among, cells), cells.index)


def without_codes(frame: pd.DataFrame, na: Sequence[str] | None) -> pd.DataFrame:
    """Blank the numbers among ``na``, however they were written: -200 finds -200.0."""
    codes = pd.to_numeric(pd.Series(na or [], dtype=object), errors="coerce").dropna().tolist()
    for name in frame.select_dtypes("number", exclude="timedelta") if codes else ():
        column = frame[name]
        exact = pd.Series(codes).astype(column.dtype if column.dtype.kind == "f" else float)
        frame[name] = column.mask(column.isin(exact))
    return frame


def without_notes(cells: pd.DataFrame, blank: pd.DataFrame, kept: Collection[str]) -> pd.DataFrame:
    """The cells, with NA for the blank ones and for the rest of their rows, which may be footnotes.

    In the columns ``kept``, a cell stays if a complete row has one of its form.
    """
    incomplete = np.asarray(blank.to_numpy(bool).any(axis=1))
    lost = dict.fromkeys(cells, incomplete)
    for name in kept if incomplete.any() else ():
        column, lost[name] = cells[name], incomplete.copy()
        known = np.flatnonzero(~incomplete)
        own = _forms(column[incomplete])
        usual = own.isin(_forms(column.iloc[known[:: len(known) // SAMPLE + 1]]))
        usual = usual if usual.all() else own.isin(_forms(column.iloc[known]).unique())
        lost[name][incomplete] = ~usual.to_numpy(bool) | blank[name].to_numpy()[incomplete]
    kept_cells = {name: _blanked(cells[name], lost[name]) for name in cells}
    return pd.DataFrame(kept_cells, cells.index, copy=False)


def _blanked(cells: pd.Series, lost: Mask) -> pd.Series:
    """As ``mask``, for text with no NA, but the text is not copied."""
    blocks, start = [], 0
    for block in pyarrow.chunked_array(pyarrow.array(cells)).chunks if lost.any() else ():
        known = np.append(
            np.zeros(block.offset, bool), ~lost[start : (start := start + len(block))]
        )
        buffers = [pyarrow.array(known).buffers()[1], *block.buffers()[1:]]
        blocks.append(pyarrow.Array.from_buffers(block.type, len(block), buffers, -1, block.offset))
    if not blocks:
        return cells
    return pd.Series(pd.arrays.ArrowStringArray(pyarrow.chunked_array(blocks)), cells.index)


def _forms(cells: pd.Series) -> pd.Series:
    return cells.str.replace(r"\d+", "0", regex=True)


def without_footnotes(cells: pd.DataFrame) -> pd.DataFrame:
    """Without the last rows, if they are mostly empty, and start with words unlike any above."""
    filled, first = cells != "", cells.iloc[:, 0]
    sparse = filled.iloc[:, 0] & (2 * filled.sum(axis=1) <= filled.shape[1])
    last = first.tail(min(int(sparse.to_numpy(bool)[::-1].cumprod().sum()), MAX_FOOTNOTES))
    words = ~is_quantity(last) & ~last.isin(first.drop(last.index)) & last.str.contains("[ :]")
    if not words.any():
        return cells
    line = words.idxmax()
    log.warning("From line %d on (%r) are notes, which are left out.", line, last[line][:40])
    return cells[cells.index < line]


def check_lost_labels(cells: pd.Series, blank: pd.Series) -> None:
    """For a column of labels, in which the usual texts for "no value" may be labels too."""
    labels, lost = cells[~blank.to_numpy()], cells[blank.to_numpy()]
    lost = lost[lost.str.lower().isin(MAY_BE_LABELS)]
    if not len(lost):
        return
    text, labels = lost.iloc[0], labels.drop_duplicates()
    found = f"{len(lost):,} rows have {text!r} in the column {cells.name!r}"
    alike = labels.str.fullmatch("[A-Z][a-z]?" if text == "Na" else "[A-Z]{2}")
    if text in ("NA", "Na") and alike.sum() > len(labels) / 2:
        raise InputError(
            f"{found}, among labels such as {labels[alike].iloc[0]!r}. If it is a label too, give "
            f"--na ''. If it means missing, give --na {text}."
        )
    warn(
        f"{found}, and count as missing. If it is a label, keep it with --na '', or list what "
        "does mean missing."
    )

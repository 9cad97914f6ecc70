"""Telling copied rows from rows that repeat by chance."""

import math

import numpy as np
from numpy.typing import NDArray

from fmca.tables.encoding import Encoded, Encoder

MAX_COPIES = 20
MIN_DISTINCT = 20  # Fewer distinct rows are a discrete distribution.


def originals(x: Encoded, u: Encoded, encoders: tuple[Encoder, Encoder]) -> NDArray[np.intp]:
    """The rows that are not copies of others, in an order that depends only on their values.

    A copy on the other side of a split would be recognised, and look like dependence. But
    discrete data repeats rows by chance, and there the repeats are the distribution. Repeats
    count as copies if one side is far too finely valued for chance and all but names the row,
    or if every one of many distinct rows occurs a multiple of the same number of times.
    """
    keys = [_hash(x, 1), _hash(u, 2)]
    order = np.argsort(keys[0] + keys[1], kind="stable")
    _, starts, counts = np.unique((keys[0] + keys[1])[order], return_index=True, return_counts=True)
    if len(counts) > 0.98 * len(order) or len(counts) < MIN_DISTINCT:
        return order
    copies = int(np.median(counts))
    distinct = [len(np.unique(key)) for key in keys]
    names_rows = any(
        count >= 0.9 * len(counts) and _log_capacity(encoder) > math.log(20 * count)
        for count, encoder in zip(distinct, encoders, strict=True)
    )
    if names_rows and copies <= MAX_COPIES:  # A value far commoner than that is a true atom.
        kept = np.where(counts <= max(8, 2 * copies), 1, counts // copies)
    else:
        factor = int(np.gcd.reduce(counts))
        kept = counts // (factor if factor <= MAX_COPIES and len(counts) >= 50 else 1)
    return order[np.arange(len(order)) - starts.repeat(counts) < kept.repeat(counts)]


def _hash(rows: Encoded, salt: int) -> NDArray[np.uint64]:
    key = np.full(len(rows), salt, np.uint64)
    for column in rows.T:
        key = (key + column.view(np.uint32)) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return key


def _log_capacity(encoder: Encoder) -> float:
    """The log of how many distinct rows the columns could show, at their finest step."""
    steps = [np.ptp(code.values) / np.diff(code.values).min() + 1 for code in encoder.numeric]
    return float(np.log([*steps, *(len(code.levels) for code in encoder.categorical)]).sum())

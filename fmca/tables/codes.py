"""Numbers that may be codes for a missing value."""

import re

import numpy as np

from fmca.tables.arrays import Array

MISSING_CODE = (
    r"-?9{2,}(\.9+|8|7)?|-?8{3,}|-?7{3,}|-\d0{2,}|-9|-?3276[78]|65535|-?\d(\.\d+)?e\+[2-9]\d"
)
SMALL_CODES = (-1, -2, -7, -8, -9, -99, 7, 8, 9, 77, 88, 97, 98, 99)  # Ordinary values too.
MAX_CODES = 3  # At one end of a column, as in 997, 998 and 999.
FAR = 3  # Times the spread of the other values.
MIN_VALUES = 10  # Among fewer distinct values, one that is far off is just another level.
SPIKE = 10  # Times as common as any other value.


def suspect_codes(values: Array) -> list[float]:
    """Those that lie far off, and the customary small ones where they do not fit the others."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    found = far_off(distinct, values)
    for ordered, seen in ((distinct, counts), (distinct[::-1], counts[::-1])):
        small = np.isin(ordered[: MAX_CODES + 1], SMALL_CODES).cumprod().sum()
        for count in range(1, min(small, MAX_CODES, len(ordered) - 2) + 1):
            outer, rest = ordered[:count], ordered[count:]
            apart = abs(outer[-1] - rest[0]) > 1.5 * np.abs(np.diff(rest)).max()
            # A scale from -2 to 2 is no scale from 0 with two codes.
            signed = outer[-1] < 0 <= rest[0] and (len(rest) > 3 - outer[0])
            if (apart or signed) and seen[:count].sum() > 1:
                found += outer.tolist()
    small = np.isin(distinct, SMALL_CODES)
    if len(distinct) > MIN_VALUES:
        spikes = small & (distinct < 0) & (counts >= SPIKE * counts[~small].max(initial=1))
        found += distinct[spikes].tolist()
    return list(dict.fromkeys(found))


def far_off(distinct: Array, values: Array) -> list[float]:
    """The outermost of the ascending ``distinct`` values, where they stand apart and repeat."""
    found: list[float] = []
    for ordered in (distinct, distinct[::-1]):
        for count in range(min(MAX_CODES, len(ordered) - 3), 0, -1):
            outer, rest = ordered[:count], ordered[count:]
            gap, spread = abs(outer[-1] - rest[0]), 2 * abs(rest[len(rest) // 2] - rest[0])
            if all(re.fullmatch(MISSING_CODE, f"{value:.10g}") for value in outer):
                apart = gap > spread or outer[-1] < 0 <= rest[0]
                repeats = np.isin(values, outer).sum() > 1 if apart else False
            else:  # A zero that stands apart is usually an amount.
                apart = gap > FAR * spread and len(rest) >= MIN_VALUES and outer.all()
                repeats = apart and all(np.sum(values == value) > 2 for value in outer)
            if repeats:
                found += outer.tolist()
                break
    return found

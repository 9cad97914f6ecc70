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
    small = np.isin(distinct, SMALL_CODES) & (counts > 1)
    for place in np.flatnonzero(small):
        below, above, code = distinct[:place], distinct[place + 1 :], distinct[place]
        rest, beyond = (above, small[:place]) if code < 0 else (below[::-1], small[place + 1 :])
        rest = rest[
            np.cumprod(np.abs(np.diff(rest, prepend=code)) == 1) * np.isin(rest, SMALL_CODES) == 0
        ]
        apart = len(rest) > 1 and abs(rest[0] - code) > 1.5 * np.abs(np.diff(rest)).max()
        signed = code < 0 and len(rest) > 3 and rest[0] >= 0
        spike = len(distinct) > MIN_VALUES and counts[place] >= SPIKE * counts[~small].max()
        if (beyond.all() and (apart or signed)) or (spike and code < 0):
            found.append(float(code))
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

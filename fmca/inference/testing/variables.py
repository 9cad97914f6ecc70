"""Single columns with missing values, each made ready once for all the pairs that it is in."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fmca.bases.views import MAX_LABELS
from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.inference.sampling.prepare import MIN_ROWS
from fmca.tables.arrays import Array, Index, Mask
from fmca.tables.column import LABELS
from fmca.tables.columns import Columns
from fmca.tables.design import DesignMatrix, Encoded
from fmca.tables.encoding import Encoder
from fmca.tables.review import CONSTANT, IDENTIFIER, listed, review

EMPTY = f"filled in fewer than {MIN_ROWS} rows"


@dataclass(frozen=True)
class Variable:
    """One column.

    Attributes:
        place: its position in the table.
        codes: each row's normal score, or its label's place from the commonest on; NaN if missing.
        labels: whether the codes stand for labels.
        values: what a linear correlation reads, within -1 to 1. None for more than two labels.
    """

    place: int
    codes: Encoded
    labels: bool
    values: Array | None

    def __getitem__(self, rows: Index) -> "Variable":
        values = None if self.values is None else self.values[rows]
        return replace(self, codes=self.codes[rows], values=values)

    @cached_property
    def is_many_labels(self) -> bool:
        """Whether it has more labels than the views can tell apart."""
        return self.labels and bool(np.nanmax(self.codes) >= MAX_LABELS)

    @cached_property
    def present(self) -> Mask:
        """Which rows have a value."""
        return ~np.isnan(self.codes)

    def scores(self, most: int) -> Encoded:
        """The codes as a column, or indicators of the ``most`` commonest labels; 0 if missing."""
        if not self.labels:
            return np.nan_to_num(self.codes[:, None])
        commonest = np.arange(min(int(np.nanmax(self.codes)) + 1, most))
        return np.asarray(self.codes[:, None] == commonest, np.float32)

    def side(self, rows: Mask | Index) -> DesignMatrix:
        """These rows, encoded. The labels that the views cannot tell apart have codes."""
        codes = self.codes[rows, None]
        if not self.labels:
            scores, values = np.sort(codes[:, 0]), np.sort(np.asarray(self.values)[rows])
            first = np.diff(scores, prepend=-np.inf) > 0
            return DesignMatrix(codes, 1, ((scores[first].astype(float), values[first]),))
        count = int(np.nanmax(self.codes)) + 1
        indicators = (codes == np.arange(min(count, MAX_LABELS))).astype(np.float32)
        rarer = np.maximum(codes - MAX_LABELS, -1) if count > MAX_LABELS else None
        return DesignMatrix(indicators, 0, codes=rarer)


def variables_of(table: Columns, as_is: bool = False) -> list[Variable]:
    """The columns that can depend on something, with a warning for the others."""
    variables, unused = [], defaultdict(list)
    for place in range(len(table.typed)):
        found = _variable(table, place, as_is)
        if isinstance(found, str):
            unused[found].append(place)
        else:
            variables.append(found)
    for cause, places in unused.items():
        warn(f"{listed(table, places)} left out, as {cause}.")
    return variables


def _variable(table: Columns, place: int, as_is: bool) -> Variable | str:
    """Or else why the column is of no use."""
    present = ~table.typed[place].missing
    column, codes = table.typed[place][present], np.full(len(present), np.nan, np.float32)
    if present.sum() < MIN_ROWS:
        return EMPTY
    alone = Columns(table.side, [column], [table.names[place] if table.names else str(place)])
    try:
        encoder, values = Encoder.fit(alone), np.zeros(len(present))
    except InputError:
        return IDENTIFIER
    if not encoder.width:
        return CONSTANT
    review(encoder, alone, as_is)
    if column.kind != LABELS:
        codes[present] = encoder.numeric[0](column.values)
        values[present] = column.scaled()
        return Variable(place, codes, False, values)
    values[present] = places = encoder.categorical[0].every(column.values) + 1
    codes[present] = np.argsort(-np.bincount(places), kind="stable").argsort()[places]
    return Variable(place, codes, True, None if np.nanmax(codes) > 1 else values / values.max())

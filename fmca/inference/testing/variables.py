"""Single columns with missing values, each made ready once for all the pairs that it is in."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from fmca.arrays import Array, Index, Mask
from fmca.bases.views import MAX_FEATURES, views_of
from fmca.errors import warn
from fmca.inference.sampling.prepare import MIN_ROWS
from fmca.tables.column import LABELS
from fmca.tables.columns import Columns
from fmca.tables.design import DesignMatrix, Encoded
from fmca.tables.encoding import Encoder, Scores
from fmca.tables.levels import Levels
from fmca.tables.review import CONSTANT, IDENTIFIER, listed, review

MAX_LABELS = 2 * MAX_FEATURES  # The commonest are told apart. The others count as one label.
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

    @property
    def present(self) -> Mask:
        """Which rows have a value."""
        return ~np.isnan(self.codes)

    def side(self, rows: Mask) -> DesignMatrix:
        """These rows, encoded."""
        if not self.labels:
            return DesignMatrix(self.codes[rows, None], 1)
        indicators = np.equal.outer(self.codes[rows], np.arange(np.nanmax(self.codes) + 1))
        return DesignMatrix(indicators.astype(np.float32), 0)

    def features(self) -> Array:
        """The independence test's bases, from coarse to fine, and 0 where a value is missing."""
        present = self.present
        own = views_of(self.side(present), np.random.default_rng(0)).features.numpy()
        features = np.zeros((len(present), own.shape[1]))
        features[present] = own * np.sqrt(len(own))
        return features


def variables_of(table: Columns) -> list[Variable]:
    """The columns that can depend on something, with a warning for the others."""
    variables, unused = [], defaultdict(list)
    for place in range(len(table.typed)):
        found = _variable(table, place)
        if isinstance(found, str):
            unused[found].append(place)
        else:
            variables.append(found)
    for cause, places in unused.items():
        warn(f"{listed(table, places)} left out, as {cause}.")
    return variables


def _variable(table: Columns, place: int) -> Variable | str:
    """Or else why the column is of no use."""
    present = ~table.typed[place].missing
    column, codes = table.typed[place][present], np.full(len(present), np.nan, np.float32)
    if present.sum() < MIN_ROWS:
        return EMPTY
    names = [table.names[place] if table.names else str(place)]
    encoder, values = Encoder(table.side, 1, names, [], []), np.zeros(len(present))
    if column.kind == LABELS:
        encoder.categorical.append(levels := Levels.of(0, column.values))
        if not levels.levels:
            return IDENTIFIER
        places = levels(column.values) + 1
        commonest = np.argsort(-np.bincount(places), kind="stable")
        codes[present], values[present] = commonest.argsort()[places].clip(max=MAX_LABELS), places
    else:
        encoder.numeric.append(scores := Scores.of(0, column.values))
        codes[present] = scores(column.values)
        values[present] = column.values / 2 - np.median(column.values / 2)
    if np.nanmin(codes) == np.nanmax(codes):
        return CONSTANT
    review(encoder, Columns(table.side, [column], names))
    labels = column.kind == LABELS
    linear = None if labels and np.nanmax(codes) > 1 else values / np.abs(values).max()
    return Variable(place, codes, labels, linear)

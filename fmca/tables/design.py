"""One side of the data, encoded."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmca.tables.arrays import Array

Encoded = NDArray[np.float32]


@dataclass(frozen=True)
class DesignMatrix:
    """Encoded rows. The first ``scores`` columns are normal scores, and the rest indicators.

    ``origins`` has, for each numeric column, its scores and the values that they stand for. With a
    lag there are more scores than origins, which then repeat.

    Labels that are too many for indicators have ``codes``, in a column for each column and lag.
    They number all such labels of the side from 0, and are -1 for any other.

    A side of signals or images may end in ``spare`` columns, which are neither. If they are the
    array itself, ``shape`` is that of one trial.
    """

    rows: Encoded
    scores: int
    origins: tuple[tuple[Array, Array], ...] = ()
    spare: int = 0
    shape: tuple[int, ...] = ()
    codes: Encoded | None = None

    @classmethod
    def of_scores(cls, rows: Encoded, scores: int | None = None) -> "DesignMatrix":
        """Of columns that stand for no values but themselves, such as residuals."""
        line, scores = np.linspace(-6, 6, 1000), rows.shape[1] if scores is None else scores
        return cls(rows, scores, ((line, line),) * scores)

    def __getitem__(self, index: Any) -> "DesignMatrix":
        codes = None if self.codes is None else self.codes[index]
        return replace(self, rows=self.rows[index], codes=codes)

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.rows.shape[1])

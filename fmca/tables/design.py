"""One side of the data, encoded."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmca.arrays import Array

Encoded = NDArray[np.float32]


@dataclass(frozen=True)
class DesignMatrix:
    """Encoded rows. The first ``scores`` columns are normal scores, and the rest indicators.

    ``origins`` has, for each numeric column, its scores and the values that they stand for. With a
    lag there are more scores than origins, which then repeat.

    A side of signals or images may end in ``spare`` columns, which are neither. If they are the
    array itself, ``shape`` is that of one trial.
    """

    rows: Encoded
    scores: int
    origins: tuple[tuple[Array, Array], ...] = ()
    spare: int = 0
    shape: tuple[int, ...] = ()

    def __getitem__(self, index: Any) -> "DesignMatrix":
        return replace(self, rows=self.rows[index])

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.rows.shape[1])

"""One side of the data, encoded."""

from dataclasses import dataclass
from typing import Any

from fmca.tables.encoding import Encoded


@dataclass(frozen=True)
class Side:
    """Encoded rows. The first ``scores`` columns are normal scores, and the rest indicators."""

    rows: Encoded
    scores: int

    def __getitem__(self, index: Any) -> "Side":
        return Side(self.rows[index], self.scores)

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.rows.shape[1])

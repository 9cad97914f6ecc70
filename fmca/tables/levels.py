"""The labels of a categorical column, and how new ones find them."""

import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fmca.storage import storable
from fmca.tables.arrays import Index, Mask
from fmca.tables.cells import spelling
from fmca.tables.column import numbers_of

MAX_LEVELS = 500  # That get an indicator each.
MAX_RARE = 10_000


@storable
@dataclass(frozen=True)
class Levels:
    """A categorical column's indicators. A rare or unseen label has none.

    Attributes:
        column: its place.
        levels: the commonest labels that repeat, as text.
        rare: checksums of the other labels, to tell them from ones that were never seen.
        more: those of the others that repeat too. They are told apart by their ``codes``.
    """

    column: int
    levels: list[str]
    rare: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    more: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, column: int, data: NDArray[Any]) -> "Levels":
        codes, labels = _distinct(data)
        counts = pd.Series(np.bincount(codes, minlength=len(labels)), labels).sort_index()
        common = counts[counts > 1].nlargest(MAX_LEVELS).index
        others = counts.drop(common)
        rare = _checksums(others.index[:MAX_RARE])
        return cls(column, sorted(common), rare, others.index[others > 1].tolist())

    def codes(self, data: NDArray[Any]) -> Index:
        """The place of each label among ``more``, or -1."""
        return np.maximum(self.every(data) - len(self.levels), -1)

    def every(self, data: NDArray[Any]) -> Index:
        """The place of each label among all that repeat, or -1."""
        return Levels(self.column, self.levels + self.more)(data)

    def __call__(self, data: NDArray[Any]) -> Index:
        """The place of each label among the levels, or -1.

        A label that is no level as it stands may be one in another case or type: 3.0 finds "03",
        1 finds True, and a date finds its text.
        """
        codes, labels = _distinct(data)
        places = pd.Index(self.levels, dtype=object).get_indexer(labels)
        for key in (_spellings, numbers_of):
            if len(lost := np.flatnonzero(places < 0)) and self.levels:
                known = {value: place for place, value in enumerate(key(self.levels))}
                if pd.notna(list(known)).any():  # Reading text as numbers is slow.
                    places[lost] = [known.get(value, -1) for value in key(labels[lost])]
        return np.asarray(places[codes])

    def unseen(self, data: NDArray[Any]) -> Mask:
        """Which of these labels, none of which has a level, the fit never saw."""
        codes, labels = _distinct(data)
        return np.asarray(~np.isin(_checksums(labels), self.rare)[codes])


def _distinct(data: NDArray[Any]) -> tuple[Index, pd.Index]:
    """Each row's place among the distinct labels, as text, in which 1 and True differ."""
    plain = pd.api.types.infer_dtype(data, skipna=False) in ("string", "boolean", "integer")
    codes, labels = pd.factorize(data if plain else pd.Series(data).astype(str))
    return codes, pd.Index(list(map(str, labels)), dtype=object)


def _spellings(labels: Any) -> list[str]:
    return list(map(spelling, labels))


def _checksums(labels: Any) -> NDArray[np.int64]:
    return np.array([zlib.crc32(text.encode(errors="replace")) for text in labels], np.int64)

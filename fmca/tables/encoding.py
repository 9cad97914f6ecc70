"""Columns as numbers that no increasing transform changes: normal scores, and indicators."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.storage import storable
from fmca.tables.arrays import Array, Index
from fmca.tables.column import DATE, numbers_of
from fmca.tables.columns import MAX_CELLS, MAX_COLUMNS, Columns, as_columns
from fmca.tables.design import DesignMatrix, Encoded
from fmca.tables.levels import MAX_RARE, Levels
from fmca.tables.series import Timeline, past_windows
from fmca.tables.times import DAY

MAX_KNOTS = 20_000  # Past this many distinct values, ranks are interpolated between quantiles.


@storable
@dataclass(frozen=True)
class Scores:
    """A numeric column's normal scores, Φ⁻¹(mid-rank). Values out of range get the nearest."""

    column: int
    values: NDArray[np.float64]
    scores: NDArray[np.float64]
    origin: int = 0  # From which the values are counted; see ``Column``.

    @classmethod
    def of(cls, column: int, data: NDArray[np.float64], origin: int = 0) -> "Scores":
        values, counts = np.unique(data, return_counts=True)
        upper = counts.cumsum() / len(data)
        kept: Any = slice(None)
        if len(values) > MAX_KNOTS:
            grid = np.concatenate([np.linspace(0, 1, 4000), ndtr(np.linspace(-6, 6, 1000))])
            kept = np.unique(upper.searchsorted(grid).clip(max=len(values) - 1))
        return cls(column, values[kept], ndtri((upper - counts / (2 * len(data)))[kept]), origin)

    def __call__(self, data: NDArray[np.float64]) -> NDArray[np.float64]:
        if len(data) < 1000:
            return np.asarray(np.interp(data, self.values, self.scores))
        order, scores = data.argsort(), np.empty(len(data))  # In order, each search is trivial.
        scores[order] = np.interp(data[order], self.values, self.scores)
        return scores


@storable
@dataclass(frozen=True)
class Encoder:
    """Encodes one side: first the numeric columns' scores, then the indicators.

    Constant and repeated columns are left out. With a ``lag``, row t holds rows t - lag to t - 1.
    """

    side: str
    count: int
    names: list[str] | None
    numeric: list[Scores]
    categorical: list[Levels]
    lag: int = 0

    @classmethod
    def fit(cls, columns: Columns, lag: int = 0) -> "Encoder":
        """Learn the ranks and the levels."""
        encoder = cls(columns.side, len(columns.typed), columns.names, [], [], lag)
        seen = set()
        for index, column in enumerate(columns.typed):
            data, origin = column.values, column.origin
            code = (
                Levels.of(index, data) if data.dtype == object else Scores.of(index, data, origin)
            )
            if isinstance(code, Levels) and not code.levels and len(columns.typed) == 1:
                raise InputError(
                    f"{columns.describe(index)} is text in which no value repeats, like an "
                    "identifier. Leave it out, or convert it to numbers."
                )
            if np.ptp(coded := code(data)) > 0 and (key := _pattern(coded)) not in seen:
                seen.add(key)
                (encoder.categorical if isinstance(code, Levels) else encoder.numeric).append(code)  # type: ignore[arg-type]
        if encoder.width > 2 * MAX_COLUMNS or encoder.width * len(columns) > MAX_CELLS:
            raise InputError(
                f"{columns.side} grows to {encoder.width:,} columns with its levels and lags. The "
                f"limits are {2 * MAX_COLUMNS:,} columns and {MAX_CELLS:,} values. Use fewer."
            )
        return encoder

    @property
    def scores(self) -> int:
        """How many of the encoded columns are normal scores."""
        return len(self.numeric) * max(self.lag, 1)

    @property
    def width(self) -> int:
        """How many encoded columns there are."""
        return self.scores + sum(len(code.levels) for code in self.categorical) * max(self.lag, 1)

    @property
    def sources(self) -> Index:
        """For each encoded column and then each of codes, the place of its own column."""
        return np.array([n for part in self._parts() for n in part * max(self.lag, 1)], np.intp)

    @property
    def lags(self) -> Index:
        """For each of the same, how many rows back it is read."""
        backs = range(1, self.lag + 1) or [0]
        return np.concatenate([np.repeat(backs, len(part)) for part in self._parts()])

    def _parts(self) -> list[list[int]]:
        return [
            [code.column for code in self.numeric],
            [code.column for code in self.categorical for _ in code.levels],
            [code.column for code in self.categorical if code.more],
        ]

    def side_of(self, rows: Encoded) -> DesignMatrix:
        """Encoded rows, with what their columns are. Any codes are set apart."""
        origins = tuple((code.scores, code.values) for code in self.numeric)
        if rows.shape[1] == self.width:
            return DesignMatrix(rows, self.scores, origins)
        own, codes = (part.copy() for part in np.split(rows, [self.width], axis=1))
        return DesignMatrix(own, self.scores, origins, codes=codes)

    def in_steps(self, rows: Encoded) -> Array:
        """Rows encoded without a lag, as one number a column, in which the finest step is 1."""
        columns, start = [], len(self.numeric)
        for code, scores in zip(self.numeric, rows.T, strict=False):
            values = np.interp(scores, code.scores.astype(np.float32), code.values)
            columns.append((values - code.values[0]) / np.diff(code.values).min())
        for levels in self.categorical:
            count = len(levels.levels)
            columns.append(rows[:, start : start + count] @ np.arange(1.0, count + 1))
            start += count
        return np.array(columns).reshape(len(columns), len(rows)).T.clip(max=1e100)

    def encode(self, data: Any, timeline: Timeline | None = None, coded: bool = False) -> Encoded:
        """Encode new data. With a lag, only rows with a past remain, in the timeline's order.

        If ``coded``, the codes of the labels that have no indicator come last.
        """
        columns = as_columns(data, self.side).matching(self.count, self.names)
        scores = np.empty((len(columns), len(self.numeric)), np.float32)
        for place, code in enumerate(self.numeric):
            column = columns.typed[code.column]
            if column.kind == DATE and abs(code.values).max() < DAY < abs(column.values).max(
                initial=0
            ):
                raise InputError(
                    f"{columns.describe(code.column)} holds dates, and was plain numbers when the "
                    "model was fitted. Fit it again, or give those numbers."
                )
            shift = float(column.origin - code.origin)
            scores[:, place] = code(_quantity(columns, code.column) + shift)
        parts = [scores]
        for levels in self.categorical:
            places = _places(levels, columns)
            parts.append(np.equal.outer(places, range(len(levels.levels))).astype(np.float32))
        first = 0
        for levels in (each for each in self.categorical if coded and each.more):
            codes = levels.codes(columns.typed[levels.column].as_given)[:, None]
            parts.append(np.where(codes < 0, -1, first + codes).astype(np.float32))
            first += len(levels.more)
        rows = np.concatenate(parts, axis=1) if len(parts) > 1 else scores
        if timeline is None:
            return self.windows(rows)
        return self.windows(rows[timeline.order])[timeline.age[self.lag :] >= self.lag]

    def windows(self, rows: Encoded) -> Encoded:
        """Apply the lag to rows encoded without it, keeping the scores first."""
        if not self.lag:
            return rows
        scores, indicators, codes = np.split(rows, [len(self.numeric), self.width // self.lag], 1)
        parts = [past_windows(part, self.lag) for part in (scores, indicators, codes)]
        ages = np.arange(self.lag, dtype=np.float32).repeat(codes.shape[1])
        parts[2] += (parts[2] >= 0) * ages * sum(len(code.more) for code in self.categorical)
        return np.concatenate(parts, axis=1)


def _quantity(columns: Columns, place: int) -> Array:
    """A column that was a quantity in the fit, even if it now comes as text or as booleans."""
    values = columns.typed[place].values
    if values.dtype != object:
        return values
    codes, labels = pd.factorize(values)
    numbers = numbers_of(labels)
    if np.isnan(numbers).any():
        raise InputError(
            f"{columns.describe(place)} is text, such as {str(labels[np.isnan(numbers)][0])!r}, "
            "and was numeric when the model was fitted. Convert it to numbers."
        )
    return np.asarray(numbers[codes])


def _places(levels: Levels, columns: Columns) -> Index:
    """Each row's level, with a warning for labels that the fit never saw."""
    labels = columns.typed[levels.column].as_given
    places = levels(labels)
    lost = labels[places < 0]
    if len(levels.rare) < MAX_RARE and len(unseen := lost[levels.unseen(lost)]):
        warn(
            f"{len(unseen):,} of the {len(labels):,} rows of {columns.describe(levels.column)} "
            f"have a label that the model has never seen, such as {str(unseen[0])[:80]!r}. They "
            "count as none of its labels. Check their spelling, or fit again with them."
        )
    return places


def _pattern(codes: NDArray[Any]) -> bytes:
    """The same for a column and its repeats, be they renamed, rescaled or negated."""
    if codes.dtype.kind == "f":
        codes = codes.round(4)
        codes = codes * np.sign(codes[np.flatnonzero(codes)[:1]]).sum() + 0.0  # No negative zero.
    else:
        codes = pd.factorize(codes)[0]
    return hashlib.sha256(codes.tobytes()).digest()

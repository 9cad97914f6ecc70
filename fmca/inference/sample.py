"""The analyst's data made ready: encoded, rid of copied rows, and split into folds."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

from fmca.errors import InputError, require_integer
from fmca.inference.copies import originals
from fmca.tables.columns import Columns, require_same_length
from fmca.tables.encoding import Encoded, Encoder
from fmca.tables.side import Side

FOLDS = 5
MIN_ROWS = 10
MAX_LAG = 1000


@dataclass(frozen=True)
class Sample:
    """Paired rows in the order of their folds, which are consecutive and near equal.

    Attributes:
        x: one side.
        u: the other.
        source: each row's position in the data as given.
        memory: for a series, how many rows count as one independent row; else None.
    """

    x: Side
    u: Side
    source: NDArray[np.intp]
    memory: float | None

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, index: Any) -> "Sample":
        return Sample(self.x[index], self.u[index], self.source[index], self.memory)

    @property
    def effective_rows(self) -> float:
        """The number of independent rows that these are worth."""
        return len(self) / (self.memory or 1)

    def folds(self) -> list[slice]:
        """The rows of each fold."""
        return [slice(a, b) for a, b in pairwise(len(self) * k // FOLDS for k in range(FOLDS + 1))]

    def without(self, fold: int) -> "Sample":
        """The rows of the other folds."""
        return self[np.delete(np.arange(len(self)), self.folds()[fold])]

    def thinned(self, rows: int) -> "Sample":
        """At most about ``rows`` rows, each still in its fold."""
        if len(self) <= rows:
            return self
        picks = [np.linspace(f.start, f.stop - 1, rows // FOLDS).astype(int) for f in self.folds()]
        memory = self.memory and max(self.memory * rows / len(self), 1)
        return replace(self[np.concatenate(picks)], memory=memory)


def prepare(
    x: Columns, u: Columns, lag: int | None, rng: np.random.Generator
) -> tuple[Sample, tuple[Encoder, Encoder]]:
    """Encode both sides. A series keeps its order; other rows are shuffled, whatever theirs was."""
    require_same_length(len(x), len(u))
    if lag is not None:
        require_integer("lag", lag, 0, MAX_LAG)
    if len(x) - (lag or 0) < MIN_ROWS:
        raise InputError(
            f"there are {len(x)} rows (n_samples = {len(x)}), too few to hold some out. "
            f"Give at least {MIN_ROWS + (lag or 0)}."
        )
    encoders = Encoder.fit(x, lag or 0), Encoder.fit(u)
    side_x = Side(encoders[0].encode(x), encoders[0].scores)
    side_u = Side(encoders[1].encode(u)[lag:], encoders[1].scores)
    sample = Sample(side_x, side_u, np.arange(lag or 0, len(x)), None)
    if lag is not None:
        return replace(sample, memory=_memory(side_x, side_u)), encoders
    return sample[rng.permutation(originals(side_x.rows, side_u.rows, encoders))], encoders


def _memory(x: Side, u: Side) -> float:
    """Bartlett's 1 + 2 Σ ρ_x(k) ρ_u(k), for each side's most persistent column."""
    if not (x.width and u.width):
        return 1.0
    product = _autocorrelation(x.rows) * _autocorrelation(u.rows)
    faded = np.append(product < 0.01, True).argmax()
    return float(max(2 * product[:faded].sum() - 1, 1))


def _autocorrelation(rows: Encoded) -> NDArray[np.float64]:
    centred = rows[:100_000, :: max(rows.shape[1] // 50, 1)].astype(np.float64)
    centred -= centred.mean(0)
    sums = fftconvolve(centred, centred[::-1], axes=0)[len(centred) - 1 :][: len(centred) // 4 + 1]
    return np.asarray((sums / (sums[0] + 1e-12)).max(1))

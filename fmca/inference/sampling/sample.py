"""Paired, encoded rows, with what is known of how they depend on each other."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from fmca.tables.arrays import Array, Index
from fmca.tables.design import DesignMatrix


@dataclass(frozen=True)
class Sample:
    """Paired rows in the order of their folds.

    Attributes:
        x: one side.
        u: the other.
        source: each row's position in the data as given.
        fold: each row's fold, ascending from 0.
        group: for each row, the number of the group or the set of copies that it belongs to; None
            if no rows belong together.
        serial: whether the rows, or those of each group, are a series.
        design_effect: how many rows count as one independent row.
        z: what is given, if anything.
        leak: the share of what chance adds to a fitted correlation that reaches the held-out rows.
            It is 0 unless all the rows were first adjusted together.
        weight: each row's part in a mean, which is 1 on average; None if all are alike.
        noise: its part in a mean's sampling error; see ``Weights``.
        counted: whether the rows come from counts, and so repeat and have no order.
        reading: how the rows were taken to depend on each other, where the user has not said.
    """

    x: DesignMatrix
    u: DesignMatrix
    source: Index
    fold: Index
    group: Index | None = None
    serial: bool = False
    design_effect: float = 1.0
    z: DesignMatrix | None = None
    leak: float = 0.0
    weight: Array | None = None
    noise: Array | None = None
    counted: bool = False
    reading: str | None = None

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, index: Any) -> "Sample":
        weight = noise = None
        if self.weight is not None and self.noise is not None:
            # A part of the rows varies as a sample of so many does, whatever they stand for.
            weight = self.weight[index]
            noise = self.noise[index] if len(weight) == len(self) else weight
        return replace(
            self,
            weight=weight,
            noise=noise,
            x=self.x[index],
            u=self.u[index],
            source=self.source[index],
            fold=self.fold[index],
            group=None if self.group is None else self.group[index],
            z=None if self.z is None else self.z[index],
        )

    @property
    def effective_rows(self) -> float:
        """The number of independent rows that these are worth."""
        return len(self) / self.design_effect

    @property
    def weights(self) -> Array:
        """``weight``, or else ones."""
        return np.ones(len(self)) if self.weight is None else self.weight

    @property
    def noises(self) -> Array:
        """``noise``, or else ones."""
        return np.ones(len(self)) if self.noise is None else self.noise

    @property
    def weighting_effect(self) -> float:
        """The part of the design effect that comes from the weights (Kish)."""
        return 1.0 if self.noise is None else float(np.square(self.noise).mean())

    def folds(self) -> list[slice]:
        """The rows of each fold."""
        bounds = self.fold.searchsorted(np.arange(self.fold[-1] + 2)).tolist()
        return [slice(a, b) for a, b in pairwise(bounds)]

    def without(self, fold: int) -> "Sample":
        """The rows of the other folds."""
        return self[self.fold != fold]

    def thinned(self, rows: int) -> "Sample":
        """At most about ``rows`` rows, evenly taken from each fold."""
        if len(self) <= rows:
            return self
        share = rows / len(self)
        picks = [
            np.linspace(f.start, f.stop - 1, max(round((f.stop - f.start) * share), 1)).astype(int)
            for f in self.folds()
        ]
        part = self[np.concatenate(picks)]
        return replace(part, design_effect=max(self.design_effect * share, part.weighting_effect))

    def in_given_order(self) -> Index:
        """The positions that sort these rows group by group, each as it was given."""
        return np.lexsort([self.source, *([] if self.group is None else [self.group])])

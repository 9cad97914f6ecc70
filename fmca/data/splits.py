"""Which of a user's rows are held out: a fifth of the groups, or one of several folds."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.tables.arrays import Index, Mask

MIN_GROUPS = 4  # Two to hold out, and two to train on.
TEST_SHARE = 0.2


class Groups(NamedTuple):
    """Each row's group by number, and the groups' names if the user knows them by any."""

    codes: Index
    names: list[Any] | None = None

    @classmethod
    def named(cls, labels: Any) -> "Groups":
        """From each row's label."""
        codes, names = pd.factorize(pd.Series(labels).convert_dtypes())
        return cls(codes, [n if isinstance(n, int | float) else str(n) for n in names.tolist()])

    def among(self, rows: Index | Mask) -> list[Any] | None:
        """The names of these rows' groups, for a record."""
        return self.names and sorted(self.names[code] for code in np.unique(self.codes[rows]))


@dataclass(frozen=True)
class Folds:
    """The keys ``dataset.folds`` and ``dataset.fold``. Without them, it is false."""

    count: int | None = None
    held: int | None = None

    def __post_init__(self) -> None:
        if self.count is not None:
            require_integer("dataset.folds", self.count, 2)
            require_integer("dataset.fold", self.held or 0, 0, self.count - 1)
        elif self.held is not None:
            raise InputError("dataset.fold needs their number. Add dataset.folds=5, say.")

    def __bool__(self) -> bool:
        return self.count is not None

    def held_out(self, groups: Groups) -> Mask:
        """The fold's rows. Groups are dealt out by size and name, whatever the seed."""
        assert self.count is not None
        sizes = np.bincount(groups.codes)
        if len(sizes) < self.count:
            raise InputError(
                f"there are {len(sizes)} groups for {self.count} folds. Lower dataset.folds."
            )
        ties = np.random.default_rng(0).permutation(len(sizes))
        turn = np.lexsort([ties if groups.names is None else groups.names, -sizes]).argsort()
        rounds, place = np.divmod(turn, self.count)
        fold = np.where(rounds % 2, self.count - 1 - place, place)  # There and back, to be even.
        return np.asarray(fold[groups.codes] == (self.held or 0))


def split(
    groups: Groups, folds: Folds, seed: int, validated: float = 0
) -> tuple[Index, Index, Index]:
    """The training, the validation and the test rows, each in random order.

    ``validated`` is the share of the groups that chooses how long to train.
    """
    units, rng = groups.codes, np.random.default_rng(seed)
    count = units.max() + 1
    if count < MIN_GROUPS and not folds:
        raise InputError(
            f"there are {count} groups, too few to hold some out. Give at least {MIN_GROUPS}, or "
            "drop dataset.groups."
        )
    order, turn = rng.permutation(len(units)), rng.permutation(count)
    tested = max(round(TEST_SHARE * count), 2)
    if folds:
        held = np.isin(np.arange(count), units[folds.held_out(groups)])
        turn, tested = np.lexsort([turn, ~held]).argsort(), held.sum()
    turn = turn[units[order]]
    test, rest = order[turn < tested], order[turn >= tested]
    if checked := round(validated * count):
        chosen = turn[turn >= tested] < tested + checked
    else:  # No group can be spared, so rows of the training groups stand in.
        chosen = np.arange(len(rest)) < (validated and max(validated * len(units), 2))
    return rest[~chosen], rest[chosen], test

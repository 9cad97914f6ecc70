"""Mutual information, in nats."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fmca.console.progress import progress_steps
from fmca.hardware.machine import without_autocast
from fmca.inference.conditional.fineness import refuse_fine_effect
from fmca.inference.information.estimate import information
from fmca.inference.sampling.folds import split
from fmca.inference.sampling.prepare import prepare
from fmca.inference.sampling.seeds import seed_from
from fmca.tables.arrays import TableLike
from fmca.tables.pairs import paired


@dataclass(frozen=True)
class InformationResult:
    """The outcome of ``mutual_information``, in nats. Divide by log 2 for bits.

    Attributes:
        value: the information that the best critic shows on held-out rows, or in a few columns
            that of the nearest neighbours, if they clearly show more. It errs low.
        interval: the lower end allows for chance. The upper end also allows for what more rows
            would let the critic learn, but not for a dependence that neither has found.
        rows_taken_as: how the rows were found to depend on each other, if they were examined.
    """

    value: float
    interval: tuple[float, float]
    rows_taken_as: str | None = None


@without_autocast()
def mutual_information(
    X: TableLike,
    U: TableLike,
    groups: TableLike | None = None,
    *,
    lag: int | None = None,
    given: TableLike | None = None,
    sample_weight: TableLike | None = None,
    counts: TableLike | None = None,
    random_state: Any = 0,
    verbose: bool = True,
    as_is: bool = False,
) -> InformationResult:
    """Estimate the mutual information of X and U.

    A critic is a guess at the log of the density ratio, and any critic gives a lower bound on rows
    that it has not seen. Several are fitted, from the spectrum's bases to a pair of networks, and
    the best on held-out rows is kept.

    Args:
        X: one side, of shape (rows,) or (rows, columns), as for ``FMCA.fit``.
        U: the other, with as many rows.
        groups: a label for each row, the same for rows that belong together.
        lag: None for independent rows; for a series, as for ``FMCA``.
        given: Z, columns of any type. The information is then what X and U share beyond Z. With a
            lag, Z gives the same rows as X, so ``given=U`` is the transfer entropy from X to U.
        sample_weight: each row's sampling weight, as for ``FMCA.fit``.
        counts: how many observations each row stands for.
        random_state: seeds the folds and the networks.
        verbose: show progress once it has taken a few seconds.
        as_is: take the rows just as they seem, as for ``FMCA.fit``.

    Returns:
        The ``value`` in nats, and its ``interval``.

    Warns:
        DataWarning: if the result may mislead. The message names the cause and the fix.

    Example:
        >>> x = np.random.default_rng(0).integers(4, size=400)
        >>> round(mutual_information(x, x % 2).value, 1)  # One bit is 0.69 nats.
        0.7
    """
    seed = seed_from(random_state)
    rng = np.random.default_rng(seed)
    pairs = paired(X, U, groups, lag, given, sample_weight, counts, as_is)
    sample, _ = prepare(pairs, lag, rng, as_is=as_is)
    if not (sample.x.width and sample.u.width):
        return InformationResult(0.0, (0.0, 0.0))
    with progress_steps("estimating", verbose) as tried:
        value, interval = information(split(sample, rng), seed, tried)
    if interval[0] > 0 and not as_is:
        refuse_fine_effect(sample)
    return InformationResult(value, interval, sample.reading)

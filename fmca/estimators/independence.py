"""A permutation test of independence."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fmca.arrays import TableLike
from fmca.inference.sampling.arrays import Side, has_spares
from fmca.inference.sampling.prepare import prepare
from fmca.inference.sampling.seeds import seed_from
from fmca.inference.testing.partial_tests import partial_test
from fmca.inference.testing.permutation import permutation_test
from fmca.tables.pairs import paired


@dataclass(frozen=True)
class IndependenceResult:
    """The outcome of ``independence_test``.

    Attributes:
        statistic: by how many standard deviations the strongest view exceeds its shuffled values.
        pvalue: the share of shuffles, the data itself included, that are at least as extreme.
    """

    statistic: float
    pvalue: float


def independence_test(
    X: TableLike,
    U: TableLike,
    random_state: Any = 0,
    *,
    lag: int | None = None,
    groups: TableLike | None = None,
    given: TableLike | None = None,
) -> IndependenceResult:
    """Test whether X and U are independent, or with ``given`` whether they are once Z is known.

    Each side gets a few fixed bases on its ranks, from coarse to fine, and each pairing of them,
    a view, gives a sum of eigenvalues Σ λᵢ. The strongest view is compared with the strongest
    after the rows are paired at random. A series is shifted, and groups are swapped whole, so
    that each side keeps its own structure.

    Args:
        X: one side: a table, signals or images, as for ``FMCA.fit``.
        U: the other, with as many rows.
        random_state: seeds the shuffles and the bases.
        lag: None for independent rows; for a series, as for ``FMCA``.
        groups: a label for each row, the same for rows that belong together.
        given: Z, columns of any type. The bases are then freed of what Z explains, and may vary
            with Z. With a lag, Z gives the same rows as X does.

    Returns:
        The ``statistic`` and the ``pvalue``. A p-value resolves down to about 0.001.

    Warns:
        DataWarning: if the p-value may mislead. The message names the cause and the fix.

    Example:
        >>> x = np.random.default_rng(0).uniform(-1, 1, 200)
        >>> independence_test(x, x**2).pvalue < 0.001
        True
    """
    rng = np.random.default_rng(seed_from(random_state))
    sides = Side.fit(X, "X"), Side.fit(U, "U")
    x, u, codes, z = paired(sides[0].table, sides[1].table, groups, lag, given)
    sample, _ = prepare(
        x, u, lag, codes, rng, copies_once=True, z=z, derived=[s.array for s in sides]
    )
    if sample.z is not None:
        return IndependenceResult(*partial_test(sample, rng))
    shared = [any(np.array_equal(a, b) for a in x.values) for b in u.values] if lag else []
    plain = [side.plain() if has_spares(sides, len(x), lag) else [] for side in sides]
    return IndependenceResult(*permutation_test(sample, lag or 0, shared, rng, plain))

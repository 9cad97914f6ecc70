"""A permutation test of independence."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fmca.errors.checks import require_integer
from fmca.hardware.machine import without_autocast
from fmca.inference.conditional.fineness import refuse_fine_effect
from fmca.inference.sampling.arrays import both_sides, has_spares
from fmca.inference.sampling.prepare import prepare
from fmca.inference.sampling.seeds import seed_from
from fmca.inference.testing.halves import focused_half
from fmca.inference.testing.partial_tests import partial_test
from fmca.inference.testing.permutation import permutation_test
from fmca.inference.testing.shuffles import SHUFFLES, Draws, Verdict, either
from fmca.tables.arrays import TableLike
from fmca.tables.pairs import paired

MAX_PERMUTATIONS = 100_000
LEVEL = 0.05  # The customary one for a p-value.


@dataclass(frozen=True)
class IndependenceResult:
    """The outcome of ``independence_test``.

    Attributes:
        statistic: by how many standard deviations the strongest view exceeds its shuffled values.
        pvalue: the share of shuffles, the data itself included, that are at least as extreme.
        floor: the least p-value that so many shuffles can give. At it, the true one may be less.
    """

    statistic: float
    pvalue: float
    floor: float = field(default=0.0, repr=False, compare=False)

    def __str__(self) -> str:
        return f"statistic {self.statistic:.3g}, p-value {pvalue_text(self.pvalue, self.floor)}"


def pvalue_text(pvalue: float, floor: float) -> str:
    """One at the floor is given as below the next round number."""
    if pvalue > floor or floor >= 0.5:
        return f"{pvalue:.2g}"
    digit = 10 ** math.floor(math.log10(floor))
    bound = next(n * digit for n in (1, 2, 5, 10, 20) if n * digit > floor * 1.001)
    return f"< {np.format_float_positional(round(bound, 12), trim='-')}"


@without_autocast()
def independence_test(
    X: TableLike,
    U: TableLike,
    random_state: Any = 0,
    *,
    lag: int | None = None,
    groups: TableLike | None = None,
    given: TableLike | None = None,
    sample_weight: TableLike | None = None,
    counts: TableLike | None = None,
    permutations: int | None = None,
    as_is: bool = False,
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
        sample_weight: for a survey, each row's sampling weight, on any scale. The result is then
            that of the population.
        counts: for a table of counts, how many observations each row stands for.
        permutations: how many random pairings to draw; by default about 2,000. A series has no
            more shifts than rows, and the drawing stops early once the p-value is clearly large.
        as_is: take the rows just as they seem, as for ``FMCA.fit``.

    Returns:
        The ``statistic`` and the ``pvalue``. A p-value resolves down to about 0.001.

    Warns:
        DataWarning: if the p-value may mislead. The message names the cause and the fix.

    Example:
        >>> x = np.random.default_rng(0).uniform(-1, 1, 200)
        >>> independence_test(x, x**2).pvalue < 0.001
        True
    """
    if permutations is not None:
        require_integer("permutations", permutations, 1, MAX_PERMUTATIONS)
    rng = np.random.default_rng(seed_from(random_state))
    sides = both_sides(X, U, False, as_is)
    pairs = paired(sides[0].table, sides[1].table, groups, lag, given, sample_weight, counts, as_is)
    sample, _ = prepare(pairs, lag, rng, True, [side.array for side in sides], as_is)
    if not (sample.x.width and sample.u.width):
        return IndependenceResult(*Verdict())
    half = focused_half(sample)
    parts = [sample] if half is None else [sample, half]
    draws = Draws(rng, SHUFFLES * len(parts) if permutations is None else permutations + 1)
    if sample.z is not None or sample.weight is not None:
        verdict = either([partial_test(part, draws) for part in parts])
        if verdict.pvalue <= LEVEL and not as_is:
            refuse_fine_effect(sample)
        return IndependenceResult(*verdict)
    shared = (
        [any(np.array_equal(a, b) for a in pairs.x.values) for b in pairs.u.values] if lag else []
    )
    plain = [side.plain() if has_spares(sides, pairs, lag) else [] for side in sides]
    verdicts = [permutation_test(part, draws, lag or 0, shared, plain) for part in parts]
    return IndependenceResult(*either(verdicts))

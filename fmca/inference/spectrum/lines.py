"""Bases along the directions of linear CCA, for where flexible bases fall behind a plain line."""

import numpy as np

from fmca.bases.base import Features
from fmca.bases.polynomials import Polynomials
from fmca.bases.projected import Projected
from fmca.bases.unranked import Unranked, Values
from fmca.core.decomposition import Bases
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import ROWS_PER_BASIS, CrossFit, EachFold, Kind, Trial
from fmca.inference.spectrum.ladders import MAX_UNRANKED_SCORES
from fmca.inference.spectrum.search import CLEAR_FINDING, Search
from fmca.tables.design import DesignMatrix

KIND = Kind("polynomials along lines", adapted=True)
MAX_LINES = 4


def linear_fit(sample: Sample, lines: int) -> Trial:
    """Linear CCA of the standardised values, with hardly any penalty."""
    f, g = (
        Unranked(Values.of(side), Polynomials(side.scores, side.width - side.scores, 1, 0))
        for side in (sample.x, sample.u)
    )
    top = Polynomials.levels - 1
    return CrossFit(KIND, [(f, g)], sample, lines + 1).at((top, top))


def try_lines(search: Search) -> None:
    """Try them if, on held-out rows, a line in the values beats the best basis's leading pair."""
    sample, sides = search.sample, (search.sample.x, search.sample.u)
    if not 1 < max(side.scores for side in sides) <= MAX_UNRANKED_SCORES or any(
        (side.scores and not side.origins) or side.width * ROWS_PER_BASIS > len(sample)
        for side in sides
    ):
        return
    linear = linear_fit(sample, MAX_LINES)
    f, g = linear.pairs[0]
    clear = int((linear.held_out.clamp(min=0).square() > CLEAR_FINDING * search.margin).sum())
    if not clear or linear.held_out[0] <= search.result().held_out.max():
        return

    def along(side: DesignMatrix, line: Features, bases: Bases) -> Features:
        assert isinstance(line, Unranked)
        if not side.scores:
            return line.inner
        weights = bases.weight[:, 1 : 1 + clear].float().numpy()
        inner = Polynomials.of(
            DesignMatrix(line.values(side.rows) @ weights, clear), search.components - 1
        )
        directions = np.pad(weights, ((0, 2 * side.scores), (0, 0)))
        return Unranked(line.values, Projected(side.scores, directions, inner))

    fits = linear.fits
    pairs = EachFold(
        lambda k: (along(sample.x, f, fits[k].f), along(sample.u, g, fits[k].g)), len(fits)
    )
    search.try_basis(KIND, pairs, share=0)

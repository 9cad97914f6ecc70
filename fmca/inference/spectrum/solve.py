"""The two solvers, and the choice between them."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor, nn

from fmca.core.decomposition import held_out_spectrum
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import CrossFit, FeaturePair, Kind, Trial, first_fold
from fmca.inference.spectrum.ladders import is_low_dimensional, on_many_rows
from fmca.inference.spectrum.lines import try_lines
from fmca.inference.spectrum.neural import Rival, train_copies, train_small
from fmca.inference.spectrum.search import FIRST_FINDING, MARGIN_ROWS, Search
from fmca.inference.spectrum.wide import of_the_columns, spanned, try_single_columns

SOLVERS = ("auto", "closed_form", "neural")
NEURAL = Kind("neural", neural=True)
SEARCH_ROWS = 25_000  # Enough to choose a kind of basis, which is then fitted on all rows.
NEURAL_ROWS = 200_000  # More would add memory, and little to a few thousand steps.
MIN_NEURAL_ROWS = 500  # Fewer leave too few rows to stop early on.


def solve(
    sample: Sample,
    components: int,
    solver: str,
    networks: tuple[nn.Module, nn.Module] | None,
    seed: int,
    tried: Callable[[str], object],
    tables: bool = True,
) -> Trial:
    """The best basis, cross-fitted on all rows.

    Wide ``tables`` are screened. The measures of signals and images have a screen of their own.
    """
    if not tables or networks is not None:
        return _on_all_columns(sample, components, solver, networks, seed, tried)
    reduced, directions = spanned(sample)
    search = Search(sample, components, tried)
    dense = _on_all_columns(reduced, components, solver, networks, seed, tried)
    search.best = of_the_columns(dense, directions)
    if solver != "neural":
        try_single_columns(search)
    return search.result()


def _on_all_columns(
    sample: Sample,
    components: int,
    solver: str,
    networks: tuple[nn.Module, nn.Module] | None,
    seed: int,
    tried: Callable[[str], object],
) -> Trial:
    """A large sample is searched on a part of it."""
    search = Search(sample.thinned(SEARCH_ROWS), components, tried)
    closed_form = solver == "closed_form" or (solver == "auto" and networks is None)
    folds = range(len(sample.folds()))

    def train(some: range, rival: Rival | None = None) -> list[FeaturePair]:
        rows = sample.thinned(NEURAL_ROWS)
        if networks is None:
            tried("neural")
            return train_small(rows, some, components + 2, seed + some.start, rival)
        pairs = []
        for fold in some:
            tried(f"neural, fold {fold + 1} of {len(folds)}")
            pairs.append(train_copies(rows, fold, networks, seed + fold))
        return pairs

    if closed_form:
        search.closed_form()
        try_lines(search)
    pairs = [] if closed_form else train(folds)
    may_hide = not is_low_dimensional(sample) and len(sample) >= MIN_NEURAL_ROWS
    if closed_form and solver == "auto" and may_hide:
        first = train(folds[:1], partial(_eigenvalues, search))
        pairs = first + train(folds[1:]) if first and _rivals(first[0], search) else []
    if pairs:
        neural = search.try_basis(NEURAL, pairs)
        if networks is None:
            search.adapted_bases(neural)

    best = search.result()
    if len(search.sample) == len(sample):
        return best
    whole = Search(sample, components, tried)
    shared = all(pair is best.pairs[0] for pair in best.pairs)
    whole.try_basis(best.kind, best.pairs[:1] if shared else best.pairs, start=min(best.levels))
    if closed_form:
        whole.climb([on_many_rows(sample)], start=1)
    return whole.result()


def _eigenvalues(search: Search, rows: Sample) -> Tensor:
    """The best basis's, on the rows that stop the networks. Those are of the last fold."""
    trial = search.result()
    if trial.score < FIRST_FINDING * search.margin:
        return torch.zeros(1)
    f, g = (
        features.times(side.rows, bases.weight, bases.bias)
        for features, bases, side in zip(
            trial.pairs[-1], (trial.fits[-1].f, trial.fits[-1].g), (rows.x, rows.u), strict=True
        )
    )
    return held_out_spectrum(f, g)[1:]


def _rivals(pair: FeaturePair, search: Search) -> bool:
    """Whether networks trained without the first fold beat the closed form on that fold."""
    neural = CrossFit(NEURAL, [pair], search.sample, search.components).at(
        (0, 0), first_fold_only=True
    )
    (ours, rows), (rival, _) = (first_fold(t, search.sample) for t in (neural, search.result()))
    return ours > rival + MARGIN_ROWS / rows

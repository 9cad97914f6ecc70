"""The two solvers, and the choice between them."""

from collections.abc import Callable

from torch import nn

from fmca.inference.crossfit import CrossFit, FeaturePair, Trial, pooled, score_of, worth
from fmca.inference.neural import train_pair
from fmca.inference.sample import Sample
from fmca.inference.search import MARGIN_ROWS, Search

SOLVERS = ("auto", "closed_form", "neural")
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
) -> Trial:
    """The best basis, cross-fitted on all rows. A large sample is searched on a part of it."""
    search = Search(sample.thinned(SEARCH_ROWS), components, tried)
    closed_form = solver == "closed_form" or (solver == "auto" and networks is None)

    folds = len(sample.folds())

    def train(fold: int, to_beat: float | None = None) -> FeaturePair:
        tried(f"neural, fold {fold + 1} of {folds}")
        rows = sample.thinned(NEURAL_ROWS).without(fold)
        return train_pair(rows, components + 2, networks, seed + fold, to_beat)

    if closed_form:
        search.fixed_bases()
        search.adapted_bases(search.result())
        search.unranked_bases()
    may_hide = not search.is_low_dimensional() and len(sample) >= MIN_NEURAL_ROWS
    if not closed_form or (solver == "auto" and may_hide):
        found = search.result().held_out.clamp(min=0).square().sum() if closed_form else None
        first = train(0, None if found is None else found.item())
        if not closed_form or _rivals(first, search):
            neural = search.try_basis("neural", [first, *map(train, range(1, folds))])
            if networks is None:
                search.adapted_bases(neural)

    best = search.result()
    if len(search.sample) == len(sample):
        return best
    whole = Search(sample, components, tried)
    shared = all(pair is best.pairs[0] for pair in best.pairs)
    whole.try_basis(best.name, best.pairs[:1] if shared else best.pairs, start=min(best.levels))
    if closed_form:
        whole.finer_bases()
    return whole.result()


def _rivals(pair: FeaturePair, search: Search) -> bool:
    """Whether networks trained without the first fold beat the closed form on that fold."""
    neural = CrossFit("neural", [pair], search.sample, search.components).at((0, 0))
    held = search.sample.folds()[0].stop
    rows = worth(search.sample) * held / len(search.sample)
    scores = [score_of(pooled(trial.held[0], held), rows) for trial in (neural, search.result())]
    return bool(scores[0] > scores[1] + MARGIN_ROWS / rows)

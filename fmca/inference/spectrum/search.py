"""Choosing the basis and its penalty by cross-fitted score."""

import functools
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from fmca.bases.base import Features
from fmca.bases.polynomials import Polynomials
from fmca.core.decomposition import Bases
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.adapt import Fitted, adapter, can_adapt
from fmca.inference.spectrum.crossfit import (
    CrossFit,
    EachFold,
    FeaturePair,
    Kind,
    Trial,
    effective_size,
    first_fold,
)
from fmca.inference.spectrum.ladders import Ladder, is_joint, on_ranks, on_values

log = logging.getLogger(__name__)

MAX_ADAPTATIONS = 5

# Scores are compared in margins of 6 / rows. A correlation of 0 that chance has moved by three
# standard errors adds about one margin to a score.
MARGIN_ROWS = 6
FIRST_FINDING = 3  # Margins. The best of many bases on independent data seldom scores more.
CLEAR_FINDING = 10  # Margins. Above this a lower penalty cannot be the step that reveals a signal.
ONE_FOLD_FINDING = 50  # Margins. Above this, one fold can tell which of two bases is better.
LUCK = 1.03  # If the first fold favours the best basis by more, that is its luck.
FAR_BEHIND = 0.9  # Of the best score. A larger basis of the same kind will not make that up.
ADAPTED_EIGENVALUE = 1.5  # Margins. Weaker bases are mostly noise, and would misplace the knots.
GAIN = 1.003  # A larger basis takes longer, so the search goes on only while the score grows so.
PROJECTION_LOSS = 0.99  # A first projection may lose a little, which refining it wins back.


class Search:
    """Tries bases from the plain to the flexible, and keeps the best.

    A later one must win by more than chance would let it, so that independent data gets the
    plainest basis and not the luckiest.
    """

    def __init__(self, sample: Sample, components: int, tried: Callable[[str], object]) -> None:
        """``tried`` is told the name of each basis, to show progress."""
        self.sample, self.components, self.tried = sample, components, tried
        self.margin = MARGIN_ROWS / effective_size(sample)
        self.joint = is_joint(sample.x) or is_joint(sample.u)
        self.fineness = 1 if self.joint else 2  # Of adapted bases.
        self.best: Trial | None = None

    def result(self) -> Trial:
        """The best trial so far."""
        assert self.best is not None
        return self.best

    def try_basis(
        self, kind: Kind, pairs: Sequence[FeaturePair], start: int = 0, share: float = 1
    ) -> Trial:
        """Cross-fit a basis, lowering its penalty for as long as that helps.

        A basis for several columns is costly, so it is dropped if the first fold gives it less
        than this ``share`` of the best score. Its trial then has that one fold, and the score that
        all folds might have given.
        """
        self.tried(kind.name)
        fit, best = CrossFit(kind, pairs, self.sample, self.components), None
        if self.best and self.joint and self.best.score > ONE_FOLD_FINDING * self.margin:
            rival, rows = first_fold(self.best, self.sample)
            first = self._best_level(fit, start, first_fold_only=True)
            if first.score < share * min(rival, self.best.score * LUCK) - MARGIN_ROWS / rows:
                best = replace(first, score=self.best.score * min(first.score / rival, 1))
            start = max(first.levels)
        best = best or self._best_level(fit, start)
        if self.best is None or self._beats(best, self.best):
            self.best = best
        log.debug("%s %s at %s: %.4f", kind.name, best.total.fg.shape, best.levels, best.score)
        return best

    def _best_level(self, fit: CrossFit, start: int, first_fold_only: bool = False) -> Trial:
        top, level = [side.levels - 1 for side in fit.pairs[0]], start
        best = trial = fit.at((min(start, top[0]), min(start, top[1])), first_fold_only)
        # For several columns, every other level is passed over while nothing shows.
        while (level := level + 1 + (self.joint and trial.score < self.margin)) <= max(top):
            trial = fit.at((min(level, top[0]), min(level, top[1])), first_fold_only)
            if self._beats(trial, best, share=0.5):
                best = trial
            elif trial.score < best.score or best.score > CLEAR_FINDING * self.margin:
                break
        return best

    def closed_form(self) -> None:
        """Polynomials, the ladders of fixed bases, and what can be adapted from the best."""
        f, g = (
            Polynomials.of(side, self.components - 1) for side in (self.sample.x, self.sample.u)
        )
        plain = self.try_basis(Kind("polynomials"), [(f, g)])
        unranked = on_values(self.sample)  # Cells are quick, and where they lead they spare work.
        cells = max((trial.score for trial in self.climb(unranked[:1])), default=0)
        ranked = self.climb(on_ranks(self.sample))
        start = functools.reduce(lambda a, b: b if self._beats(b, a) else a, ranked, plain)
        if start.score >= FAR_BEHIND * cells:
            self.adapted_bases(start)
        if cells > max(FAR_BEHIND * self.result().score, self.margin):
            self.climb(unranked[1:])

    def climb(self, ladders: Sequence[Ladder], start: int = 0) -> list[Trial]:
        """The ladders take a step in turn, each for as long as it gains and could yet win."""
        found: list[list[Trial]] = [[] for _ in ladders]
        for step in range(max((len(ladder.sizes) for ladder in ladders), default=0)):
            for ladder, trials in zip(ladders, found, strict=True):
                size = ladder.sizes[min(step, len(ladder.sizes) - 1)]
                if len(trials) < step or step >= len(ladder.sizes):
                    continue
                if ladder.rows_each * size > len(self.sample):
                    continue
                if step >= ladder.least and not self._is_promising(trials):
                    continue
                f, g = (
                    ladder.make(s, size, self.components) for s in (self.sample.x, self.sample.u)
                )
                if f and g:
                    trials.append(self.try_basis(Kind(ladder.name), [(f, g)], start, GAIN))
        return [trial for trials in found for trial in trials]

    def _is_promising(self, trials: Sequence[Trial]) -> bool:
        """Whether the last step gained, and one more like it would come near the best."""
        *earlier, last = (trial.score for trial in trials)
        before = max(earlier, default=0)
        hoped = 2 * last - before if earlier else last
        near = hoped >= FAR_BEHIND * self.result().score or not self.joint
        return near and last >= before * GAIN + self.margin

    def adapted_bases(self, trial: Trial) -> None:
        """Adapt to a fit, then to the adapted fit, for as long as that helps."""
        for _ in range(MAX_ADAPTATIONS):
            found = trial.score >= FIRST_FINDING * self.margin and len(trial.fits) > 1
            if not (found and any(map(can_adapt, (self.sample.x, self.sample.u)))):
                return
            adapted = self._adapt(trial)
            just_projected = self.joint and not trial.kind.adapted  # Not yet refined.
            gain = PROJECTION_LOSS if just_projected else GAIN
            if adapted.score < trial.score * gain + self.margin:
                return
            trial = adapted

    def _adapt(self, trial: Trial) -> Trial:
        """Each fold adapts by itself, so that its held-out rows stay unseen."""
        spectrum = trial.held_out.clamp(0, 0.99).square()
        clear = (
            spectrum >= min(ADAPTED_EIGENVALUE * self.margin, spectrum.max().item())
        ).nonzero()[:, 0]

        @functools.cache
        def makers(fold: int) -> list[Callable[[int], Features]]:
            rest, fit = self.sample.without(fold), trial.fits[fold]
            parts = zip((rest.x, rest.u), trial.pairs[fold], (fit.f, fit.g), strict=True)
            f, g = (
                Fitted(side, features, Bases(bases.weight[:, clear + 1], bases.bias[clear + 1]))
                for side, features, bases in parts
            )
            return [adapter(*sides, spectrum[clear], self.components) for sides in ((f, g), (g, f))]

        def at(fineness: int, share: float) -> Trial:
            name = "adapted " + ("directions" if self.joint else "splines")
            neural = trial.kind.neural
            kind = Kind("neural, then adapted" if neural else name, neural, adapted=True)
            pairs = EachFold(
                lambda k: (makers(k)[0](fineness), makers(k)[1](fineness)), len(trial.fits)
            )
            return self.try_basis(kind, pairs, 1, share)

        best = at(self.fineness, GAIN if trial.kind.adapted else PROJECTION_LOSS**2)
        while self.joint and self.fineness < 4 and best.score > CLEAR_FINDING * self.margin:
            finer = at(2 * self.fineness, GAIN)
            if finer.score < best.score * GAIN + self.margin:
                break
            best, self.fineness = finer, 2 * self.fineness
        return best

    def _beats(self, trial: Trial, rival: Trial, share: float = 1) -> bool:
        """Whether a trial leads by more than chance. A first finding takes a larger lead."""
        return trial.score > max(rival.score + share * self.margin, FIRST_FINDING * self.margin)

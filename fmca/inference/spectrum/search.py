"""Choosing the basis and its penalty by cross-fitted score."""

import functools
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from fmca.bases.base import Features
from fmca.bases.cells import Cells
from fmca.bases.kernel import Kernel
from fmca.bases.partition import PartitionOfUnity
from fmca.bases.polynomials import Polynomials
from fmca.bases.splines import Splines
from fmca.bases.unranked import Unranked, Values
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
from fmca.tables.design import DesignMatrix

log = logging.getLogger(__name__)

Maker = Callable[[DesignMatrix, int], Features | None]

MAX_ADDITIVE_WIDTH = 700  # Splines of all columns together. More cost seconds to solve.
MAX_LOCAL_DIMENSIONS = 3  # In more, a few hundred local bumps cannot cover the space.
MAX_UNRANKED_SCORES = 64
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
# A larger basis takes longer, so the search goes on only while the score grows by these factors.
LARGER_GAIN, ADAPTED_GAIN, FINER_GAIN = 1.003, 1.005, 1.002
PROJECTION_LOSS = 0.99  # A first projection may lose a little, which refining it wins back.

SPLINE_INTERVALS = 8, 24, 72, 200
ROWS_PER_CELL, ROWS_PER_BUMP = 5, 20  # With fewer, a local function memorises its rows.
# The share of the best score that 16 cells, and then 144, must reach for finer bases to be tried.
# Where there are gaps, as in a swiss roll, they reach 0.6 and 1.2; on a Gaussian, 0.4 and 0.7.
CELLS_PROMISE = 0.4, 0.8


class Search:
    """Tries bases from the plain to the flexible, and keeps the best.

    A later one must win by more than chance would let it, so that independent data gets the
    plainest basis and not the luckiest.
    """

    def __init__(self, sample: Sample, components: int, tried: Callable[[str], object]) -> None:
        """``tried`` is told the name of each basis, to show progress."""
        self.sample, self.components, self.tried = sample, components, tried
        self.margin = MARGIN_ROWS / effective_size(sample)
        self.joint = _is_joint(sample.x) or _is_joint(sample.u)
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
        log.debug(
            "%s %s at levels %s: %.4f",
            kind.name,
            tuple(best.total.fg.shape),
            best.levels,
            best.score,
        )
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

    def fixed_bases(self) -> None:
        """Polynomials and splines, and for several columns kernels and local bumps."""
        sides, rows = (self.sample.x, self.sample.u), len(self.sample)
        wanted = self.components - 1
        f, g = (Polynomials.of(side, wanted) for side in sides)
        self.try_basis(Kind("polynomials"), [(f, g)])
        if any(side.scores for side in sides):
            self._try_sizes(
                "splines", self.splines, SPLINE_INTERVALS, at_least=2 if self.joint else 3
            )
        if self.joint:
            count = max(min(160, rows // 4), 2 * wanted)
            self._try_sizes(
                "kernel", lambda side, sharp: self._kernel(side, count, sharp), (1, 2, 4, 8), 2
            )
        if self.joint and self.is_low_dimensional():
            self._try_sizes(
                "local bumps", self._bumps, _supported((128, 384), ROWS_PER_BUMP, rows), 1
            )

    def unranked_bases(self) -> None:
        """Cells and smooth bases on the values, for several columns or for one with a gap."""
        sides, rows = (self.sample.x, self.sample.u), len(self.sample)
        if not 0 < max(side.scores for side in sides) <= MAX_UNRANKED_SCORES:
            return
        if any(side.scores and not side.origins for side in sides):  # Principal components.
            return
        values = {id(side): Values.of(side) for side in sides}
        if not any(s.scores > 1 or values[id(s)].has_a_gap() for s in sides):
            return
        plain = {id(side): DesignMatrix(values[id(side)](side.rows), side.scores) for side in sides}

        def unranked(make: Maker) -> Maker:
            def maker(side: DesignMatrix, size: int) -> Features | None:
                inner = make(plain[id(side)], size)
                return inner and Unranked(values[id(side)], inner)

            return maker

        to_beat = self.result().score
        few = _supported((2, 4, 8, 16), ROWS_PER_CELL, rows)
        least = max(CELLS_PROMISE[0] * to_beat / 2, self.margin)
        if self.joint and few and self._cells_score(unranked(self._cells), few[-1]) <= least:
            return
        found = self._try_sizes("cells", unranked(self._cells), few, 4)
        if found <= CELLS_PROMISE[0] * to_beat:
            return
        found = max(
            found,
            self._try_sizes(
                "cells", unranked(self._cells), _supported((48, 144), ROWS_PER_CELL, rows), 1
            ),
        )
        if found < CELLS_PROMISE[1] * to_beat:
            return
        if not self.joint:
            self._try_sizes("splines of values", unranked(self.splines), SPLINE_INTERVALS[1:], 1)
        elif self.is_low_dimensional():
            sizes = _supported((128, 384), ROWS_PER_BUMP, rows)
            self._try_sizes("local bumps of values", unranked(self._bumps), sizes, 1)

    def finer_bases(self) -> None:
        """The sparse bases that only many rows can support."""
        rows = len(self.sample)
        if self.joint and self.is_low_dimensional():
            sizes = _supported((256, 768, 2048), 100, rows)
            self._try_sizes("local bumps", self._bumps, sizes, 2, start=1)
        else:
            self._try_sizes("splines", self.splines, SPLINE_INTERVALS, 1)

    def adapted_bases(self, trial: Trial) -> None:
        """Adapt to a fit, then to the adapted fit, for as long as that helps."""
        for _ in range(MAX_ADAPTATIONS):
            found = trial.score >= FIRST_FINDING * self.margin and len(trial.fits) > 1
            if not (found and any(map(can_adapt, (self.sample.x, self.sample.u)))):
                return
            adapted = self._adapt(trial)
            just_projected = self.joint and not trial.kind.adapted  # Not yet refined.
            gain = PROJECTION_LOSS if just_projected else ADAPTED_GAIN
            if adapted.score < trial.score * gain + self.margin:
                return
            trial = adapted

    def is_low_dimensional(self) -> bool:
        """Whether fixed bases can cover both sides."""
        sides = (self.sample.x, self.sample.u)
        return all(not _is_joint(s) or s.width <= MAX_LOCAL_DIMENSIONS for s in sides)

    def _try_sizes(
        self,
        name: str,
        make: Maker,
        sizes: Iterable[int],
        at_least: int,
        start: int = 0,
    ) -> float:
        """The best score of the sizes. ``at_least`` are tried, as coarse ones miss fine detail."""
        previous = 0.0
        for step, size in enumerate(sizes, start=1):
            f, g = make(self.sample.x, size), make(self.sample.u, size)
            if f is None or g is None:
                break
            score = self.try_basis(Kind(name), [(f, g)], start).score
            stalled = score < previous * LARGER_GAIN + self.margin
            hopeless = (
                self.joint
                and score + (score - previous) * (step > 1) < FAR_BEHIND * self.result().score
            )
            previous = max(previous, score)
            if step >= at_least and (stalled or hopeless):
                break
        return previous

    def splines(self, side: DesignMatrix, intervals: int) -> Features | None:
        """Splines of each column, unless they are too many."""
        needed = self.components // max(side.scores, 1)
        too_many = intervals > max(len(side.rows) // 8, 8)
        if too_many or side.scores * intervals > MAX_ADDITIVE_WIDTH:
            return None
        return Splines.of(side, max(intervals, needed))

    def _kernel(self, side: DesignMatrix, count: int, sharpness: int) -> Features:
        if _is_joint(side):
            return Kernel.of(side, count, sharpness)
        return Splines.of(side, max(12 * sharpness, self.components))

    def _bumps(self, side: DesignMatrix, count: int) -> Features:
        count = max(count, 2 * self.components)
        return (
            PartitionOfUnity.of(side, count)
            if _is_joint(side)
            else Splines.of(side, max(count // 8, self.components))
        )

    def _cells(self, side: DesignMatrix, count: int) -> Features:
        return Cells.of(side, count) if side.scores else Polynomials.of(side, 0)

    def _cells_score(self, make: Maker, count: int) -> float:
        """Fewer cells, which are not yet tried, would not score far more."""
        f, g = make(self.sample.x, count), make(self.sample.u, count)
        assert f and g
        return CrossFit(Kind("cells"), [(f, g)], self.sample, self.components).at((0, 0)).score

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

        best = at(self.fineness, FINER_GAIN if trial.kind.adapted else PROJECTION_LOSS**2)
        while self.joint and self.fineness < 4 and best.score > CLEAR_FINDING * self.margin:
            finer = at(2 * self.fineness, FINER_GAIN)
            if finer.score < best.score * FINER_GAIN + self.margin:
                break
            best, self.fineness = finer, 2 * self.fineness
        return best

    def _beats(self, trial: Trial, rival: Trial, share: float = 1) -> bool:
        """Whether a trial leads by more than chance. A first finding takes a larger lead."""
        return trial.score > max(rival.score + share * self.margin, FIRST_FINDING * self.margin)


def _supported(sizes: Iterable[int], rows_each: int, rows: int) -> list[int]:
    """The sizes for which there are enough rows."""
    return [size for size in sizes if rows_each * size <= rows]


def _is_joint(side: DesignMatrix) -> bool:
    """Whether a side has columns that may act together, where splines would only add them."""
    if side.scores:
        return side.width > 1
    return bool(side.rows[:1000].sum(1).max(initial=0) > 1)  # Several categorical columns.

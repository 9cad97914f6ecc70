"""The partial spectrum: that of the bases once the functions of z are taken out of them.

Only one side's bases may vary with z. If both could, multiplying a pair by any function of z
would give another pair, and each eigenvalue would repeat without end.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor, nn

from fmca.bases.base import Features, dense
from fmca.bases.polynomials import Polynomials
from fmca.bases.splines import Splines
from fmca.core.decomposition import Bases
from fmca.inference.conditional.conditioning import (
    DETERMINED,
    NUISANCE_ROWS,
    Conditioned,
    with_given,
)
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import Kind, Trial
from fmca.inference.spectrum.search import Search
from fmca.inference.spectrum.solve import solve
from fmca.inference.spectrum.spread import spread_of
from fmca.inference.spectrum.wide import Selected
from fmca.storage import storable
from fmca.tables.arrays import Index
from fmca.tables.design import DesignMatrix, Encoded

VARYING = Kind("polynomials that vary with z")
SPARE = 4  # More bases than are wanted, as some will be functions of z alone.
MAX_PRODUCTS = 300
SURE_ERRORS = 3
DOUBTFUL = 0.25  # A trial of which less than this share is sure.
ROWS_PER_FUNCTION = 8  # Of z. A spectrum bears fewer than the test, being fitted to the rest.
REACH = 2.5  # Scores of z beyond it count as this.


@storable
@dataclass(frozen=True, eq=False)
class Partial(Features):
    """Another basis, less what z explains of it. It reads the rows that ``with_given`` makes.

    Attributes:
        inner: the other basis.
        columns: those that it reads.
        bases: the combinations of its features that are kept.
        explained: the weights of the functions of z, which are the rows' last columns.
        own_penalty: whether the combinations are the features themselves, with their penalty.
    """

    inner: Features
    columns: Index
    bases: Bases
    explained: Tensor
    own_penalty: bool

    @classmethod
    def fit(
        cls,
        inner: Features,
        columns: Index,
        bases: Bases | None,
        rows: Encoded,
        basis: Tensor,
        fitting: Tensor,
    ) -> "Partial":
        """``basis`` is the functions of z on the ``rows``, and ``fitting`` regresses on them."""
        eye = torch.eye(inner(rows[:1, columns]).shape[1], dtype=torch.float64)
        weight, bias = (eye, 0 * eye[0]) if bases is None else (bases.weight[:, 1:], bases.bias[1:])
        values = inner.times(rows[:, columns], weight, bias)
        explained = fitting @ values
        varies = (values - basis @ explained).square().sum(0) > DETERMINED * values.square().sum(0)
        kept = Bases(weight * varies, bias * varies)
        return cls(inner, columns, kept, explained * varies, bases is None)

    @property
    def levels(self) -> int:  # type: ignore[override]
        """Those of the inner basis, if its penalty applies."""
        return self.inner.levels if self.own_penalty else 1

    def __call__(self, rows: Encoded) -> Tensor:
        values = self.inner.times(rows[:, self.columns], self.bases.weight, self.bases.bias)
        return values - torch.from_numpy(rows[:, -len(self.explained) :]).double() @ self.explained

    def penalty(self, level: int) -> Tensor:
        """Fitted bases are in order of merit, and a later one is shrunk more."""
        if self.own_penalty:
            return self.inner.penalty(level)
        return 1e-3 * torch.arange(1, len(self.bases.bias) + 1, dtype=torch.float64)


@storable
@dataclass(frozen=True, eq=False)
class Varying(Features):
    """A partial basis, and its ``leading`` features times each function in ``of_z``.

    A product keeps its first factor's mean of 0 given z, so it cannot stand in for z itself.
    """

    own: Partial
    leading: Index
    of_z: Features
    z_columns: Index

    @property
    def levels(self) -> int:  # type: ignore[override]
        """Those of the partial basis."""
        return self.own.levels

    def __call__(self, rows: Encoded) -> Tensor:
        own, of_z = self.own(rows), dense(self.of_z(rows[:, self.z_columns]))
        return torch.cat([own, (own[:, self.leading, None] * of_z[:, None]).flatten(1)], dim=1)

    def penalty(self, level: int) -> Tensor:
        own, smooth = self.own.penalty(level), self.of_z.penalty(min(level, self.of_z.levels - 1))
        smooth = smooth.diag() if smooth.ndim == 1 else smooth
        ridge = torch.eye(len(smooth)) * 0.3**level / len(smooth)
        blocks = (smooth + ridge * (0.1 + own[place]) for place in self.leading)
        matrix: Tensor = torch.block_diag(own.diag(), *blocks)
        return matrix


def solve_partial(
    conditioned: Conditioned,
    components: int,
    solver: str,
    networks: tuple[nn.Module, nn.Module] | None,
    seed: int,
    tried: Callable[[str], object],
) -> tuple[Trial, Sample]:
    """The best partial basis, and the sample whose rows it reads."""
    adjusted, z = replace(conditioned.sample, leak=_leak(conditioned)), conditioned.sample.z
    assert z is not None
    sides = adjusted.x, adjusted.u
    x, u = (DesignMatrix(with_given(s.rows, z.rows, conditioned.basis), s.scores) for s in sides)
    sample = replace(adjusted, x=x, u=u)
    fitted, search = sample.thinned(NUISANCE_ROWS), Search(sample, components, tried)
    basis = torch.from_numpy(fitted.x.rows[:, sides[0].width + z.width :]).double()
    fitting = basis.T
    if sample.weight is not None:
        weighted = basis.T * torch.from_numpy(fitted.weights)
        fitting = torch.linalg.pinv(weighted @ basis, hermitian=True) @ weighted

    def residualised(side: int, features: Features, bases: Bases | None = None) -> Partial:
        rows = (fitted.x, fitted.u)[side].rows
        read = rows.shape[1] if isinstance(features, Varying) else sides[side].width
        return Partial.fit(features, np.arange(read), bases, rows, basis, fitting)

    closed_form = solver != "neural" and networks is None
    plain = [residualised(i, Polynomials.of(side, components - 1)) for i, side in enumerate(sides)]
    leaders = [search.try_basis(Kind("polynomials"), [(plain[0], plain[1])])] if closed_form else []
    trial = solve(adjusted, components + SPARE, solver, networks, seed, tried)
    if isinstance(trial.pairs[0][0], Selected):  # The plain polynomials drown in a wide table.
        screened = [(residualised(0, f), residualised(1, g)) for f, g in trial.pairs]
        leaders.append(search.try_basis(trial.kind, screened))
    folds = zip(trial.pairs, trial.fits, strict=True)
    search.try_basis(
        trial.kind, [(residualised(0, f, b.f), residualised(1, g, b.g)) for (f, g), b in folds]
    )
    leaders.append(search.result())
    if _sure(leaders[-1], sample) < DOUBTFUL * leaders[-1].held_out.clamp(min=0).square().sum():
        search = Search(sample, components, tried)  # A lucky row must not set the score to beat.
    for of_z in _functions_of(z) if closed_form else ():
        room = min(MAX_PRODUCTS, len(sample) // 4) // of_z(z.rows[:1]).shape[1]
        for i, side in enumerate(sides if room else ()):
            leading = plain[i].penalty(0).argsort(stable=True)[: min(max(side.width, 3), room)]
            varying = Varying(plain[i], leading.numpy(), of_z, side.width + np.arange(z.width))
            pair = [residualised(i, varying) if place == i else plain[place] for place in (0, 1)]
            search.try_basis(VARYING, [(pair[0], pair[1])])
    return max(
        [*leaders, search.best or leaders[0]], key=lambda found: _sure(found, sample)
    ), sample


def _sure(trial: Trial, sample: Sample) -> float:
    """The dependence beyond doubt. The few rows that z explains badly can carry a basis alone."""
    spread, found = spread_of(trial, trial.refit(), sample), trial.held_out.numpy()
    doubt = SURE_ERRORS * np.maximum(spread.error, found / spread.effective_units)
    return float(np.square((found - doubt).clip(min=0)).sum())


def _leak(conditioned: Conditioned) -> float:
    """Rows that are close in z get opposite residuals on both sides, also across the folds."""
    basis = conditioned.basis / conditioned.basis[:, 0].norm()
    grams = torch.stack([basis[fold].T @ basis[fold] for fold in conditioned.sample.folds()])
    between = float(grams.sum(0).square().sum() - grams.square().sum())
    return min(between / max(len(basis) - basis.shape[1] - between / 4, 1), 0.5)


def _functions_of(z: DesignMatrix) -> Iterator[Features]:
    """With what a basis may vary: the columns of z, their products, or a curve of each."""
    yield Polynomials(z.scores, z.width - z.scores, 2 if 1 < z.scores < 10 else 1, 0, REACH)
    for intervals in (5, 16) if z.scores else ():
        yield Splines.of(z, intervals)

"""Both sides as they are once z is known: each number less its mean given z, over its spread."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fmca.bases.base import dense
from fmca.bases.unranked import Values
from fmca.bases.views import principal
from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.inference.conditional.nuisance import (
    CROSSED,
    NuisanceBasis,
    fit_nuisance_basis,
    quadratic,
    value_splines,
)
from fmca.inference.sampling.clustering import group_design_effect, series_design_effect
from fmca.inference.sampling.prepare import FEW_REGIMES, has_few_regimes
from fmca.inference.sampling.regression import orthogonal_part
from fmca.inference.sampling.sample import Sample
from fmca.storage import storable
from fmca.tables.arrays import Array, Mask
from fmca.tables.design import DesignMatrix, Encoded
from fmca.tables.encoding import Scores

NUISANCE_ROWS = 50_000  # That the functions of z are fitted on.
MAX_FUNCTIONS = 500  # Besides the columns themselves.
MAX_VALUES = 100_000_000  # Rows times functions of z.
TARGETS = 4  # Principal components of each side that the functions of z must explain.
MAX_TIES = 0.1  # A column with this share of its rows at one value is left as it is.
PLAIN_SHARE = 0.85  # Values stand in for ranks if z leaves no more than this as much of them.
STEEP = 0.1  # Where z leaves less than this share of a column, small errors of the fit would show.
LEAST_SPREAD = 0.25  # Of the mean spread.
DETERMINED = 1e-6  # Of a column's variance. Where z leaves less, it leaves nothing.


@storable
@dataclass(frozen=True, eq=False)
class Adjustment:
    """Turns a side's continuous columns into the normal scores of their standardised residuals.

    Attributes:
        values: gives the columns' values from their scores.
        plain: which columns are adjusted as values. Small noise that is added to a value is
            stretched unevenly in its ranks.
        scores: of each adjusted column's residuals, with the column's place.
        mean: the weights of the functions of z that give each such column's mean.
        spread: the same for its mean absolute residual, which is 1 on average.
    """

    values: Values
    plain: Mask
    scores: list[Scores]
    mean: Tensor
    spread: Tensor

    @classmethod
    def fit(cls, side: DesignMatrix, basis: Tensor, sizes: list[int]) -> "Adjustment":
        """``basis`` is orthonormal over the side's rows, and has layers of these ``sizes``."""
        places = [place for place in range(side.scores) if _is_continuous(side.rows[:, place])]
        whole = unexplained(whole_values(side), basis) < STEEP
        values = Values.of(side, whole.tolist())
        unranked = values(side.rows)
        # Under a steep effect, ranks are rough.
        plain = _left_of_values(unranked, side.rows, basis) < np.where(whole, 1, PLAIN_SHARE)
        rows = np.where(plain, unranked, side.rows)[:, places]
        columns = torch.from_numpy(rows).double()
        mean = basis.T @ columns
        size = _residuals(columns, basis, mean).abs()
        size /= size.mean(0) + 1e-30
        spread = basis.T @ size
        noise = (size - basis @ spread).square().sum(0) / max(len(basis) - len(spread), 1)
        for layer in spread.split(sizes)[1:]:  # Shrink what chance explains, as James and Stein do.
            layer *= (1 - 1.5 * len(layer) * noise / (layer.square().sum(0) + 1e-30)).clamp(min=0)
        varies = unexplained(rows, basis) > DETERMINED
        standard = _standardised(columns, basis, mean, spread).numpy() * varies
        scores = [Scores.of(*pair) for pair in zip(places, standard.T, strict=True)]
        return cls(values, plain, scores, mean, spread)

    def __call__(self, rows: Encoded, basis: Tensor) -> Encoded:
        places, adjusted = [code.column for code in self.scores], rows.copy()
        columns = torch.from_numpy(np.where(self.plain, self.values(rows), rows)[:, places])
        standard = _standardised(columns.double(), basis, self.mean, self.spread)
        for code, values in zip(self.scores, standard.numpy().T, strict=True):
            adjusted[:, code.column] = code(values)
        return adjusted


@storable
@dataclass(frozen=True, eq=False)
class Conditioning:
    """The functions of z, and each side's adjustment."""

    context: NuisanceBasis
    adjustments: list[Adjustment]

    def __call__(self, side: int, rows: Encoded, z: Encoded) -> Encoded:
        """New rows of one side, as ``with_given`` lays them out."""
        basis = self.context(z)
        return with_given(self.adjustments[side](rows, basis), z, basis)


@dataclass(frozen=True)
class Conditioned:
    """A sample with its sides adjusted, and the functions of z in each of its rows."""

    conditioning: Conditioning
    sample: Sample
    basis: Tensor


def condition(sample: Sample, rows_per_function: float) -> Conditioned:
    """Fit and apply the conditioning. It sees each side with z, and never the two together."""
    fitted = sample.thinned(NUISANCE_ROWS)
    assert sample.z is not None and fitted.z is not None
    if fitted.z.width > 0.6 * len(fitted):
        raise InputError(
            f"given has {fitted.z.width:,} columns and labels, which would explain nearly all of "
            f"{len(fitted):,} rows. Give fewer of them, or more rows."
        )
    of_x, of_u = (_targets(side, fitted.z) for side in (fitted.x, fitted.u))
    targets = torch.cat([of_x[0], of_u[0], of_x[1], of_u[1]], dim=1)
    room = math.sqrt(len(fitted) * fitted.effective_rows) / rows_per_function
    room = min(room, MAX_FUNCTIONS, MAX_VALUES // len(sample))
    if steep := value_splines(fitted.z, int(room)):
        functions = torch.cat([dense(family(fitted.z.rows)) for family in steep], dim=1).float()
        curves = principal(functions, MAX_FUNCTIONS)[0].double()
        left = [unexplained(whole_values(side), curves) for side in (fitted.x, fitted.u)]
        steep = steep if min(shares.min(initial=1) for shares in left) < STEEP else []
    context = fit_nuisance_basis(
        fitted.z, targets, of_x[0].shape[1], fitted.effective_rows, int(room), steep
    )
    basis = context(fitted.z.rows)
    adjustments = [Adjustment.fit(side, basis, context.sizes) for side in (fitted.x, fitted.u)]
    for name, side in (("X", fitted.x), ("U", fitted.u)):
        if unexplained(side.rows, basis).max() < DETERMINED:
            warn(
                f"given determines {name}, so no dependence can remain. Leave {name} out of given."
            )
    if len(fitted) < len(sample):
        blocks = np.array_split(sample.z.rows, len(sample) // NUISANCE_ROWS)
        basis = torch.cat([context(block) for block in blocks])
    x, u = (
        DesignMatrix.of_scores(adjust(side.rows, basis), side.scores)
        for adjust, side in zip(adjustments, (sample.x, sample.u), strict=True)
    )
    adjusted = _with_design_effect(replace(sample, x=x, u=u), basis)
    return Conditioned(Conditioning(context, adjustments), adjusted, basis)


def _targets(side: DesignMatrix, z: DesignMatrix) -> tuple[Tensor, Tensor]:
    """What the functions of z must explain: a side's leading components, and their spread.

    Continuous columns will be residuals, so their spread is measured about a line in z, or about
    a quadratic surface where their values follow one far better.
    """
    rows, known = side.rows, torch.zeros(len(side.rows), 0, dtype=torch.float64)
    if side.scores == side.width and all(map(_is_continuous, side.rows.T)):
        known = principal(torch.from_numpy(z.rows), z.width)[0].double()
        if 1 < z.scores <= CROSSED:
            values = Values.of(side)(rows)
            surface = principal(dense(quadratic(z)(z.rows)).float(), MAX_FUNCTIONS)[0].double()
            bent = unexplained(values, surface) < PLAIN_SHARE * unexplained(values, known)
            if (bent & (_left_of_values(values, rows, surface) < PLAIN_SHARE)).all():
                rows, known = values, surface
    leading = principal(torch.from_numpy(rows), TARGETS)[0].double()
    left = orthogonal_part(leading, known)
    return leading * len(leading) ** 0.5, (left / (left.std(0) + 1e-9)).square().clamp(max=4)


def _left_of_values(values: Encoded, scores: Encoded, basis: Tensor) -> Array:
    """What a fit leaves of the values, over what it leaves of their scores.

    The two scales are compared as Box and Cox do, by a value's typical change for its score's.
    """
    cuts = np.linspace(0, 1, 21)
    steps = [np.diff(np.quantile(each, cuts, axis=0), axis=0) + 1e-9 for each in (values, scores)]
    left = [unexplained(each, basis) * each.var(0) + 1e-30 for each in (values, scores)]
    return np.asarray(left[0] / left[1] / np.exp(2 * np.log(steps[0] / steps[1]).mean(0)))


def whole_values(side: DesignMatrix) -> Encoded:
    """A side's values, with none brought in."""
    return Values.of(side, [True] * side.scores)(side.rows)


def with_given(side: Encoded, z: Encoded, basis: Tensor) -> Encoded:
    """A side's adjusted columns, then z's, then the functions of z."""
    return np.hstack([side, z, basis.float().numpy()])


def unexplained(rows: NDArray[Any], basis: Tensor) -> Array:
    """The share of each column's variance that an orthonormal basis leaves."""
    left = orthogonal_part(torch.from_numpy(rows).double(), basis).numpy()
    return np.asarray(left.var(0) / (rows.var(0, dtype=float) + 1e-12))


def _with_design_effect(sample: Sample, basis: Tensor) -> Sample:
    """How far rows depend on each other is judged on what z leaves, as z may be a trend."""
    order = sample.in_given_order()
    basis = basis / basis[:, 0].norm()  # It is longer where it was fitted on fewer rows.
    left = []
    for side in (sample.x, sample.u):
        residuals = orthogonal_part(torch.from_numpy(side.rows).double(), basis).float().numpy()
        left.append(DesignMatrix(residuals[order] * (residuals.var(0) > DETERMINED), side.scores))
    if sample.serial:
        sample = replace(sample, design_effect=series_design_effect(left[0].rows, left[1].rows))
        if has_few_regimes(sample):
            warn(FEW_REGIMES)
        return sample
    if sample.group is None:
        return sample
    group = np.unique(sample.group[order], return_inverse=True)[1]
    return replace(
        sample,
        design_effect=max(group_design_effect(left[0].rows, left[1].rows, group), 1)
        * sample.weighting_effect,
    )


def _is_continuous(column: Encoded) -> bool:
    return bool(np.unique(column, return_counts=True)[1].max() <= max(MAX_TIES * len(column), 1))


def _residuals(columns: Tensor, basis: Tensor, mean: Tensor) -> Tensor:
    """A row that the fit leans on has a smaller residual, on both sides. That is undone."""
    leverage: Tensor = basis.norm(dim=1, keepdim=True).square()
    return (columns - basis @ mean) / (1 - leverage).clamp(min=0.1).sqrt()


def _standardised(columns: Tensor, basis: Tensor, mean: Tensor, spread: Tensor) -> Tensor:
    return _residuals(columns, basis, mean) / (basis @ spread).clamp(min=LEAST_SPREAD)

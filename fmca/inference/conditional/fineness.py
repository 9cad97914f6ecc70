"""Whether a dependence that seems to remain given z may be a part of z's effect that was missed.

If a smooth surface in z leaves both sides alike among rows of like z, then z acts finely, and no
fit is sure to follow it. What a fit misses is nearly the same in two close rows, so it cancels in
their differences. A true dependence stays there: geostatistics calls it the nugget of the
cross-variogram.
"""

import math

import numpy as np
import torch
from scipy.special import ndtri
from scipy.stats import rankdata

from fmca.bases.base import dense
from fmca.bases.interactions import Cubic
from fmca.bases.trees import tree_of
from fmca.bases.views import principal
from fmca.errors import InputError
from fmca.inference.conditional.conditioning import STEEP, TARGETS, condition, whole_values
from fmca.inference.conditional.nuisance import curves, quadratic, value_splines
from fmca.inference.sampling.diagnoses import AS_IS
from fmca.inference.sampling.folds import independent_units
from fmca.inference.sampling.regression import orthogonal_part
from fmca.inference.sampling.sample import Sample
from fmca.tables.arrays import Array, Index
from fmca.tables.design import DesignMatrix, Encoded

EXAMINED_ROWS = 10_000
MAX_COLUMNS = 6  # In more columns of z, no row has a close neighbour.
SHARED, SHARED_ERRORS = 0.15, 3  # The correlation of neighbours that shows a fine effect.
CLOSEST = 0.85  # Of n pairs of neighbours, the closest n to this power are asked to confirm.
ROWS_PER_FUNCTION = 2.5  # Of z, as in the test.
CONFIRMED = 0.003  # The p-value at which they do.


def refuse_fine_effect(sample: Sample, sides: str = "X and U") -> None:
    """For a sample in which some dependence beyond z has been found."""
    sample = sample.thinned(EXAMINED_ROWS)
    if not acts_finely(sample):
        return
    pairs = _neighbours(sample)
    closest = pairs[:, : round(pairs.shape[1] ** CLOSEST)]
    # A jump cancels best in the values as they are, and a steep slope in the fit's residuals.
    fitted = condition(sample, ROWS_PER_FUNCTION)
    raw = _agreement(sample, closest, np.zeros((len(sample), 0)))
    left = _agreement(fitted.sample, closest, fitted.basis.numpy())
    errors = np.minimum(np.abs(raw), np.abs(left)) / math.sqrt(max(fitted.sample.design_effect, 1))
    if errors.max() < -ndtri(CONFIRMED / 2 / errors.size):
        raise InputError(
            f"the given columns act on {sides} in a pattern too fine for these rows, and what is "
            "missed of it may be all the dependence that seems to remain. Give more rows, or add "
            f"a column that describes the pattern, such as a region or a season. To measure the "
            f"rows as they are, give {AS_IS}."
        )


def acts_finely(sample: Sample) -> bool:
    """Whether neighbours in z share what a smooth surface leaves of both sides."""
    sample = sample.thinned(EXAMINED_ROWS)
    if sample.z is None or not 0 < sample.z.scores <= MAX_COLUMNS or sample.counted:
        return False
    first, second = _neighbours(sample)
    if not len(first):
        return False
    smooth = _smooth_surfaces(sample.z)
    # The fit itself gives close rows opposite residuals.
    leaning = (smooth[first] * smooth[second]).sum(1).mean() / (1 - smooth.shape[1] / len(smooth))

    def is_shared(x: Array, u: Array) -> bool:
        x, u = _ranked_residuals(x, smooth), _ranked_residuals(u, smooth)
        own = x.T @ u / len(x)
        across = (x[first].T @ u[second] + x[second].T @ u[first]) / (2 * len(first))
        chance = SHARED_ERRORS * np.sqrt((1 + own**2) / (2 * len(first)))
        return bool((np.sign(own) * (across + leaning * own) > chance.clip(min=SHARED)).any())

    # Either scale alone may bend a smooth effect. But ranks hide one that is steep.
    sides = sample.x, sample.u
    ranks = [_leading(side.rows) for side in sides]
    steep = all((_left(each, smooth).var(0) < STEEP * each.var(0)).any() for each in ranks)
    return (steep or is_shared(*ranks)) and is_shared(*(_leading(whole_values(s)) for s in sides))


def _neighbours(sample: Sample) -> Index:
    """Pairs of rows that are nearest in z, the closest first, from separate groups or times."""
    assert sample.z is not None
    unit = independent_units(sample, len(sample))
    points = sample.z.rows + 1e-4 * np.random.default_rng(0).random(sample.z.rows.shape)  # Ties.
    distance, near = tree_of(points).query(points, 8)
    apart = unit[near] != unit[:, None]
    rows = np.flatnonzero(apart.any(1))
    nearest = rows, apart[rows].argmax(1)
    pairs, place = np.unique(np.sort([rows, near[nearest]], axis=0), axis=1, return_index=True)
    return np.asarray(pairs[:, np.argsort(distance[nearest][place], kind="stable")])


def _smooth_surfaces(z: DesignMatrix) -> Array:
    """An orthonormal basis of each column's curves, and of the products of two columns."""
    rows, labels = len(z.rows), z.width - z.scores
    families = [*curves(z, max(round(rows**0.4 / math.sqrt(z.scores)), 2)), quadratic(z)]
    families += value_splines(z, rows // 5)
    if 0 < 3 * labels * z.width < min(rows / 5, 500):
        families.append(Cubic(z.scores, crossed=True))
    functions = torch.cat([dense(family(z.rows)).float() for family in families], dim=1)
    return principal(functions / (functions.std(0) + 1e-9), rows // 3)[0].double().numpy()


def _agreement(sample: Sample, pairs: Index, known: Array) -> Array:
    """How far the sides' differences within the pairs go together, in standard errors."""
    sides = []
    for side in (sample.x, sample.u):
        columns = _leading(side.rows)
        if side.scores:  # Their sizes too, for a dependence that bends.
            columns = np.hstack([columns, np.abs(columns)])
        steps = np.subtract(*_left(columns, known)[pairs])
        usual = np.quantile(np.abs(steps), 0.5 if side.scores else 1, axis=0)
        sides.append(steps.clip(-usual, usual))
    x, u = sides
    return np.asarray(x.T @ u / np.sqrt(np.square(x).T @ np.square(u) + 1e-30))


def _leading(rows: Encoded) -> Array:
    """Some columns. A fixed mixture stands for many, so that it is the same after an adjustment."""
    if rows.shape[1] <= 2 * TARGETS:
        return rows.astype(float)
    mixture = np.random.default_rng(0).normal(size=(rows.shape[1], TARGETS))
    return np.hstack([rows[:, :TARGETS], rows @ mixture])


def _left(columns: Array, basis: Array) -> Array:
    return orthogonal_part(columns - columns.mean(0), basis)


def _ranked_residuals(columns: Array, basis: Array) -> Array:
    """A column of two values is not ranked, as the slightest slope in z would order its ties."""
    left = _left(columns, basis)
    two = ((columns == columns.min(0)) | (columns == columns.max(0))).all(0)
    scores = np.where(two, left, ndtri(rankdata(left, axis=0) / (len(left) + 1)))
    return np.asarray(scores / (scores.std(0) + 1e-9))

"""The test of independence given z, or with weights.

Each side's views are freed of the functions of z. If the sides are independent given z, the
product of two such residuals has mean 0 whatever z is, so its sign can be flipped at random.
This is the generalised covariance measure (Shah and Peters), with a multiplier bootstrap. Weights
rule a shuffle out as well, so they take the same way, with the constant for z.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from fmca.bases.views import MAX_FEATURES, Views, coarse, joined, strengths, views_of
from fmca.errors import InputError
from fmca.inference.conditional.conditioning import NUISANCE_ROWS, condition
from fmca.inference.sampling.folds import independent_units
from fmca.inference.sampling.regression import orthogonal_part
from fmca.inference.sampling.sample import Sample
from fmca.inference.testing.shuffles import (
    HOPELESS,
    Draws,
    Verdict,
    by_rows,
    max_t_pvalue,
    sequentially,
)
from fmca.tables.arrays import Index

ROWS_PER_FUNCTION = 2.5  # Of z, at the least.
BLOCKS = 256
MAX_VALUES = 30_000_000  # Bundles times pairs of features.
COARSE = 12  # Features of a view that may meet the other side's views with z.
MONOTONE_SHARE = 0.75
MAX_CORRECTION = 10
MIN_GROUPS = 6  # With fewer, the signs of all agree by chance more than once in 20 times.
ViewPair = tuple[Views, Views]


def partial_test(sample: Sample, draws: Draws) -> Verdict:
    """Of independent rows, groups or series.

    Flips are wrong where a few rare rows decide. So a finding must also stand out among shuffles,
    at twice the level. Shuffles alone would be wrong where z sets both sides' spread.
    """
    sample, rng = sample[:NUISANCE_ROWS], draws.rng
    adjusted, basis = sample, torch.full((len(sample), 1), len(sample) ** -0.5).double()
    if sample.z is not None:
        conditioned = condition(sample, ROWS_PER_FUNCTION)
        adjusted, basis = conditioned.sample, conditioned.basis
    if sample.weight is not None:
        basis = torch.linalg.qr(basis * torch.from_numpy(sample.weight)[:, None].sqrt()).Q
    pairs = _view_pairs(sample, adjusted, basis, rng)
    plain = math.prod(len(side.weights) for side in pairs[0])

    def judged(tables: list[Tensor]) -> Verdict:
        return max_t_pvalue(torch.cat(tables, dim=1), [plain], MONOTONE_SHARE)

    cells = sum(x.features.shape[1] * u.features.shape[1] for x, u in pairs)
    unit = independent_units(adjusted, min(BLOCKS, MAX_VALUES // max(cells, 1)))
    if sample.group is not None and not sample.serial:
        require_groups(sample.group)
    corrections = _corrections(basis, unit)
    share = torch.from_numpy(sample.noises / sample.weights).float()[:, None]
    products = [_products(x.features * share, u.features, unit, corrections) for x, u in pairs]

    def by_signs(some: Draws) -> Verdict:
        signs = rng.choice(np.array([-1, 1], np.float32), (some.pairings - 1, unit.max() + 1))
        return judged(
            [_flipped(*both, torch.from_numpy(signs)) for both in zip(pairs, products, strict=True)]
        )

    verdict = sequentially(by_signs, draws)
    if verdict.pvalue > HOPELESS:
        return verdict
    order, seed = rng.permutation(len(sample)), rng.integers(2**32)
    shuffles = (Draws(np.random.default_rng(seed), (draws.pairings + 1) // 2) for _ in pairs)
    tables = [by_rows(x.taken(order), u.taken(order), next(shuffles)) for x, u in pairs]
    for table in tables:  # A shuffle forgets that both residuals avoid the same functions.
        table[1:] *= sample.weighting_effect * len(basis) / max(len(basis) - basis.shape[1], 1)
    return verdict._replace(pvalue=max(verdict.pvalue, judged(tables).pvalue / 2))


def require_groups(group: Index) -> None:
    """Refuse groups that are too few for their signs ever to show anything."""
    if (count := len(np.unique(group))) < MIN_GROUPS:
        raise InputError(
            f"there are only {count} groups, and this test needs {MIN_GROUPS} to show anything. If "
            "they are sites or strata of independent rows, give them as given= (--given) in place "
            "of groups. A survey's clusters are numbered within its strata, so give both as groups."
        )


def _view_pairs(
    sample: Sample, adjusted: Sample, basis: Tensor, rng: np.random.Generator
) -> list[ViewPair]:
    """The residuals against each other; then each against the other's, as it varies with z."""
    functions, root = basis.float(), torch.from_numpy(sample.weights).sqrt().float()[:, None]

    def residualised(views: Views) -> Views:
        left = orthogonal_part(root * views.features, functions)
        lengths = left.norm(dim=0)
        return replace(views, features=left * (lengths > 1e-2) / lengths.clamp(min=1e-2))

    def varying(own: Views, raw: Views) -> Views:
        kinds = [residualised(coarse(raw, COARSE))]
        lead = coarse(own, 2)
        leading = (lead.features / root).T * math.sqrt(len(basis))
        for feature in leading[:3]:
            kinds.append(residualised(replace(of_z, features=of_z.features * feature[:, None])))
        for feature in leading[:1] if strata.shape[1] else ():
            kinds.append(residualised(Views(strata * feature[:, None], torch.eye(strata.shape[1]))))
        return joined(kinds)

    x, u = (residualised(views_of(side, rng)) for side in (adjusted.x, adjusted.u))
    if sample.z is None:
        return [(x, u)]
    of_z = coarse(views_of(sample.z, rng), max(COARSE, min(sample.z.width, 4 * COARSE)))
    labels = torch.from_numpy(sample.z.rows[:, sample.z.scores :])
    strata = labels[:, labels.sum(0).argsort(descending=True, stable=True)[:MAX_FEATURES]]
    strata = strata / strata.norm(dim=0).clamp(min=1)  # Each is a view, for an effect in it alone.
    more_x, more_u = (
        varying(own, views_of(side, rng)) for own, side in ((x, sample.x), (u, sample.u))
    )
    return [(x, u), (more_x, coarse(u, 4)), (coarse(x, 4), more_u)]


def _corrections(basis: Tensor, unit: Index) -> Tensor:
    """By how much each unit's products understate their part in the sum, as (2, units).

    Residuals are smaller than the noise, and tied to those of other units. The first row is for
    noise of single rows, and the second for noise that a unit's rows share.
    """
    blocks = basis[np.argsort(unit, kind="stable")].split(np.bincount(unit).tolist())
    sizes = torch.tensor([len(block) for block in blocks], dtype=basis.dtype)
    leverage = torch.stack([block.square().sum() for block in blocks])
    inner = torch.stack(
        [(b @ b.T if len(b) < b.shape[1] else b.T @ b).square().sum() for b in blocks]
    )
    sums = torch.stack([block.sum(0) for block in blocks])
    ties = (sizes.diag() - sums @ sums.T).square()
    wholes = torch.stack([sizes - leverage, ties.sum(1)])
    parts = torch.stack([sizes - 2 * leverage + inner, ties.diagonal()])
    return (wholes / parts.clamp(min=1e-6)).clamp(1, MAX_CORRECTION).sqrt().float()


def _products(x: Tensor, u: Tensor, unit: Index, corrections: Tensor) -> Tensor:
    """Each unit's corrected sum of products, as (units, x's features, u's)."""
    order, sizes = np.argsort(unit, kind="stable"), np.bincount(unit).tolist()
    f, g = (side[order].split(sizes) for side in (x, u))
    whole = torch.stack([a.T @ b for a, b in zip(f, g, strict=True)])
    shared = torch.stack([a.sum(0)[:, None] * b.mean(0) for a, b in zip(f, g, strict=True)])
    of_rows, of_units = corrections[..., None, None].unbind()
    return of_rows * (whole - shared) + of_units * shared


def _flipped(pair: ViewPair, products: Tensor, signs: Tensor) -> Tensor:
    """The views' strengths for the data, and then for each row of ``signs``."""
    x, u = pair
    own = (x.features.T @ u.features)[None]
    sums = (torch.tensordot(part, products, 1) for part in signs.split(100))
    return torch.cat([strengths(cross, x, u) for cross in itertools.chain([own], sums)])

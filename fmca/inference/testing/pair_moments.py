"""The moments of many pairs of columns at once, each pair on the rows that both columns have.

A column's bases are 0 where it has a gap, so one matrix product gives every pair's cross moments.
A column's own moments beside another are its sums over all rows, less those over the other's gaps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from fmca.core.linalg import add_ridge, gram_schmidt
from fmca.tables.arrays import Index, Mask

RIDGE, NEW = 1e-9, 1e-5  # A feature counts if it has this much variance beyond those before it.
ROUNDING = 1e-6  # Of a sum of products in float32.
NEARLY = 0.9  # Features whose products are so near the identity need no float64.
EVEN = 0.4  # Even gaps leave each fold and each basis this much of its share, or more.

Folds = Sequence[slice | Index]


def orthonormal(features: Tensor) -> Tensor:
    """Gram-Schmidt in order, at unit length. The first feature is the constant.

    Features that add nothing on these rows are left out.
    """
    products = (features.T @ features).double()
    scale = products[0, 0].clamp(min=1e-30)
    skew = torch.linalg.matrix_norm(add_ridge(products / scale, -1))
    if features.dtype == torch.float32 and skew > NEARLY:
        return orthonormal(features.double())
    weights = gram_schmidt(add_ridge(products / scale, RIDGE))
    kept = weights.diagonal() ** -2 > NEW
    kept[0] = True
    return (features @ (weights[:, kept] / scale.sqrt()).to(features)).float()


class Stack:
    """The ``orthonormal`` bases of some columns, side by side and padded with zeros.

    Attributes:
        bases: as (rows, columns, bases).
        present: which rows each column has, as (rows, columns).
        widths: how many bases each column has after the constant.
        sums: of each fold; see ``_power_sums``.
    """

    def __init__(self, bases: list[Tensor], present: list[Mask], folds: Folds) -> None:
        self.widths, self.folds = np.array([each.shape[1] - 1 for each in bases]), folds
        most = max(self.widths.max(), 1) + 1
        parts = [p for b in bases for p in (b, b.new_zeros(len(b), most - b.shape[1]))]
        self.bases = torch.cat(parts, 1).view(-1, len(bases), most)
        self.present = torch.from_numpy(np.stack(present, 1))
        self.sums = torch.stack([_power_sums(self.bases[fold]) for fold in folds], 1)

    def sums_beside(self, other: "Stack") -> Tensor:
        """The ``sums`` over the rows that each of the other columns has, whose axis comes first."""
        sums = self.sums.repeat(len(other.widths), 1, 1, 1, 1)
        for place, fold in enumerate(self.folds):
            bases, gaps = self.bases[fold], ~other.present[fold]
            for column in gaps.any(0).nonzero()[:, 0].tolist():
                lost = bases.index_select(0, gaps[:, column].nonzero()[:, 0])
                sums[column, :, place] -= _power_sums(lost)
        return sums


def _power_sums(bases: Tensor) -> Tensor:
    """Each column's matrix of products, with two more rows: the sums of third and fourth powers."""
    columns, squares = bases.permute(1, 2, 0), bases.square()
    powers = [(squares * bases).sum(0), squares.square_().sum(0)]
    return torch.cat([columns @ columns.mT, torch.stack(powers, 1)], 1)


class Half(NamedTuple):
    """One column of each pair, with bases that are centred and orthonormal on the pair's rows.

    Attributes:
        widths: how many such bases there are. Any further ones are 0.
        weights: give them from the column's own, as (pairs, own bases, bases).
        moments: of each fold, as (pairs, folds, bases, bases).
        skewness: of each basis.
        kurtosis: its excess.
        kept: the least share of a basis's variance that is still its own on these rows.
    """

    widths: Index
    weights: Tensor
    moments: Tensor
    skewness: Tensor
    kurtosis: Tensor
    kept: Tensor

    @classmethod
    def of(cls, sums: Tensor, widths: Index, rows: Tensor) -> "Half":
        """Even gaps hardly turn the bases, so the higher moments are those of the column's own."""
        products, powers = sums.double().split([sums.shape[-1], 2], 2)
        padding = torch.arange(sums.shape[-1]) > torch.from_numpy(widths)[:, None]
        weights = gram_schmidt(products.sum(1) + (ROUNDING + padding.double()).diag_embed())
        scales = weights.diagonal(0, 1, 2)
        kept = (scales[:, :1] / scales).square().masked_fill(padding, 1).amin(1)
        third, fourth = powers.sum(1).unbind(1)
        skewness = third * scales**3 * rows[:, None].sqrt()
        kurtosis = fourth * scales**4 * rows[:, None] - 3
        weights = weights[:, None, :, 1:]
        moments = weights.mT @ products @ weights
        return cls(widths, weights[:, 0], moments, skewness[:, 1:], kurtosis[:, 1:], kept)


class PairMoments(NamedTuple):
    """Of some pairs of columns.

    Attributes:
        f: their first columns.
        g: their second.
        cross: each fold's products of the two, as (pairs, folds, f's bases, g's).
        rows: how many each fold has of each pair.
        even: whether a pair's gaps are spread over the folds and over the columns' values. If they
            are not, these moments are rough, and the pair is to be measured on its own rows.
    """

    f: Half
    g: Half
    cross: Tensor
    rows: Tensor
    even: Mask

    @classmethod
    def of(cls, x: Stack, u: Stack, first: Index, second: Index) -> "PairMoments":
        """The pairs are the ``first`` columns of x with the ``second`` of u."""
        products, counts, sizes = [], [], []
        for fold in x.folds:
            product = x.bases[fold].flatten(1).T @ u.bases[fold].flatten(1)
            products.append(product.view(*x.bases.shape[1:], *u.bases.shape[1:])[first, :, second])
            counts.append((x.present[fold].T.double() @ u.present[fold].double())[first, second])
            sizes.append(len(x.present[fold]))
        rows = torch.stack(counts, 1)
        total, beside = rows.sum(1), x.sums_beside(u)
        f = Half.of(beside[second, first], x.widths[first], total)
        beside = beside if u is x else u.sums_beside(x)
        g = Half.of(beside[first, second], u.widths[second], total)
        cross = f.weights.mT[:, None] @ torch.stack(products, 1).double() @ g.weights[:, None]
        spread = (rows / torch.tensor(sizes)).amin(1) / (total / sum(sizes))
        even = (torch.stack([f.kept, g.kept, spread]).amin(0) >= EVEN) | (total == sum(sizes))
        return cls(f, g, cross, rows, even.numpy())

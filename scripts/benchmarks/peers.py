"""The peers' estimates of a spectrum: standardised, stopped early, measured on held-out rows.

Each fits on 70% of the rows, stops or is tuned on 10%, and is measured on the last 20%.
"""

import copy
from collections.abc import Callable

import numpy as np
import torch
from cca_zoo.deep import DCCA
from cca_zoo.nonparametric import KCCA
from deeptime.decomposition.deep import VAMPNet, vampnet_loss
from scipy import stats
from torch import Tensor, nn

from fmca.arrays import Array
from fmca.core.decomposition import decompose, held_out_spectrum
from fmca.core.moments import Moments

OUTPUTS = 9  # As many as FMCA's default, less the constant.
BATCH, PATIENCE, MAX_EPOCHS = 512, 10, 300
KERNEL_ROWS = 1000  # KCCA is cubic in the rows.

Split = tuple[Tensor, Tensor]


def _splits(x: Array, u: Array) -> list[Split]:
    sides = (torch.from_numpy(stats.zscore(side)).float() for side in (x, u))
    return list(
        zip(
            *(side.tensor_split([len(x) * 7 // 10, len(x) * 8 // 10]) for side in sides),
            strict=True,
        )
    )


def _mlp(side: Tensor) -> nn.Module:
    return nn.Sequential(
        nn.Linear(side.shape[1], 128),
        nn.ELU(),
        nn.Linear(128, 128),
        nn.ELU(),
        nn.Linear(128, OUTPUTS),
    )


def _spectrum(train: Split, test: Split) -> Array:
    fit = decompose(Moments.of(*train), components=OUTPUTS + 1)
    return np.sort(held_out_spectrum(fit.f(test[0]), fit.g(test[1])).numpy())[::-1]


def _stopped_early(
    pair: nn.ModuleList,
    step: Callable[[Tensor, Tensor], object],
    cost: Callable[[Tensor, Tensor], Tensor],
    splits: list[Split],
) -> Array:
    (train, check, test), (f, g) = splits, pair
    best, kept, stale = np.inf, copy.deepcopy(pair.state_dict()), 0
    for _ in range(MAX_EPOCHS):
        try:
            for index in torch.randperm(len(train[0])).split(BATCH)[:-1]:
                step(train[0][index], train[1][index])
            with torch.no_grad():
                value = cost(f(check[0]), g(check[1])).item()
        except torch.linalg.LinAlgError:  # Their eigh can fail; keep the best weights so far.
            break
        stale += 1
        if value < best:
            best, kept, stale = value, copy.deepcopy(pair.state_dict()), 0
        if stale >= PATIENCE:
            break
    pair.load_state_dict(kept)
    with torch.no_grad():
        return _spectrum((f(train[0]), g(train[1])), (f(test[0]), g(test[1])))


def dcca(x: Array, u: Array) -> Array:
    """cca_zoo's DCCA with its own loss and optimiser, in a bare loop: its trainer is slower."""
    splits = _splits(x, u)
    model = DCCA(OUTPUTS, [_mlp(side) for side in splits[0]])
    optimizer = model.configure_optimizers()

    def step(x: Tensor, u: Tensor) -> None:
        optimizer.zero_grad()
        model.loss({"views": [x, u]})["objective"].backward()
        optimizer.step()

    return _stopped_early(model.encoders, step, lambda f, g: model.objective([f, g]), splits)


def vampnet(x: Array, u: Array) -> Array:
    """deeptime's VAMPNet, with a lobe for each side."""
    splits = _splits(x, u)
    pair = nn.ModuleList(_mlp(side) for side in splits[0])
    model = VAMPNet(pair[0], pair[1], learning_rate=1e-3)
    return _stopped_early(
        pair,
        lambda x, u: model.partial_fit((x, u)),
        lambda f, g: vampnet_loss(f, g, mode="regularize"),
        splits,
    )


def kcca(x: Array, u: Array) -> Array:
    """cca_zoo's KCCA with a Gaussian kernel, whose size is the best of three."""
    train, check, test = _splits(x, u)
    seen = train[0][:KERNEL_ROWS], train[1][:KERNEL_ROWS]

    rank = min(len(side.unique(dim=0)) for side in seen) - 1  # KCCA refuses more than it can have.

    def spectra(gamma: float) -> tuple[float, Array]:
        model = KCCA(min(OUTPUTS, rank), kernel="rbf", gamma=gamma / x.shape[1], shrinkage=1e-3)
        try:
            model.fit([side.double().numpy() for side in seen])
        except ValueError:  # At this size the kernel has too low a rank.
            return 0, np.ones(1)
        outputs = [
            model.transform([side.double().numpy() for side in split])
            for split in (seen, check, test)
        ]
        fitted, checked, tested = ((torch.from_numpy(f), torch.from_numpy(g)) for f, g in outputs)
        return _spectrum(fitted, checked).sum(), _spectrum(fitted, tested)

    return max(map(spectra, (0.5, 3, 20)), key=lambda found: found[0])[1]


PEERS = {"DCCA": dcca, "KCCA": kcca, "VAMPNet": vampnet}

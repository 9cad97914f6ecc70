"""The peers, on the estimator's terms: the same rows, as the same normal scores.

Each learns on nine tenths of the rows, and stops or is tuned on the last tenth. Its outputs are
then decomposed on all of them.
"""

import copy
from collections.abc import Callable, Iterator

import numpy as np
import torch
from cca_zoo.deep import DCCA
from deeptime.decomposition.deep import VAMPNet, vampnet_loss
from sklearn.kernel_approximation import Nystroem
from torch import Tensor, nn

from fmca.core.decomposition import Decomposition, decompose, held_out_spectrum
from fmca.core.moments import Moments
from fmca.tables.arrays import Array
from fmca.tables.columns import as_columns
from fmca.tables.encoding import Encoder

OUTPUTS = 9  # As many as FMCA's default, less the constant.
BATCH, PATIENCE, MAX_EPOCHS = 512, 10, 300
MIN_GAIN = 1e-4  # Of the cost. Less is far below the errors measured, and is no progress.
LANDMARKS = 400  # Of the kernel's Nyström features. Exact kernel CCA is cubic in the rows.
GAMMAS, RIDGES = (0.1, 0.5, 3, 20), (1e-5, 1e-4, 1e-3)

Split = tuple[Tensor, Tensor]
Features = Callable[[Tensor, Tensor], Split]
Fitted = Callable[[Array, Array], Split]  # From raw rows to the bases f̂ and ĝ.


def on_normal_scores(learn: Callable[[Split, Split], Features]) -> Callable[[Array, Array], Fitted]:
    """Turn what learns features from training and checking rows into a whole method."""

    def fit(x: Array, u: Array) -> Fitted:
        f, g = (Encoder.fit(as_columns(side, "X")) for side in (x, u))

        def encoded(x: Array, u: Array) -> Split:
            return torch.from_numpy(f.encode(x)), torch.from_numpy(g.encode(u))

        rows, cut = encoded(x, u), len(x) * 9 // 10
        features = torch.no_grad()(
            learn((rows[0][:cut], rows[1][:cut]), (rows[0][cut:], rows[1][cut:]))
        )
        found = decompose(Moments.of(*features(*rows)), components=OUTPUTS + 1)

        def bases(x: Array, u: Array) -> Split:
            outputs = features(*encoded(x, u))
            return found.f(outputs[0]), found.g(outputs[1])

        return bases

    return fit


def _mlp(side: Tensor) -> nn.Module:
    return nn.Sequential(
        nn.Linear(side.shape[1], 128),
        nn.ELU(),
        nn.Linear(128, 128),
        nn.ELU(),
        nn.Linear(128, OUTPUTS),
    )


def _stopped_early(
    pair: nn.ModuleList,
    step: Callable[[Tensor, Tensor], object],
    cost: Callable[[Tensor, Tensor], Tensor],
    train: Split,
    check: Split,
) -> Features:
    f, g = pair
    best, kept, stale = np.inf, copy.deepcopy(pair.state_dict()), 0
    for _ in range(MAX_EPOCHS):
        try:
            for index in torch.randperm(len(train[0])).split(BATCH)[:-1]:
                step(train[0][index], train[1][index])
            with torch.no_grad():
                value = cost(f(check[0]), g(check[1])).item()
        except torch.linalg.LinAlgError:  # Their eigh can fail; keep the best weights so far.
            break
        stale = 0 if value < best - MIN_GAIN else stale + 1
        if value < best:
            best, kept = value, copy.deepcopy(pair.state_dict())
        if stale >= PATIENCE:
            break
    pair.load_state_dict(kept)
    return lambda x, u: (f(x), g(u))


def dcca(train: Split, check: Split) -> Features:
    """cca_zoo's DCCA with its own loss and optimiser, in a bare loop: its trainer is slower."""
    model = DCCA(OUTPUTS, [_mlp(side) for side in train])
    optimizer = model.configure_optimizers()

    def step(x: Tensor, u: Tensor) -> None:
        optimizer.zero_grad()
        model.loss({"views": [x, u]})["objective"].backward()
        optimizer.step()

    return _stopped_early(model.encoders, step, lambda f, g: model.objective([f, g]), train, check)


def vampnet(train: Split, check: Split) -> Features:
    """deeptime's VAMPNet, with a lobe for each side."""
    pair = nn.ModuleList(_mlp(side) for side in train)
    model = VAMPNet(pair[0], pair[1], learning_rate=1e-3)
    return _stopped_early(
        pair,
        lambda x, u: model.partial_fit((x, u)),
        lambda f, g: vampnet_loss(f, g, mode="regularize"),
        train,
        check,
    )


def kcca(train: Split, check: Split) -> Features:
    """Kernel CCA on scikit-learn's Nyström features, at the best of 12 sizes and ridges."""

    def at(gamma: float) -> Iterator[Features]:
        f, g = (
            Nystroem(gamma=gamma / side.shape[1], n_components=LANDMARKS, random_state=0).fit(
                side.double().numpy()
            )
            for side in train
        )

        def mapped(x: Tensor, u: Tensor) -> Split:
            left, right = f.transform(x.double().numpy()), g.transform(u.double().numpy())
            return torch.from_numpy(left), torch.from_numpy(right)

        def leading(fit: Decomposition) -> Features:
            def features(x: Tensor, u: Tensor) -> Split:
                left, right = mapped(x, u)
                return fit.f(left), fit.g(right)

            return features

        moments = Moments.of(*mapped(*train))
        return (leading(decompose(moments, ridge, OUTPUTS + 1)) for ridge in RIDGES)

    options = (features for gamma in GAMMAS for features in at(gamma))
    return max(options, key=lambda features: held_out_spectrum(*features(*check)).sum().item())


PEERS = {
    name: on_normal_scores(learn)
    for name, learn in (("DCCA", dcca), ("KCCA", kcca), ("VAMPNet", vampnet))
}

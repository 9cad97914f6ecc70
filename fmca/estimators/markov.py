"""Markov chain aggregation (the paper's section 4.2)."""

import os
import warnings
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.cluster import KMeans
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from fmca import storage
from fmca.bases.kmeans import BASIS_REACH
from fmca.core.balance import imbalance
from fmca.core.loss import FMCALoss
from fmca.data.quadrature import table_spectrum
from fmca.errors import InputError, require_integer
from fmca.estimators.estimator import FMCA, MAX_COMPONENTS
from fmca.estimators.seeds import seed_from, stored_seed
from fmca.tables.columns import Columns, as_columns, require_same_length

CLUSTERED_ROWS = 100_000
BLOCK = 200_000
SOFT_STEPS = 300


class MarkovAggregation(BaseEstimator):  # type: ignore[misc]
    """Split a chain's space into a few states, from pairs of now and next, with no grid.

    Points whose futures look alike have like bases, so the states are clusters in the space of
    the leading bases. Soft states are a softmax of those bases, trained on the FMCA cost.

    Args:
        n_states: how many states.
        soft: whether a point belongs to each state with a probability.
        random_state: seeds the folds and the clusters.

    Attributes:
        transition_matrix_: row i holds the probabilities of the next state from state i.
            States are numbered from the commonest down.
        spectrum_: the chain's leading ``n_states`` eigenvalues, on held-out rows.
    """

    def __init__(self, n_states: int = 6, soft: bool = False, random_state: Any = 0) -> None:
        self.n_states, self.soft, self.random_state = n_states, soft, random_state

    def fit(self, X_now: Any, X_next: Any) -> "MarkovAggregation":
        """Fit to transitions. Both arguments have the same columns."""
        require_integer("n_states", self.n_states, 2, MAX_COMPONENTS)
        now, later = as_columns(X_now, "X_now"), as_columns(X_next, "X_next")
        require_same_length(len(now), len(later))
        if len(now.values) != len(later.values):
            raise InputError(
                f"X_now has {len(now.values)} columns and X_next has {len(later.values)}. "
                "Give both in the same space."
            )
        later = _like(later, now.names)
        seed = seed_from(self.random_state)
        self._model = FMCA(self.n_states, random_state=seed).fit(now, later)
        self.spectrum_ = self._model.spectrum_
        some = np.random.default_rng(seed).permutation(len(now))[:CLUSTERED_ROWS]
        bases, next_bases = self._bases(_rows(now, some)), self._bases(_rows(later, some))
        if len(bases.round(decimals=6).unique(dim=0)) < self.n_states:
            raise InputError(
                f"the data has fewer than {self.n_states} distinct points. Lower n_states."
            )
        # Where like futures go with like pasts, the bases of both place the borders better.
        options = (
            _cluster(bases, self.n_states, used, seed) for used in (self.n_states, bases.shape[1])
        )
        self._weight = max(
            options, key=lambda weight: _dependence(bases @ weight, next_bases @ weight)
        )
        if self.soft:
            self._weight = _soften(self._weight, bases, next_bases, seed)
        self._weight = self._weight[:, self._memberships(bases).sum(0).argsort(descending=True)]
        same, across = np.zeros((2, self.n_states, self.n_states))
        for start in range(0, len(now), BLOCK):
            block = slice(start, start + BLOCK)
            p, q = (self._memberships(self._bases(_rows(side, block))) for side in (now, later))
            same, across = same + (p.T @ p).numpy(), across + (p.T @ q).numpy()
        # Regressing next on now gives plain counts for hard states, and undoes soft ones' overlap.
        matrix = np.linalg.lstsq(same, across)[0].clip(min=1e-12)
        self.transition_matrix_ = matrix / matrix.sum(1, keepdims=True)
        return self

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Each point's probability of each state; 0 or 1 unless the states are soft."""
        check_is_fitted(self, "transition_matrix_")
        return self._memberships(self._bases(as_columns(X, "X"))).numpy()

    def predict(self, X: Any) -> NDArray[np.intp]:
        """Each point's likeliest state."""
        return np.asarray(self.predict_proba(X).argmax(1))

    def score(self, X_now: Any, X_next: Any) -> float:
        """The score of the chain's density ratio at rank ``n_states``; see ``FMCA.score``."""
        check_is_fitted(self, "transition_matrix_")
        return self._model.score(
            X_now, _like(as_columns(X_next, "X_next"), self._model._column_names())
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, atomically. ``fmca.load`` reads it."""
        check_is_fitted(self, "transition_matrix_")
        seed = stored_seed(self.random_state)
        attributes = vars(self) | {"_model": self._model._stored(), "random_state": seed}
        storage.save(path, {"model": type(self).__name__, "attributes": attributes})

    def _restore(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        self._model = FMCA()
        self._model._restore(attributes["_model"])

    def _bases(self, points: Columns) -> Tensor:
        """f̂ and ĝ of the same points, the second without its constant."""
        points = _like(points, self._model._column_names())
        both = torch.cat([self._model._f_hat(points), self._model._g_hat(points)[:, 1:]], dim=1)
        return both.clamp_(-BASIS_REACH, BASIS_REACH)

    def _memberships(self, bases: Tensor) -> Tensor:
        logits = bases @ self._weight
        if self.soft:
            return logits.softmax(1)
        return torch.nn.functional.one_hot(logits.argmax(1), self.n_states).double()


def _like(points: Columns, names: list[str] | None) -> Columns:
    """In the order of ``names``. Next points often have other names: those go by position."""
    same = set(points.names or ()) == set(names or ())
    ordered = points.matching(len(points.values), names) if same else points
    return Columns(points.side, ordered.values, names if same else None)


def _rows(columns: Columns, index: Any) -> Columns:
    return Columns(columns.side, [values[index] for values in columns.values], columns.names)


def _cluster(bases: Tensor, states: int, used: int, seed: int) -> Tensor:
    """k-means on the first ``used`` bases, as weights: the nearest centre has the top logit."""
    with warnings.catch_warnings(action="ignore"):
        clusters = KMeans(states, n_init=10, random_state=seed).fit(bases[:, 1:used].numpy())
    centres = torch.from_numpy(clusters.cluster_centers_)
    weight = torch.cat([-0.5 * centres.square().sum(1)[None], centres.T])  # The first basis is 1.
    return torch.nn.functional.pad(weight, (0, 0, 0, bases.shape[1] - used))


def _dependence(now: Tensor, later: Tensor) -> tuple[int, float]:
    """How many states the logits use, and then Σ λᵢ of the chain between them."""
    table = np.zeros((now.shape[1],) * 2)
    np.add.at(table, (now.argmax(1).numpy(), later.argmax(1).numpy()), 1)
    return int(table.any(1).sum()), float(table_spectrum(table, len(table)).sum())


def _soften(weight: Tensor, now: Tensor, later: Tensor, seed: int) -> Tensor:
    """Descend the FMCA cost from the clusters. Only weights that leave no state empty are kept."""
    generator = torch.Generator().manual_seed(seed)
    with torch.inference_mode(False), torch.enable_grad():
        trained = torch.nn.Parameter(3 * weight.clone())
        optimizer = torch.optim.Adam([trained], lr=0.05)
        loss = FMCALoss(eps=0.1 / weight.shape[1], beta=0.5, all_reduce=False)
        for step in range(1, SOFT_STEPS + 1):
            index = torch.randint(len(now), (4096,), generator=generator)
            p, q = (now[index] @ trained).softmax(1), (later[index] @ trained).softmax(1)
            optimizer.zero_grad()
            (loss(p, q) + 0.1 * imbalance(p, q)).backward()
            optimizer.step()
            if step % 20 == 0 and len((now @ trained).argmax(1).unique()) == weight.shape[1]:
                weight = trained.detach().clone()
    return weight

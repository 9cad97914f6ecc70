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
from fmca.arrays import Array, Index
from fmca.bases.kmeans import BASIS_REACH
from fmca.core.aggregation import imbalance
from fmca.core.loss import FMCALoss
from fmca.core.quadrature import table_spectrum
from fmca.errors import DataWarning, InputError, require_integer, warn
from fmca.estimators.estimator import FMCA, MAX_COMPONENTS
from fmca.inference.prepare import in_time_order
from fmca.inference.seeds import seed_from, stored_seed
from fmca.tables.columns import Columns, as_columns, require_same_length
from fmca.tables.containers import check_alignment
from fmca.tables.trajectories import require_rows, transitions

CLUSTERED_ROWS = 100_000
BLOCK = 200_000
SOFT_STEPS = 300


class MarkovAggregation(BaseEstimator):  # type: ignore[misc]
    """Split a chain's space into a few states, with no grid.

    Points whose futures look alike have like bases, so the states are clusters in the space of
    the leading bases. Soft states are a softmax of those bases, trained on the FMCA cost.

    Args:
        n_states: how many states.
        soft: whether a point belongs to each state with a probability.
        random_state: seeds the folds and the clusters.
        lag: how many rows one transition spans.

    Attributes:
        transition_matrix_: row i holds the probabilities of the next state from state i.
            States are numbered from the commonest down.
        spectrum_: the chain's leading ``n_states`` eigenvalues, on held-out rows. For a
            reversible chain, each is the square of an eigenvalue of the transfer operator.
        timescales_: -lag / log √λ for each eigenvalue but the constant's: in how many rows each
            process relaxes, slowest first.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> wells = np.cumsum(rng.random(20_000) < 0.05) % 2  # It relaxes in 9.5 rows.
        >>> model = MarkovAggregation(2).fit(rng.normal(10 * wells))
        >>> model.transition_matrix_.round(2)
        array([[0.95, 0.05],
               [0.05, 0.95]])
        >>> bool(9 < model.timescales_[0] < 10)
        True
    """

    def __init__(
        self, n_states: int = 6, soft: bool = False, random_state: Any = 0, *, lag: int = 1
    ) -> None:
        self.n_states, self.soft, self.random_state, self.lag = n_states, soft, random_state, lag

    def fit(self, X_now: Any, X_next: Any = None) -> "MarkovAggregation":
        """Fit to trajectories, or to transitions.

        Args:
            X_now: a trajectory, as (rows,) or (rows, columns) in time order, or a list of them.
                With ``X_next``, the points at which transitions start, in any order.
            X_next: the points at which they end, ``lag`` rows later, in the same columns.
        """
        require_integer("n_states", self.n_states, 2, MAX_COMPONENTS)
        now, later, runs = self._transitions(X_now, X_next)
        later = _like(later, now.names)
        seed = seed_from(self.random_state)
        serial = runs is not None or in_time_order(now, later)
        self._model = FMCA(self.n_states, random_state=seed, lag=0 if serial else None)
        self._model.fit(now, later, runs)
        self.spectrum_ = self._model.spectrum_
        some = np.random.default_rng(seed).permutation(len(now))[:CLUSTERED_ROWS]
        bases, next_bases = self._bases(now.rows(some)), self._bases(later.rows(some))
        # A state that is only ever entered occurs among the later points alone.
        points = torch.cat([side[: CLUSTERED_ROWS // 2] for side in (bases, next_bases)])
        if len(points.round(decimals=6).unique(dim=0)) < self.n_states:
            raise InputError(
                f"the data has fewer than {self.n_states} distinct points. Lower n_states."
            )
        # Where like futures go with like pasts, the bases of both place the borders better.
        options = (
            _cluster(points, self.n_states, used, seed) for used in (self.n_states, bases.shape[1])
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
            p, q = (self._memberships(self._bases(side.rows(block))) for side in (now, later))
            same, across = same + (p.T @ p).numpy(), across + (p.T @ q).numpy()
        # Regressing next on now gives plain counts for hard states, and undoes soft ones' overlap.
        matrix = np.linalg.lstsq(same, across)[0].clip(min=1e-12)
        matrix += np.diag(same.diagonal() == 0)  # A state that is never left absorbs.
        self.transition_matrix_ = matrix / matrix.sum(1, keepdims=True)
        return self

    @property
    def timescales_(self) -> Array:
        """In rows, slowest first."""
        with np.errstate(divide="ignore"):
            return np.asarray(2 * self.lag / np.abs(np.log(self.spectrum_[1:])))

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Each point's probability of each state; 0 or 1 unless the states are soft."""
        check_is_fitted(self, "transition_matrix_")
        return self._memberships(self._bases(as_columns(X, "X"))).numpy()

    def predict(self, X: Any) -> NDArray[np.intp]:
        """Each point's likeliest state."""
        return np.asarray(self.predict_proba(X).argmax(1))

    def score(self, X_now: Any, X_next: Any = None) -> float:
        """The score of the chain's density ratio at rank ``n_states``; see ``FMCA.score``."""
        check_is_fitted(self, "transition_matrix_")
        now, later, _ = self._transitions(X_now, X_next)
        return self._model.score(now, _like(later, self._model._column_names()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, atomically. ``fmca.load`` reads it."""
        check_is_fitted(self, "transition_matrix_")
        seed = stored_seed(self.random_state)
        attributes = vars(self) | {"_model": self._model._stored(), "random_state": seed}
        storage.save(path, {"model": type(self).__name__, "attributes": attributes})

    def _restore(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update({"lag": 1} | attributes)  # Format 1 has no lag.
        self._model = FMCA()
        self._model._restore(attributes["_model"])

    def _transitions(self, X_now: Any, X_next: Any) -> tuple[Columns, Columns, Index | None]:
        """The starts, the ends, and for trajectories the number of each transition's own."""
        require_integer("lag", self.lag, 1)
        if X_next is None:
            return transitions(X_now, self.lag)
        require_rows(X_now, "X_now")
        now, later = as_columns(X_now, "X_now"), as_columns(X_next, "X_next")
        require_same_length(len(now), len(later))
        check_alignment(X_now=X_now, X_next=X_next)
        if len(now.typed) != len(later.typed):
            raise InputError(
                f"X_now has {len(now.typed)} columns and X_next has {len(later.typed)}. "
                "Give both in the same space."
            )
        return now, later, None

    def _bases(self, points: Columns) -> Tensor:
        """f̂ and ĝ of the same points, the second without its constant."""
        points = _like(points, self._model._column_names())
        # A state that is only ever left, or only entered, is known to one side alone.
        with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
            f_hat = self._model._f_hat(points)
            doubts = len(caught)
            g_hat = self._model._g_hat(points)
        if 0 < doubts < len(caught) and hasattr(self, "transition_matrix_"):
            warn(str(caught[0].message))
        both = torch.cat([f_hat, g_hat[:, 1:]], dim=1)
        return both.clamp_(-BASIS_REACH, BASIS_REACH)

    def _memberships(self, bases: Tensor) -> Tensor:
        logits = bases @ self._weight
        if self.soft:
            return logits.softmax(1)
        return torch.nn.functional.one_hot(logits.argmax(1), self.n_states).double()


def _like(points: Columns, names: list[str] | None) -> Columns:
    """In the order of ``names``. Next points often have other names: those go by position."""
    same = set(points.names or ()) == set(names or ())
    ordered = points.matching(len(points.typed), names) if same else points
    return Columns(points.side, ordered.typed, names if same else None)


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
    return int((table + table.T).any(1).sum()), float(table_spectrum(table, len(table)).sum())


def _states_used(weight: Tensor, *sides: Tensor) -> int:
    return sum(len((side @ weight).argmax(1).unique()) for side in sides)


def _soften(weight: Tensor, now: Tensor, later: Tensor, seed: int) -> Tensor:
    """Descend the FMCA cost from the clusters. Only weights that leave no state empty are kept."""
    generator, used = torch.Generator().manual_seed(seed), _states_used(weight, now, later)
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
            if step % 20 == 0 and _states_used(trained, now, later) >= used:
                weight = trained.detach().clone()
    return weight

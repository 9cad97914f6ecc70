"""Markov chain aggregation (the paper's section 4.2)."""

import itertools
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from fmca.bases.kmeans import BASIS_REACH
from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.errors.warning import held_warnings, warn
from fmca.estimators.estimator import FMCA, MAX_COMPONENTS
from fmca.inference.sampling.diagnoses import refuse_unassigned
from fmca.inference.sampling.prepare import in_time_order
from fmca.inference.sampling.seeds import seed_from, stored_seed
from fmca.inference.spectrum.states import hard_states, soft_states
from fmca.storage import models
from fmca.tables.arrays import Array, Index, TableLike
from fmca.tables.column import LABELS, NUMBER, Column
from fmca.tables.columns import Columns, as_columns, require_same_length
from fmca.tables.containers import check_alignment
from fmca.tables.levels import MAX_LEVELS
from fmca.tables.pairs import BY_POSITION
from fmca.tables.trajectories import require_rows, transitions

CLUSTERED_ROWS = 100_000
BLOCK = 200_000
SQUARINGS = 30  # A billion steps: longer than any data, and too short for 1e-12 to count.
POINTS = 8000  # Of each side, for k-means.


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
        stationary_: the share of the time in each state, in the long run.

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

    _as_is = False  # As the fit was told.

    def __init__(
        self, n_states: int = 6, soft: bool = False, random_state: Any = 0, *, lag: int = 1
    ) -> None:
        self.n_states, self.soft, self.random_state, self.lag = n_states, soft, random_state, lag

    def fit(
        self, X_now: TableLike, X_next: TableLike | None = None, *, as_is: bool = False
    ) -> "MarkovAggregation":
        """Fit to trajectories, or to transitions.

        Args:
            X_now: a trajectory, as (rows,) or (rows, columns) in time order, or a list of them.
                With ``X_next``, the points at which transitions start, in any order.
            X_next: the points at which they end, ``lag`` rows later, in the same columns.
            as_is: take the points just as they seem: rows are times, numbers are quantities, and
                -1 is a value like any other.

        Returns:
            The model, fitted.

        Raises:
            ValueError: if the data cannot be used. The message names the cause and the fix.
        """
        require_integer("n_states", self.n_states, 2, MAX_COMPONENTS)
        now, later, runs = _transitions(X_now, X_next, self.lag, as_is)
        later = _like(later, now.names)
        if not as_is:
            refuse_unassigned(now)
        seed = seed_from(self.random_state)
        serial = runs is not None or in_time_order(now, later)
        self._model = FMCA(self.n_states, random_state=seed, lag=0 if serial else None)
        self._model._predicts = False
        self._model.fit(now, later, runs, as_is=as_is or serial)
        self.spectrum_, self._lag, self._as_is = self._model.spectrum_, self.lag, as_is
        if not as_is:
            self._refuse_numbered_states(now, later, runs)
        order = (rng := np.random.default_rng(seed)).permutation(len(now))
        some, others = np.sort(order[:CLUSTERED_ROWS]), np.sort(order[CLUSTERED_ROWS:])
        bases, next_bases = self._both(now.rows(some), later.rows(some))
        # A state that is only ever entered occurs among the later points alone.
        chosen = torch.from_numpy(rng.permutation(len(some))[:POINTS])
        points = torch.cat([bases[chosen], next_bases[chosen]])
        if len(pd.DataFrame(points.numpy().round(6)).drop_duplicates()) < self.n_states:
            raise InputError(
                f"the data has fewer than {self.n_states} distinct points. Lower n_states."
            )
        self._weight = hard_states(points, bases, next_bases, self.n_states, seed)
        if self.soft:
            self._weight = soft_states(self._weight, bases, next_bases, seed)
        self._weight = self._weight[:, self._memberships(bases).sum(0).argsort(descending=True)]
        same, across = np.zeros((2, self.n_states, self.n_states))
        blocks = (others[start : start + BLOCK] for start in range(0, len(others), BLOCK))
        rest = (self._both(now.rows(block), later.rows(block)) for block in blocks)
        for both in itertools.chain([(bases, next_bases)], rest):
            p, q = map(self._memberships, both)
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
            return np.asarray(2 * self._lag / np.abs(np.log(self.spectrum_[1:])))

    @property
    def stationary_(self) -> Array:
        """The share of the time that the chain spends in each state in the long run.

        Where that depends on its start, it is from a start in each state alike.
        """
        lazy = (self.transition_matrix_ + np.eye(len(self.transition_matrix_))) / 2  # No cycles.
        for _ in range(SQUARINGS):
            lazy = lazy @ lazy
            lazy /= lazy.sum(1, keepdims=True)
        return np.asarray(lazy.mean(0))

    def predict_proba(self, X: TableLike) -> NDArray[np.float64]:
        """Each point's probability of each state.

        Args:
            X: points, as (rows,) or (rows, columns), in any order.

        Returns:
            An array of (rows, n_states) whose rows sum to 1. It is 0 or 1 unless ``soft``.

        Example:
            >>> days = np.random.default_rng(0).choice(["sun", "sun", "rain"], 200).repeat(3)
            >>> chain = MarkovAggregation(2).fit(days)
            >>> chain.predict_proba(["sun", "rain"])
            array([[1., 0.],
                   [0., 1.]])
        """
        check_is_fitted(self, "transition_matrix_")
        return self._memberships(self._bases(as_columns(X, "X"))).numpy()

    def predict(self, X: TableLike) -> NDArray[np.intp]:
        """Each point's likeliest state.

        Args:
            X: points, as (rows,) or (rows, columns), in any order.

        Returns:
            An array of (rows,), with states numbered from 0 as in ``transition_matrix_``.

        Example:
            >>> days = np.random.default_rng(0).choice(["sun", "sun", "rain"], 200).repeat(3)
            >>> chain = MarkovAggregation(2).fit(days)
            >>> chain.predict(["rain", "sun"])
            array([1, 0])
        """
        return np.asarray(self.predict_proba(X).argmax(1))

    def score(self, X_now: TableLike, X_next: TableLike | None = None) -> float:
        """How well ``n_states`` bases of the chain describe new transitions.

        Args:
            X_now: trajectories, or the starts of transitions, as for ``fit``.
            X_next: the ends of those transitions.

        Returns:
            The score of ``FMCA.score``. Higher is better, and a chain with no memory scores 1.

        Example:
            >>> days = np.random.default_rng(0).choice(["sun", "rain"], 1000).repeat(3)
            >>> round(MarkovAggregation(2).fit(days).score(days), 1)  # 1 + (2/3)²
            1.4
        """
        check_is_fitted(self, "transition_matrix_")
        if not self._as_is:
            check_alignment("call reset_index(drop=True) on both", X_now=X_now, X_next=X_next)
        now, later, _ = _transitions(X_now, X_next, self._lag, as_is=True)
        return self._model.score(now, _like(later, self._model._column_names()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, which ``fmca.load`` opens.

        Args:
            path: the file. One that is there is replaced only once the new one is whole.
        """
        check_is_fitted(self, "transition_matrix_")
        seed = stored_seed(self.random_state)
        attributes = vars(self) | {"_model": self._model._stored(), "random_state": seed}
        models.save(path, {"model": type(self).__name__, "attributes": attributes})

    def _restore(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update({"lag": 1} | attributes)  # Format 1 has no lag.
        self._lag = attributes.get("_lag", self.lag)
        self._model = FMCA()
        self._model._restore(attributes["_model"])

    def _refuse_numbered_states(self, now: Columns, later: Columns, runs: Index | None) -> None:
        """One column of whole numbers is often what a clustering has called its clusters."""
        if [column.kind for column in now.typed + later.typed] != [NUMBER, NUMBER]:
            return
        distinct = pd.unique(now.values[0])
        if len(distinct) > MAX_LEVELS or (distinct % 1 != 0).any():
            return
        labels = (
            replace(side, typed=[Column(side.values[0].astype(int).astype(object), LABELS)])
            for side in (now, later)
        )
        with held_warnings():
            unordered = clone(self._model).set_params(verbose=False).fit(*labels, runs, as_is=True)
        if (unordered.spectrum_interval_[1:, 0] > self.spectrum_[1:]).any():
            raise InputError(
                "the chain is slower if its whole numbers are labels than if they are quantities. "
                "If they number clusters, make them a category: pd.Categorical(X). If they are "
                "quantities, give as_is=True."
            )

    def _both(self, now: Columns, later: Columns) -> tuple[Tensor, Tensor]:
        """The bases of both ends. In a trajectory, most transitions end where another starts."""
        bases = self._bases(now)
        ends = zip(later.typed, now.typed, strict=True)
        new = np.any([end.as_given != np.roll(c.as_given, -self.lag) for end, c in ends], axis=0)
        next_bases = bases.roll(-self.lag, 0)
        if new.any():
            next_bases[new] = self._bases(later.rows(new))
        return bases, next_bases

    def _bases(self, points: Columns) -> Tensor:
        """f̂ and ĝ of the same points, the second without its constant."""
        points = _like(points, self._model._column_names())
        # A state that is only ever left, or only entered, is known to one side alone.
        with held_warnings() as held:
            f_hat = self._model._f_hat(points)
            doubts = len(held)
            g_hat = self._model._g_hat(points)
        if 0 < doubts < len(held) and hasattr(self, "transition_matrix_"):
            warn(held[0])
        both = torch.cat([f_hat, g_hat[:, 1:]], dim=1)
        return both.clamp_(-BASIS_REACH, BASIS_REACH)

    def _memberships(self, bases: Tensor) -> Tensor:
        logits = bases @ self._weight
        if self.soft:
            return logits.softmax(1)
        return torch.nn.functional.one_hot(logits.argmax(1), self.n_states).double()


def _transitions(
    X_now: Any, X_next: Any, lag: int, as_is: bool
) -> tuple[Columns, Columns, Index | None]:
    """The starts, the ends, and for trajectories the number of each transition's own."""
    require_integer("lag", lag, 1)
    if X_next is None:
        return transitions(X_now, lag, as_is)
    require_rows(X_now, "X_now")
    now, later = as_columns(X_now, "X_now"), as_columns(X_next, "X_next")
    require_same_length(len(now), len(later))
    if not as_is:
        check_alignment(BY_POSITION, X_now=X_now, X_next=X_next)
    if len(now.typed) != len(later.typed):
        raise InputError(
            f"X_now has {len(now.typed)} columns and X_next has {len(later.typed)}. "
            "Give both in the same space."
        )
    return now, later, None


def _like(points: Columns, names: list[str] | None) -> Columns:
    """In the order of ``names``. Next points often have other names: those go by position."""
    same = set(points.names or ()) == set(names or ())
    ordered = points.matching(len(points.typed), names) if same else points
    return Columns(points.side, ordered.typed, names if same else None)

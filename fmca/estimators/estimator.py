"""The estimator."""

import logging
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted
from torch import Tensor, nn
from tqdm import tqdm

from fmca.core.decomposition import Bases, Decomposition
from fmca.errors import InputError, require_choice, require_integer
from fmca.estimators.model import SpectralModel, after_gap
from fmca.estimators.seeds import seed_from, stored_seed
from fmca.inference.crossfit import Pair
from fmca.inference.intervals import bracketed_spectrum
from fmca.inference.readout import Readout
from fmca.inference.sample import Sample, prepare
from fmca.inference.solve import SOLVERS, solve
from fmca.tables.columns import as_columns
from fmca.tables.side import Side

log = logging.getLogger(__name__)

MAX_COMPONENTS = 200
MIN_SEARCHED = 10  # Fewer components are a prefix of these, so they do not change the fit.


class FMCA(SpectralModel, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """The spectrum of the dependence between X and U, measured on held-out rows.

    X and U are arrays, tensors or DataFrames, with numeric and categorical columns.

    Args:
        n_components: how many eigenvalues and bases, the constant's λ₁ = 1 included.
        solver: ``"closed_form"`` on a fixed basis, ``"neural"``, or ``"auto"``, which tries
            networks too where there are many columns, and keeps what is best on held-out rows.
        random_state: seeds the folds and the networks.
        lag: None for independent rows. For a series in time order, each row of U is paired with
            the ``lag`` rows of X before it, or with the same row if 0, and folds are blocks.
        networks: your own modules (f, g) for the neural solver. They are copied, not changed.
        verbose: show progress once a fit has taken a few seconds.

    Attributes:
        spectrum_: the eigenvalues, descending from λ₁ = 1.
        spectrum_interval_: their 95% intervals, (n_components, 2).
        solver_: ``"closed_form"`` or ``"neural"``, whichever was used.
        basis_: the kind of basis, in words.
        n_samples_: the rows used, after copied rows were set aside.

    Example:
        >>> x = np.random.default_rng(0).uniform(-1, 1, 2000)
        >>> FMCA(n_components=3).fit(x, x**2).spectrum_.round(2)  # Yet uncorrelated.
        array([1., 1., 1.])
    """

    def __init__(
        self,
        n_components: int = 10,
        solver: str = "auto",
        random_state: Any = 0,
        *,
        lag: int | None = None,
        networks: tuple[nn.Module, nn.Module] | None = None,
        verbose: bool = True,
    ) -> None:
        self.n_components, self.solver, self.random_state = n_components, solver, random_state
        self.lag, self.networks, self.verbose = lag, networks, verbose

    def fit(self, X: Any, y: Any = None, *, U: Any = None) -> "FMCA":
        """Fit to paired rows. The second side is U, which scikit-learn calls ``y``."""
        given = y if U is None else U
        self._check_settings(given)
        x, u = as_columns(X, "X"), as_columns(given, "U")
        seed = seed_from(self.random_state)
        sample, encoders = prepare(x, u, self.lag, np.random.default_rng(seed))
        sample = _with_a_column(sample)
        components = max(self.n_components, MIN_SEARCHED)
        bar = tqdm(
            bar_format="fitting, {elapsed}: {desc}", delay=3, leave=False, disable=not self.verbose
        )
        with bar:

            def tried(name: str) -> None:
                bar.set_description_str(name, refresh=False)
                bar.update()

            trial = solve(sample, components, self.solver, self.networks, seed, tried)
            spectrum = bracketed_spectrum(trial, sample)
            self._readout = Readout.fit(trial.pairs[0][0], sample, u)
        kept = slice(self.n_components - 1)
        self._encoders, self._features = encoders, trial.pairs[0]
        self._bases = _arranged(trial.refit(), spectrum.order[kept], self._features, sample)
        self.spectrum_ = np.append(1.0, spectrum.values[kept])
        self.spectrum_interval_ = np.vstack([[1.0, 1.0], spectrum.intervals[kept]])
        self.solver_ = "neural" if trial.name.startswith("neural") else "closed_form"
        self.basis_, self.n_samples_ = trial.name, len(sample)
        self.n_features_in_, self._n_features_out = len(x.values), self.n_components
        log.debug("FMCA chose the %s solver: %s", self.solver_, self.basis_)
        return self

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """X's column names, if it had any."""
        if self._encoders[0].names is None:
            raise AttributeError("X had no column names")
        return np.array(self._encoders[0].names, dtype=object)

    def transform(self, X: Any, U: Any = None) -> Any:
        """The orthonormal bases f̂(X), constant first; with ``U``, the pair (f̂(X), ĝ(U)).

        Bases that a side with few values cannot have are 0. With a lag, the first rows are NaN.
        """
        return super().transform(X, U)

    def predict(self, X: Any) -> NDArray[Any]:
        """E[u | x], or the class, in U's shape. With a lag, the first rows have no past: NaN."""
        rows = self._encode(0, X)
        predicted = self._readout(self._features[0], rows)
        if not self._encoders[0].lag:
            return predicted
        kind = float if predicted.dtype.kind == "f" else object
        padded: NDArray[Any] = np.full((len(X), *predicted.shape[1:]), np.nan, kind)
        padded[len(X) - len(rows) :] = predicted
        return padded

    def _f_hat(self, X: Any) -> Tensor:
        rows = self._encode(0, X)
        f_hat = self._features[0].times(rows, self._bases[0].weight, self._bases[0].bias)
        return after_gap(f_hat, len(X)) if self._encoders[0].lag else f_hat

    def _g_hat(self, U: Any) -> Tensor:
        rows = self._encode(1, U)
        return self._features[1].times(rows, self._bases[1].weight, self._bases[1].bias)

    def _column_names(self) -> list[str] | None:
        return self._encoders[0].names

    def _encode(self, side: int, data: Any) -> NDArray[np.float32]:
        check_is_fitted(self, "spectrum_")
        encoder = self._encoders[side]
        return _padded(Side(encoder.encode(data), encoder.scores)).rows

    def _spectrum(self) -> Tensor:
        check_is_fitted(self, "spectrum_")
        return super()._spectrum()

    def _stored(self) -> dict[str, Any]:
        seed = stored_seed(self.random_state)
        return super()._stored() | {"networks": None, "random_state": seed}

    def _check_settings(self, given: Any) -> None:
        require_integer("n_components", self.n_components, 1, MAX_COMPONENTS)
        require_choice("solver", self.solver, SOLVERS)
        if given is None:
            raise InputError(
                "FMCA requires y to be passed, but the target y is None. Call fit(X, U)."
            )
        if self.networks is None:
            return
        pair = isinstance(self.networks, tuple | list) and len(self.networks) == 2
        if not pair or not all(isinstance(network, nn.Module) for network in self.networks):
            raise InputError("networks must be a pair of torch modules. Give networks=(f, g).")
        if self.solver == "closed_form":
            raise InputError("the closed form uses no networks. Drop them, or set solver='neural'.")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.input_tags.string = True
        return tags


def _padded(side: Side) -> Side:
    """A side of constant columns has none left. One empty indicator gives it λ = 0."""
    return side if side.width else Side(np.zeros((len(side.rows), 1), np.float32), 0)


def _with_a_column(sample: Sample) -> Sample:
    return Sample(_padded(sample.x), _padded(sample.u), sample.source, sample.memory)


def _arranged(
    fit: Decomposition, order: NDArray[np.intp], features: Pair, sample: Sample
) -> tuple[Bases, Bases]:
    """Order the bases as their eigenvalues, and fix each pair's sign whatever the seed.

    The sign makes f̂ covary positively with a sum of exponentials of x's columns. That function
    is neither even nor odd, so a basis is orthogonal to it only by accident.
    """
    columns = torch.from_numpy(np.append(0, order + 1))
    rows = sample.thinned(20_000).x.rows
    f_hat = features[0].times(rows, fit.f.weight[:, columns], fit.f.bias[columns])
    probe = torch.from_numpy(rows).double().exp() @ (
        1 / torch.arange(1.0, rows.shape[1] + 1).double()
    )
    signs = torch.where((probe - probe.mean()) @ f_hat < 0, -1.0, 1.0)
    signs[0] = 1
    f, g = (Bases(b.weight[:, columns] * signs, b.bias[columns] * signs) for b in (fit.f, fit.g))
    return f, g

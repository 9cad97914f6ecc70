"""The estimator."""

import logging
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted
from torch import Tensor, nn

from fmca.console.progress import progress_steps
from fmca.errors import InputError
from fmca.errors.checks import require_choice, require_integer
from fmca.errors.warning import noted_warnings, warn
from fmca.estimators.encoders import SIDES, NormalScores, with_bases
from fmca.estimators.explaining import Explanation, readable
from fmca.estimators.fitted import Fitted
from fmca.estimators.lost import warn_of_lost_components
from fmca.estimators.summary import Summary, summarise
from fmca.hardware.machine import without_autocast
from fmca.inference.conditional.conditioning import condition
from fmca.inference.conditional.fineness import refuse_fine_effect
from fmca.inference.conditional.partial import ROWS_PER_FUNCTION, solve_partial
from fmca.inference.sampling.arrays import both_sides, has_spares, widened
from fmca.inference.sampling.folds import split
from fmca.inference.sampling.new_rows import padded, placed
from fmca.inference.sampling.prepare import prepare
from fmca.inference.sampling.seeds import seed_from, stored_seed
from fmca.inference.spectrum.chains import LONG, solve_chain
from fmca.inference.spectrum.intervals import LOWER_BOUND, bracketed_spectrum
from fmca.inference.spectrum.labels import with_every_label
from fmca.inference.spectrum.neural import Learned
from fmca.inference.spectrum.orientation import oriented
from fmca.inference.spectrum.readout import Readout
from fmca.inference.spectrum.screened import screened
from fmca.inference.spectrum.solve import SOLVERS, solve
from fmca.networks.epochs import channel_names, rate_of
from fmca.tables.arrays import TableLike
from fmca.tables.levels import MAX_LEVELS
from fmca.tables.pairs import paired
from fmca.tables.review import readings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

MAX_COMPONENTS = 200
MIN_SEARCHED = 10  # Fewer components are a prefix of these, so they do not change the fit.


class FMCA(Fitted, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """The spectrum of the dependence between X and U, measured on held-out rows.

    X and U are arrays, tensors, or frames of pandas, polars or Arrow. Their columns hold numbers,
    dates, times or labels. Either side may instead be signals, as (trials, channels, time), or
    images, as (images, channels, height, width) or with the colours last.

    Args:
        n_components: how many eigenvalues and bases, the constant's λ₁ = 1 included.
        solver: ``"closed_form"`` on a fixed basis, ``"neural"``, or ``"auto"``, which tries
            networks too where there are many columns, and keeps what is best on held-out rows.
        random_state: seeds the folds and the networks.
        lag: None for independent rows. For a series in time order, each row of U is paired with
            the ``lag`` rows of X before it, or with the same row if 0, and folds are blocks.
            A row with a missing value is then a gap, which no window spans.
        networks: your own modules (f, g) for the neural solver. They are copied, not changed.
            They get signals and images as float32, in the shape and the unit that you give.
        verbose: show progress once a fit has taken a few seconds.

    Attributes:
        spectrum_: the eigenvalues, descending from λ₁ = 1.
        spectrum_interval_: their 95% intervals, (n_components, 2).
        solver_: ``"closed_form"`` or ``"neural"``, whichever was used.
        basis_: the kind of basis, in words.
        n_samples_: the rows used: all, but for those of a series that have no past.

    Example:
        >>> x = np.random.default_rng(0).uniform(-1, 1, 2000)
        >>> FMCA(n_components=3).fit(x, x**2).spectrum_.round(2)  # Yet uncorrelated.
        array([1., 1., 1.])
    """

    # scikit-learn's searches pass the groups on, once its routing of metadata is on.
    __metadata_request__fit = MappingProxyType({"groups": True})
    __metadata_request__score = MappingProxyType({"groups": True})

    _predicts = True  # The model of a Markov chain has no use for a readout, or for its data.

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

    def fit(
        self,
        X: TableLike,
        y: TableLike | None = None,
        groups: TableLike | None = None,
        given: TableLike | None = None,
        *,
        U: TableLike | None = None,
        sample_weight: TableLike | None = None,
        counts: TableLike | None = None,
        as_is: bool = False,
    ) -> "FMCA":
        """Fit to paired rows.

        Args:
            X: one side: a table of (rows,) or (rows, columns), signals, or images.
            y: the other side, U, with as many rows. scikit-learn calls it ``y``.
            groups: a label for each row, the same for rows that belong together: a subject, a
                school, a recording. With a lag, each group is a series of its own.
            given: Z, columns of any type. The spectrum is then the partial one: that of the
                dependence which remains once Z is known. With a lag, Z gives the same rows as X.
            U: another name for ``y``.
            sample_weight: for a survey, each row's sampling weight, on any scale. The result is
                then that of the population.
            counts: for a table of counts, how many observations each row stands for.
            as_is: take the rows just as they seem: independent unless ``groups`` or a lag says
                otherwise, rightly paired, and with every value real. Nothing is then diagnosed.

        Returns:
            The model, fitted.

        Raises:
            ValueError: if the data cannot be used. The message names the cause and the fix.

        Warns:
            DataWarning: if the result may mislead.

        Example:
            >>> x = np.random.default_rng(0).integers(4, size=400)
            >>> FMCA(3).fit(x, x % 2).spectrum_.round(2)  # The sides share one bit.
            array([1., 1., 0.])
        """
        other = y if U is None else U
        self._check_settings(other)
        more = {"groups": groups, "given": given, "sample_weight": sample_weight, "counts": counts}
        self._as_is = as_is
        with noted_warnings() as noted:
            self._fit(X, other, **more)
        self._warnings, self._data = noted, ((X, other), more) if self._predicts else None
        return self

    @without_autocast()
    def _fit(self, X: Any, other: Any, groups: Any, given: Any, **weights: Any) -> None:
        own = self.networks is not None
        sides = both_sides(X, other, own, self._as_is)
        self._channels = [channel_names(X), channel_names(other)]
        self._rates = [rate_of(X), rate_of(other)]
        pairs = paired(
            sides[0].table, sides[1].table, groups, self.lag, given, **weights, as_is=self._as_is
        )
        x, u = pairs.x, pairs.u
        spares = given is None and has_spares(sides, pairs, self.lag)
        if own and not spares and any(side.array for side in sides):
            raise InputError(
                "your own networks on signals or images take no given=, no lag above 0, no counts "
                "and no rows that are missing or have no weight. Drop those, or drop networks=."
            )
        seed = seed_from(self.random_state)
        rng = np.random.default_rng(seed)
        sample, encoders = prepare(
            pairs, self.lag, rng, False, [s.array for s in sides], self._as_is
        )
        self._reading = sample.reading
        sample = split(replace(sample, x=padded(sample.x), u=padded(sample.u)), rng)
        plain = sample
        conditioned = None if sample.z is None else condition(sample, ROWS_PER_FUNCTION)
        components = max(self.n_components, MIN_SEARCHED)
        with progress_steps("fitting", self.verbose) as tried:
            settings = components, self.solver, self.networks, seed, tried
            if quick := None if self._predicts else solve_chain(sample, self.n_components, tried):
                trial, self._readout = quick, None
            elif conditioned is None:
                wide = widened(sample, *sides) if spares else sample
                trial = solve(wide if own else sample, *settings, tables=not spares)
                trial, sample = screened(trial, wide, tried) if spares and not own else trial, wide
                if not own:
                    trial, sample = with_every_label(trial, sample, tried)
                predicts = self._predicts and not sides[1].array
                self._readout = Readout.fit(trial.pairs[0][0], sample, u) if predicts else None
            else:
                trial, sample = solve_partial(conditioned, *settings)
            refit = trial.refit()
            spectrum = bracketed_spectrum(trial, refit, sample.thinned(LONG) if quick else sample)
        if spectrum.intervals[0, 0] > 0 and not self._as_is:
            refuse_fine_effect(plain)
        self._coded = not (own or conditioned)
        if not self._coded and any(levels.more for e in encoders[:2] for levels in e.categorical):
            spectrum.intervals[:, 1] = 1
            warn(
                f"the spectrum is only a lower bound: with given= or networks=, only a column's "
                f"{MAX_LEVELS} commonest labels are told apart. Merge the others into fewer."
            )
        self._conditioning = conditioned.conditioning if conditioned else None
        self._arrays, self._spares = [side.array for side in sides], spares
        kept = slice(self.n_components - 1)
        self._encoders, self._features = encoders, trial.pairs[0]
        self._bases = oriented(refit, spectrum.order[kept], self._features, sample)
        self.spectrum_ = np.append(1.0, spectrum.values[kept])
        self.spectrum_interval_ = np.vstack([[1.0, 1.0], spectrum.intervals[kept]])
        self.solver_ = "neural" if trial.kind.neural else "closed_form"
        self.basis_ = trial.kind.name
        self.n_samples_ = len(x) if self.lag is None else len(sample)
        self.n_samples_ = pairs.weights.total if pairs.weights else self.n_samples_
        self.n_features_in_ = sides[0].array.count if sides[0].array else len(x.typed)
        self._n_features_out = self.n_components
        tables = zip(
            ("x", "u", "given"), encoders, (x, u, pairs.z), (*self._arrays, None), strict=False
        )
        self._readings = {
            side: {side.upper(): f"an array of {tuple(array.shape)} a row"}
            if array
            else dict(zip(readable(columns), readings(encoder, columns), strict=True))
            for side, encoder, columns, array in tables
            if columns is not None
        }
        lost = False
        if own:
            rival = FMCA(self.n_components, "closed_form", seed, lag=self.lag, verbose=False)
            lost = warn_of_lost_components(
                self, lambda: rival.fit(X, other, groups, given, **weights, as_is=self._as_is)
            )
        if spectrum.lower_bound and not lost:
            warn(LOWER_BOUND)
        log.debug("FMCA chose the %s solver: %s", self.solver_, self.basis_)

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """X's column names, if it had any."""
        if self._encoders[0].names is None:
            raise AttributeError("X had no column names")
        return np.array(self._encoders[0].names, dtype=object)

    def fit_transform(
        self,
        X: TableLike,
        y: TableLike | None = None,
        groups: TableLike | None = None,
        given: TableLike | None = None,
        *,
        U: TableLike | None = None,
        sample_weight: TableLike | None = None,
        counts: TableLike | None = None,
        as_is: bool = False,
    ) -> Any:
        """``fit`` with these arguments, and return ``transform(X)``, of (rows, n_components)."""
        self.fit(X, y, groups, given, U=U, sample_weight=sample_weight, counts=counts, as_is=as_is)
        return self.transform(X, groups=groups, given=given)

    def transform(
        self,
        X: TableLike,
        U: TableLike | None = None,
        *,
        groups: TableLike | None = None,
        given: TableLike | None = None,
    ) -> Any:
        """The values of the bases: the functions of each side that carry the dependence.

        Args:
            X: rows with the fitted columns.
            U: as many rows of the other side, if its bases are wanted too.
            groups: with a lag, the series that each row belongs to.
            given: as many rows of Z, if the model was fitted with it.

        Returns:
            f̂(X), an array of (rows, n_components); with ``U``, the pair (f̂(X), ĝ(U)). Column 0
            is the constant 1, and column i goes with ``spectrum_[i]``. Bases that a side with few
            values cannot have are 0. With a lag, a row is NaN if it has no past: at the start of
            a series, and at and after a gap.

        Example:
            >>> x = np.random.default_rng(0).permutation(400) % 4
            >>> FMCA(2).fit(x, x % 2).transform([0, 1, 2]).round(1)
            array([[ 1., -1.],
                   [ 1.,  1.],
                   [ 1., -1.]])
        """
        self._check_alignment(X=X, U=U, given=given)
        x = self._rows(0, X, groups)
        z = self._given(given, x.columns)
        f_hat = self._bases_of(0, x, z).numpy()
        return f_hat if U is None else (f_hat, self._bases_of(1, self._other(U, x), z).numpy())

    def importance(
        self,
        X: TableLike,
        U: TableLike,
        *,
        groups: TableLike | None = None,
        given: TableLike | None = None,
        sample_weight: TableLike | None = None,
        counts: TableLike | None = None,
        by_lag: bool = False,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Which columns, or channels of a signal, carry each component, measured on these rows.

        A column's importance is how much of the component's squared correlation is lost when that
        column alone is shuffled. Columns that say the same thing share their importance.

        Args:
            X: at least 10 rows with the fitted columns; for a fair measure, new ones.
            U: as many rows of the other side.
            groups: with a lag, the series that each row belongs to.
            given: as many rows of Z, if the model was fitted with it.
            sample_weight: each row's sampling weight.
            counts: how many observations each row stands for.
            by_lag: whether each lag of a column has a row of its own, such as "rain, lag 2".

        Returns:
            Two frames, X's and U's, with a row for each column or channel, and a column for
            each component. Images have one row.
            Column i goes with ``spectrum_[i]``, so column 0, the constant's, is 0.

        Example:
            >>> x = pd.DataFrame(np.random.default_rng(0).normal(size=(999, 2)), columns=["a", "b"])
            >>> FMCA(2).fit(x, x.b**2).importance(x, x.b**2)[0].round(1)
                 0    1
            a  0.0  0.0
            b  0.0  1.0
        """
        rows = Explanation(self, X, U, groups, given, sample_weight, counts)
        rows.require_rows("importance")
        of_x, of_u = rows.importance(by_lag)
        return of_x, of_u

    def loadings(
        self,
        X: TableLike,
        U: TableLike,
        *,
        groups: TableLike | None = None,
        given: TableLike | None = None,
        sample_weight: TableLike | None = None,
        counts: TableLike | None = None,
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The signed correlation of each column, label and lag with each of its side's bases.

        The two bases of a component are positively correlated. So a column of X and one of U with
        like signs go together. A column that acts through a bend can matter, and have none.

        Args:
            X: at least 10 rows with the fitted columns.
            U: as many rows of the other side.
            groups: with a lag, the series that each row belongs to.
            given: as many rows of Z, if the model was fitted with it.
            sample_weight: each row's sampling weight.
            counts: how many observations each row stands for.

        Returns:
            Two frames, laid out as those of ``importance``. A label has a row of its own, such as
            "hair=red", and so has a lag, such as "rain, lag 2". Signals and images have no rows.

        Example:
            >>> x = pd.DataFrame(np.random.default_rng(0).normal(size=(999, 2)), columns=["a", "b"])
            >>> FMCA(2).fit(x, x.a - x.b).loadings(x, x.a - x.b)[0].round(1)
                 0    1
            a  0.0  0.7
            b  0.0 -0.7
        """
        rows = Explanation(self, X, U, groups, given, sample_weight, counts)
        rows.require_rows("loadings")
        return rows.loadings(0), rows.loadings(1)

    def summary(self) -> Summary:
        """The report of ``fmca measure``. It prints as text, and shows as HTML in a notebook.

        The test and the leading columns are worked out now, from the data that ``fit`` was given.
        A model that was saved or pickled does not hold that data, and reports the rest.
        """
        check_is_fitted(self, "spectrum_")
        return summarise(self)

    def plot(
        self,
        X: TableLike,
        U: TableLike,
        *,
        groups: TableLike | None = None,
        given: TableLike | None = None,
        sample_weight: TableLike | None = None,
        counts: TableLike | None = None,
    ) -> "Figure":
        """The picture of ``fmca measure``: the spectrum, X against U, and each clear component.

        Args:
            X: at least 10 rows with the fitted columns.
            U: as many rows of the other side.
            groups: with a lag, the series that each row belongs to.
            given: as many rows of Z, if the model was fitted with it.
            sample_weight: each row's sampling weight.
            counts: how many observations each row stands for.

        Returns:
            A matplotlib figure, which ``savefig`` writes to a file.
        """
        from fmca.estimators.picturing import picture_of  # matplotlib is slow to import.

        rows = Explanation(self, X, U, groups, given, sample_weight, counts)
        rows.require_rows("plot")
        return picture_of(rows)

    def score(
        self,
        X: TableLike,
        y: TableLike | None = None,
        *,
        U: TableLike | None = None,
        groups: TableLike | None = None,
    ) -> float:
        """How well the fitted density ratio r describes these rows.

        Args:
            X: at least two rows with the fitted columns; for a fair score, new ones.
            y: as many rows of the other side.
            U: another name for ``y``.
            groups: with a lag, the series that each row belongs to.

        Returns:
            2 E_joint[r] - E_product[r²]. Higher is better: assuming independence scores 1, and
            the true ratio scores Σ λᵢ.

        Example:
            >>> x = np.random.default_rng(0).integers(4, size=800)
            >>> round(FMCA().fit(x[:400], x[:400] % 2).score(x[400:], x[400:] % 2), 1)
            2.0
        """
        self._check_alignment(X=X, U=y if U is None else U)
        return super().score(X if groups is None else self._rows(0, X, groups), y, U=U)

    def predict(self, X: TableLike, *, groups: TableLike | None = None) -> NDArray[Any]:
        """Predict U: its mean given x for a quantity, and the likeliest class for labels.

        Args:
            X: rows with the fitted columns.
            groups: with a lag, the series that each row belongs to.

        Returns:
            An array of (rows,) or (rows, columns), as U was. Rows with no past are NaN, as in
            ``transform``.

        Example:
            >>> x = np.random.default_rng(0).uniform(-1, 1, 2000)
            >>> FMCA().fit(x, x**2).predict([-0.8, 0.5]).round(2)
            array([0.64, 0.25])
        """
        x = self._rows(0, X, groups)
        (rows,), places = self._encode({0: x}, None)
        if self._readout is None:
            raise InputError(
                "signals and images cannot be predicted. Use transform, or swap X and U."
            )
        return placed(self._readout(self._features[0], rows), places, len(x.columns))

    def encoder(self, side: str = "x") -> nn.Module:
        """A side's bases as a plain torch module, for a model that was fitted with ``networks``.

        Args:
            side: ``"x"`` or ``"u"``. A table must have only numeric columns.

        Returns:
            A copy of the trained network, followed by a linear layer. It maps a float32 batch to
            what ``transform`` gives.
        """
        check_is_fitted(self, "spectrum_")
        require_choice("side", side, SIDES)
        place = SIDES.index(side)
        features, encoder = self._features[place], self._encoders[place]
        if not isinstance(features, Learned) or self._conditioning or self.lag:
            raise InputError(
                "only a model of two networks has an encoder. Fit with networks=(f, g), and "
                "without given= or a lag."
            )
        if features.shape:
            return with_bases(features.network, self._bases[place])
        return with_bases(features.network, self._bases[place], NormalScores.of(encoder))

    def _spectrum(self) -> Tensor:
        check_is_fitted(self, "spectrum_")
        return super()._spectrum()

    def _stored(self) -> dict[str, Any]:
        seed = stored_seed(self.random_state)
        return super()._stored() | {"networks": None, "random_state": seed, "_data": None}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_data"}

    def _check_settings(self, other: Any) -> None:
        require_integer("n_components", self.n_components, 1, MAX_COMPONENTS)
        require_choice("solver", self.solver, SOLVERS)
        if other is None:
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

"""What a fit of the estimator leaves, and how new rows become its bases."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import torch
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from fmca.core.decomposition import Bases
from fmca.errors import InputError
from fmca.estimators.model import SpectralModel
from fmca.inference.conditional.conditioning import Conditioning
from fmca.inference.sampling.arrays import ArraySide, Side
from fmca.inference.sampling.new_rows import encoded, padded, placed
from fmca.inference.spectrum.crossfit import FeaturePair
from fmca.inference.spectrum.importance import Shuffled
from fmca.networks.epochs import trials_of
from fmca.tables.arrays import Array, Index
from fmca.tables.columns import Columns, as_columns, require_same_length
from fmca.tables.design import DesignMatrix, Encoded
from fmca.tables.encoding import Encoder
from fmca.tables.pairs import given_columns, with_gaps
from fmca.tables.series import group_codes


class NewRows(NamedTuple):
    """New rows of one side, and the typed columns of their table."""

    side: Side
    columns: Columns


class Fitted(SpectralModel):
    """All of ``FMCA`` that its explanations, its summary and its picture read."""

    lag: int | None
    random_state: Any
    spectrum_interval_: Array
    n_samples_: int
    solver_: str
    basis_: str
    _encoders: Sequence[Encoder]
    _features: FeaturePair
    _bases: tuple[Bases, Bases]
    _conditioning: Conditioning | None = None  # Files from before given= have none.
    _arrays: Sequence[ArraySide | None] = (None, None)  # For a side of signals or images.
    _channels: Sequence[list[str] | None] = (None, None)  # The names of such a side's channels.
    _rates: Sequence[float | None] = (None, None)  # Its samples a second.
    _spares = False  # Whether the features read those sides' spare columns.
    _data: tuple[tuple[Any, Any], dict[str, Any]] | None = None  # As fit was given it. Not saved.
    _readings: Mapping[str, Mapping[str, str]] = MappingProxyType({})  # How columns were read.
    _warnings: Sequence[str] = ()
    _reading: str | None = None  # Of the rows, where the user has not said how they depend.
    _coded = False  # Whether they read the codes of labels that have no indicator.

    def _f_hat(self, X: Any) -> Tensor:
        return self._bases_of(0, self._rows(0, X))

    def _g_hat(self, U: Any) -> Tensor:
        return self._bases_of(1, self._rows(1, U))

    def _rows(self, place: int, data: Any, groups: Any = None) -> NewRows:
        if isinstance(data, NewRows):
            return data
        trials = trials_of(data, self._channels[place], self._rates[place])
        side = Side.of(trials, self._arrays[place])
        columns = as_columns(side.table, "XU"[place], gaps=self.lag is not None)
        if groups is not None:
            columns = replace(columns, series=group_codes(groups, len(columns)))
        if self.lag and not (place or self._as_is or isinstance(data, Columns)):
            columns = with_gaps(data, columns, columns.series, self.lag)
        return NewRows(side, columns)

    def _other(self, U: Any, x: NewRows) -> NewRows:
        u = self._rows(1, U)
        require_same_length(len(x.columns), len(u.columns))
        return u

    def _shuffled(self, place: int, side: Side, rows: Encoded, by_lag: bool) -> Shuffled:
        array, encoder = side.array, self._encoders[place]
        if array is None or side.values is None:
            return Shuffled.of_table(encoder, rows, by_lag)
        if self._conditioning or len(rows) != len(side.values):
            raise InputError("a signal's channels have no importance with given=, a lag or gaps.")

        def encode(values: Encoded) -> Encoded:
            table = encoder.encode(array.table(values))
            return np.hstack([table, array.spare(values)]) if self._spares else table

        channels = [np.flatnonzero(array.columns_of(n)) for n in range(array.count)]
        return Shuffled(side.values, channels, encode)

    def _given(self, given: Any, x: Columns) -> Columns | None:
        check_is_fitted(self, "spectrum_")
        if given is None and self._conditioning:
            raise InputError("the model was fitted with given=. Give those columns here too.")
        if given is not None and len(self._encoders) < 3:
            raise InputError("the model was fitted without given=. Leave it out, or fit with it.")
        if given is None or not self._conditioning:
            return None
        return replace(given_columns(given, len(x), self.lag), series=x.series)

    def _bases_of(self, side: int, given: NewRows, z: Columns | None = None) -> Tensor:
        (rows,), places = self._encode({side: given}, z)
        bases = self._features[side].times(rows, self._bases[side].weight, self._bases[side].bias)
        return torch.from_numpy(placed(bases.numpy(), places, len(given.columns)))

    def _encoder(self) -> Encoder:
        return self._encoders[0]

    def _reads_arrays(self) -> bool:
        return self._arrays[0] is not None

    def _given_encoder(self) -> Encoder | None:
        return self._encoders[2] if self._conditioning else None

    def _encode(
        self, sides: dict[int, NewRows], z: Columns | None
    ) -> tuple[list[Encoded], Index | None]:
        """What the features of each side read, and in a series the places of those rows."""
        check_is_fitted(self, "spectrum_")
        if self._conditioning and z is None:
            raise InputError(
                "a model fitted with given= has bases, but no density ratio, score or prediction. "
                "Use transform and importance, or fit again without given."
            )
        every = {n: side.columns for n, side in sides.items()} | ({} if z is None else {2: z})
        encoders = [self._encoders[side] for side in every]
        rows, places = encoded(encoders, list(every.values()), self.lag is not None, self._coded)
        designs = [padded(DesignMatrix(side, 0)) for side in rows[: len(sides)]]
        if self._spares:
            source = slice(None) if places is None else places
            designs = [
                s.side.widened(d, source) for s, d in zip(sides.values(), designs, strict=True)
            ]
        own = [design.rows for design in designs]
        if self._conditioning:
            own = [self._conditioning(*side, rows[-1]) for side in zip(sides, own, strict=True)]
        return own, places

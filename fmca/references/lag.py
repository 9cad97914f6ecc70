"""The reference of series prediction."""

from dataclasses import replace

import numpy as np
import torch

from fmca.data.base import Data, Rows
from fmca.errors import InputError, require_integer
from fmca.references.base import present
from fmca.references.paired import Paired


class Lag(Paired):
    """x is the last ``lag`` rows of one signal, and u the next row of the other, or of the same."""

    needs = frozenset({"series"})

    def __init__(self, lag: int = 10) -> None:
        require_integer("reference.lag", lag, 1)
        self.lag = lag

    def prepare(self, data: Data, seed: int) -> Data:
        """Cut the windows, and hold out the last fifth of the series."""
        series = data.in_order
        assert series is not None
        age = np.arange(len(series)) if data.age is None else data.age
        whole = torch.from_numpy(np.flatnonzero(age[self.lag :] >= self.lag))  # Spans no gap.
        if len(whole) < 20:
            raise InputError(
                f"{len(series)} rows are too few for {self.lag} lags, or have too many gaps. "
                "Lower reference.lag."
            )
        encoder = replace(data.encoders[0], lag=self.lag)
        rows = Rows(
            torch.from_numpy(encoder.windows(series.x.numpy())), present(series.u)[self.lag :]
        )[whole]
        cut = len(rows) * 4 // 5
        return replace(
            data, train=rows[:cut], test=rows[cut:], encoders=(encoder, data.encoders[1])
        )

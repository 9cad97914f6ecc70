"""The reference of series prediction."""

from dataclasses import replace

import numpy as np
import torch

from fmca.data.base import Data, Rows
from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.references.base import present
from fmca.references.paired import Paired
from fmca.tables.series import past_windows

HELD_BLOCKS = 10  # Of time, which the intervals take to be independent.


class Lag(Paired):
    """x is the last ``lag`` rows of one signal, and u the next ``horizon`` rows of the other.

    The two signals may be the same.
    """

    needs = frozenset({"series"})

    def __init__(self, lag: int = 10, horizon: int = 1) -> None:
        require_integer("reference.lag", lag, 1)
        require_integer("reference.horizon", horizon, 1)
        self.lag, self.horizon = lag, horizon

    def prepare(self, data: Data, seed: int) -> Data:
        """Cut the windows, and hold out the data set's groups, or else the last fifth."""
        series, span = data.in_order, self.lag + self.horizon - 1
        assert series is not None
        age = np.arange(len(series)) if data.age is None else data.age
        whole = np.flatnonzero(age[span:] >= span)  # Where a window that spans no gap starts.
        if len(whole) < 20:
            raise InputError(
                f"{len(series)} rows are too few for {self.lag} lags, or have too many gaps. "
                "Lower reference.lag."
            )
        f, g = data.encoders
        f = f and replace(f, lag=self.lag)
        g = g and replace(g, lag=self.horizon if self.horizon > 1 else 0)
        x, u = series.x.numpy(), present(series.u).numpy()
        past = f.windows(x) if f else past_windows(x, self.lag)
        if self.horizon > 1:
            u = np.concatenate([u, u[-1:]])  # A window is cut before each row, and so before this.
            u = g.windows(u) if g else past_windows(u, self.horizon)
        rows = Rows(torch.from_numpy(past[whole]), torch.from_numpy(u[whole + self.lag]))
        if data.held_out_series is not None:
            group = data.held_out_series[whole]
            train, test = (rows[torch.from_numpy(mask)] for mask in (group < 0, group >= 0))
            return replace(
                data, train=train, test=test, encoders=(f, g), test_groups=group[group >= 0]
            )
        cut = len(rows) * 4 // 5
        # The futures of the last training rows must not be those of the first held-out ones.
        train = rows[: max(cut - self.horizon + 1, 2)]
        blocks = np.arange(len(rows) - cut) * HELD_BLOCKS // (len(rows) - cut)
        return replace(data, train=train, test=rows[cut:], encoders=(f, g), test_groups=blocks)

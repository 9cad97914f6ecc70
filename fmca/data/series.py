"""A chaotic series that needs no download."""

import numpy as np
import torch

from fmca.data.base import Data, Dataset, Rows
from fmca.errors.checks import require_integer, require_number
from fmca.tables.arrays import Array

DELAY = 17  # The usual one, at which the series is mildly chaotic.
SUBSTEPS = 10  # Euler steps in one unit of time.
WARM_UP = 500  # Units of time, in which the series forgets how it started.


class MackeyGlass(Dataset):
    """dx/dt = 0.2 x(t - 17) / (1 + x(t - 17)¹⁰) - 0.1 x(t), read with normal noise.

    Args:
        samples: the number of readings. The last fifth is held out.
        interval: the units of time between two readings.
        noise: the deviation of a reading's error. The series' own is about 0.23.
    """

    offers = frozenset({"series"})

    def __init__(self, samples: int = 10_000, interval: int = 6, noise: float = 0.02) -> None:
        require_integer("dataset.samples", samples, 200, 10**6)
        require_integer("dataset.interval", interval, 1, 100)
        require_number("dataset.noise", noise, 0)
        self.samples, self.interval, self.noise = samples, interval, noise

    def load(self, seed: int) -> Data:
        """The series on both sides, for ``reference=lag`` to cut into past and future."""
        rng = np.random.default_rng(seed)
        readings = rng.normal(self._states(rng.uniform(0.5, 1.3)), self.noise)
        series = torch.from_numpy(readings).float()[:, None]
        rows, cut = Rows(series, series), self.samples * 4 // 5
        return Data(rows[:cut], rows[cut:], in_order=rows)

    def _states(self, start: float) -> Array:
        x = [start] * (DELAY * SUBSTEPS + 1)
        for _ in range((WARM_UP + self.samples * self.interval) * SUBSTEPS):
            delayed = x[-1 - DELAY * SUBSTEPS]
            x.append(x[-1] + (0.2 * delayed / (1 + delayed**10) - 0.1 * x[-1]) / SUBSTEPS)
        return np.array(x[:: self.interval * SUBSTEPS][-self.samples :])

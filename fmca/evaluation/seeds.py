"""A metric over several seeds, for sweeps and for the paper's figures alike."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Spread(NamedTuple):
    """A mean, and the sample's standard deviation, which a single run does not have.

    Example:
        >>> print(f"{Spread.of([0.5, 0.7]):.2f} and {Spread.of([0.5]):.2f}")
        0.60 ± 0.14 and 0.50
    """

    mean: float
    sd: float | None

    @classmethod
    def of(cls, values: Iterable[float]) -> "Spread":
        """Of one value for each seed."""
        found = np.array(list(values), dtype=float)
        with np.errstate(invalid="ignore"):
            return cls(float(found.mean()), float(found.std(ddof=1)) if len(found) > 1 else None)

    def __format__(self, form: str) -> str:
        """With no ``form``, both are rounded where the deviation has two digits."""
        if not form and self.sd and np.isfinite(self.sd):
            form = f".{np.clip(1 - int(np.floor(np.log10(self.sd))), 0, 6)}f"
        shown = (self.mean,) if self.sd is None else (self.mean, self.sd)
        return " ± ".join(format(value, form or ".4g") for value in shown)

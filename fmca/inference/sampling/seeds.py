"""scikit-learn's ``random_state``, as a plain seed."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state


def seed_from(random_state: Any) -> int:
    """A seed from an integer, None, or either kind of NumPy generator."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    return int(check_random_state(random_state).randint(2**31 - 1))


def stored_seed(random_state: Any) -> int | None:
    """What a model file keeps: an integer, but not the state of a generator."""
    return int(random_state) if isinstance(random_state, int | np.integer) else None

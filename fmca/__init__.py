"""The Functional Maximal Correlation Algorithm.

The names in ``__all__`` and in ``fmca.modules`` are the public API. They load on first use, so
that ``import fmca`` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fmca.core.loss import FMCALoss
    from fmca.errors import DataWarning
    from fmca.estimators.decomposing import decompose
    from fmca.estimators.estimator import FMCA
    from fmca.estimators.independence import independence_test
    from fmca.estimators.information import mutual_information
    from fmca.estimators.loading import load
    from fmca.estimators.markov import MarkovAggregation
    from fmca.estimators.screening import screen
    from fmca.estimators.totals import total_dependence
    from fmca.runs.assembly import build
    from fmca.runs.composing import compose

__version__ = "0.1.0"
__all__ = [
    "FMCA",
    "DataWarning",
    "FMCALoss",
    "MarkovAggregation",
    "build",
    "compose",
    "decompose",
    "independence_test",
    "load",
    "mutual_information",
    "screen",
    "total_dependence",
]

_HOMES = {
    "DataWarning": "fmca.errors",
    "FMCA": "fmca.estimators.estimator",
    "build": "fmca.runs.assembly",
    "compose": "fmca.runs.composing",
    "decompose": "fmca.estimators.decomposing",
    "independence_test": "fmca.estimators.independence",
    "FMCALoss": "fmca.core.loss",
    "MarkovAggregation": "fmca.estimators.markov",
    "load": "fmca.estimators.loading",
    "mutual_information": "fmca.estimators.information",
    "screen": "fmca.estimators.screening",
    "total_dependence": "fmca.estimators.totals",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fmca' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

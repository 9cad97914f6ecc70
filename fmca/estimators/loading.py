"""Opening a model file."""

import os
import pkgutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from torch import nn

import fmca.networks
from fmca.errors import InputError
from fmca.storage import models

# Where each kind of model is defined. Only the kind in the file is imported.
MODELS = {
    "FMCA": "fmca.estimators.estimator:FMCA",
    "MarkovAggregation": "fmca.estimators.markov:MarkovAggregation",
    "RunModel": "fmca.estimators.networks:NetworkModel",
}


def load(path: str | os.PathLike[str], networks: Sequence[nn.Module] = ()) -> Any:
    """Open a saved model, or the model in a run's folder. No code in the file is run.

    Args:
        path: a file written by ``save``, or a run's folder.
        networks: for a model fitted with your own modules, (f, g) built afresh to take the weights.

    Returns:
        The ``FMCA`` or ``MarkovAggregation`` that was saved, or the model of two networks, as
        ``decompose`` gives it.

    Raises:
        ValueError: if the file is missing, damaged, or from a newer release.

    Example:
        >>> import tempfile
        >>> import numpy as np
        >>> x = np.random.default_rng(0).integers(3, size=100)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fmca.FMCA(3).fit(x, x).save(f"{folder}/model.fmca")
        ...     model = fmca.load(f"{folder}/model.fmca")
        >>> model.spectrum_.round(1)
        array([1., 1., 1.])
    """
    # Importing a module marks its classes as storable.
    import_module("fmca.estimators.estimator")
    for module in pkgutil.iter_modules(fmca.networks.__path__):
        import_module(f"fmca.networks.{module.name}")
    path = Path(path) / models.RUN_MODEL if Path(path).is_dir() else Path(path)
    content = models.load(path, networks)
    kind = content.get("model")
    if kind not in MODELS:
        raise InputError(f"{path} holds a kind of model that this fmca lacks. Upgrade fmca.")
    model: Any = object.__new__(pkgutil.resolve_name(MODELS[kind]))
    model._restore(content["attributes"])
    return model

"""Opening a model file."""

import os
import pkgutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from torch import nn

import fmca.networks
from fmca import storage
from fmca.errors import InputError
from fmca.estimators.estimator import FMCA
from fmca.estimators.markov import MarkovAggregation
from fmca.runs.model import RUN_MODEL, RunModel

MODELS: dict[str, type] = {model.__name__: model for model in (FMCA, MarkovAggregation, RunModel)}


def load(path: str | os.PathLike[str], networks: Sequence[nn.Module] = ()) -> Any:
    """Open a saved model, or the model in a run's folder. No code in the file is run.

    Args:
        path: a file written by ``save``, or a run's folder.
        networks: for a model fitted with your own modules, (f, g) built afresh to take the weights.
    """
    for module in pkgutil.iter_modules(fmca.networks.__path__):
        import_module(f"fmca.networks.{module.name}")  # Each marks its networks as storable.
    path = Path(path) / RUN_MODEL if Path(path).is_dir() else Path(path)
    content = storage.load(path, networks)
    if content.get("model") not in MODELS:
        raise InputError(f"{path} holds a kind of model that this fmca lacks. Upgrade fmca.")
    model: Any = object.__new__(MODELS[content["model"]])
    model._restore(content["attributes"])
    return model

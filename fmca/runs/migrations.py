"""Bringing what earlier releases stored up to date, once, as it is read.

No other code of a run knows an earlier format. A checkpoint's weights are migrated where a module
reads them: in fmca/core/filter.py and fmca/modules/recipes.py.
"""

import math
from typing import Any

from fmca.storage.targets import Config

FORMAT = 2  # Of config.json and record.json.

# From format 1: the ``_target_`` paths that have moved.
MOVED = {
    "fmca.baselines.grids.nystrom": "fmca.baselines.grids.grid_nystrom",
    "fmca.estimators.methods.cross_fitted": "fmca.baselines.estimator.cross_fitted",
    "fmca.estimators.methods.cross_fitted_trips": "fmca.baselines.estimator.cross_fitted_trips",
    "fmca.runs.aggregation.aggregate": "fmca.runs.methods.aggregate",
    "fmca.runs.controls.measure_principal_components": "fmca.runs.methods.principal_components",
    "fmca.runs.sampling.measure": "fmca.runs.methods.measure",
    "fmca.runs.tracking.CSVTracker": "lightning.pytorch.loggers.CSVLogger",
    "fmca.runs.trials.train_trials": "fmca.runs.methods.train_trials",
    "fmca.runs.wandb_tracking.WandbTracker": "fmca.runs.loggers.wandb_logger",
}
# The keys that a file may lack, by their class, with the values at which they change nothing.
ADDED: dict[str, Config] = {
    "fmca.baselines.mine.mine": {"decay": True},
    "fmca.data.tables.TableSet": {
        "na": None,
        "no_header": False,
        "header_rows": None,
        "time": None,
    },
    "fmca.evaluation.images.evaluate_codes": {"decoded_size": None},
    "fmca.modules.optimizers.Muon": {"betas": [0.9, 0.99]},
    "fmca.references.label.Label": {"augmented": True},
    "fmca.references.lag.Lag": {"horizon": 1},
    "fmca.references.patches.ImagePatch": {"views": 2},
    "fmca.references.patches.Patches": {"views": 2},
}
ADDED_AT_THE_TOP = {"evaluate": None, "init": None, "optimized_metric": None}


def config(stored: Config, version: int) -> Config:
    """The same run, as today's files would describe it."""
    stored = {key: value for key, value in stored.items() if key != "cuda_graphs"}
    if version == FORMAT:
        return stored
    found: Config = ADDED_AT_THE_TOP | _renamed(stored)
    found.pop("regularization", None)  # Its value is in ``epsilon``.
    module, reference = found["module"], found["reference"]
    g = {k: v for k, v in (module.get("reference_network") or {}).items() if k != "_partial_"}
    found["reference_network"] = module["reference_network"] = g
    if reference["_target_"].endswith(".Label") and reference.get("augment"):
        reference["augment"].setdefault("hole", 0)
    if module["_target_"] == "fmca.modules.variants.PairedModule":
        if reference["_target_"] == "fmca.references.paired.Same":
            module["_target_"] = "fmca.modules.variants.MaximalModule"
        if found["experiment"] == "taxi":
            module.setdefault("twin", False)
    return found


def _renamed(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    node = {key: _renamed(item) for key, item in node.items()}
    if isinstance(target := node.get("_target_"), str):
        added = {key: value for key, value in ADDED.get(target, {}).items() if key not in node}
        node |= added | {"_target_": MOVED.get(target, target)}
    return node


def runnable(config: Config) -> Config:
    """With a stand-in for each part that is gone. A record goes on naming the part that ran."""
    if config["runner"]["_target_"] == "fmca.runs.controls.measure_controls":
        config["runner"] = {"_target_": "fmca.runs.training.train"}  # It measures the controls too.
    for node in (config["evaluation"], config["budget"]):
        decoder = node.get("decoder", {}).get("network", {})
        if decoder.get("_target_") == "fmca.networks.decoders.SplitDecoder":
            depth = round(math.log2(decoder.pop("parts", 128)))
            decoder |= {"_target_": "fmca.networks.decoders.PiecewiseDecoder", "depth": depth}
    return config


def checkpoint(stored: dict[str, Any], current: Config) -> dict[str, Any]:
    """A run's checkpoint as one of today's. ``current`` is its run's."""
    if stored["format"] >= 3:
        return stored | {"recipe": {"config": config(stored["recipe"]["config"], FORMAT)}}
    if stored.get("recipe"):
        trained = config(stored["recipe"]["config"], 1)
    else:  # Of how it was trained, it holds only the learning rates.
        groups = stored["optimizer_states"][0]["param_groups"]
        rates = zip(("lr", "matrix_lr"), (group["initial_lr"] for group in groups), strict=False)
        given = current["optimizer"]
        trained = current | {"optimizer": given | {k: rate for k, rate in rates if k in given}}
    states = stored["callbacks"]
    states["Curves"] = states.pop("Progress")
    states["Milestones"] = {"ended_early": False, "start": {}} | states.pop("Checkpoints")
    return stored | {"recipe": {"config": trained}}

"""Taking another run's networks over, for ``evaluate=`` and ``init=``."""

import copy
import logging
from pathlib import Path
from typing import Any

from fmca.data.overlap import share_trained_on
from fmca.errors import InputError
from fmca.errors.warning import held_warnings
from fmca.evaluation.base import Trained
from fmca.evaluation.frozen import reuse_frozen_features
from fmca.networks.epochs import require_rate
from fmca.runs import weights
from fmca.runs.assembly import Job, build_dataset
from fmca.runs.callbacks.curves import Curves
from fmca.runs.config import read
from fmca.runs.launch import processes
from fmca.runs.provenance import describe_files
from fmca.runs.record import FILE, Record
from fmca.storage.targets import Config, first_foreign

log = logging.getLogger(__name__)


def take_over(job: Job, trained: Trained, source: Record) -> dict[str, Any]:
    """Take a finished run's networks. Returns its learning curves."""
    arrays, before = {name: source.array(name) for name in Curves.ARRAYS}, source.provenance
    job.provenance |= {"init": before.get("init"), "weights": before.get("weights")}
    job.provenance["trained_data"] = before.get("trained_data", before["data"])
    job.provenance["steps"] = before.get("steps", job.trainers.arguments["max_steps"])
    _require_like_signals(job, source)
    if job.provenance["trained_data"] != job.provenance["data"]:
        _refuse_trained_rows(job, trained, source)
        node = source.config["dataset"]
        name = node.get("name") or node.get("path") or node["_target_"].rpartition(".")[2].lower()
        files = before.get("files", "")
        job.provenance["trained_on"] = before.get("trained_on") or f"{name} {files}".strip()
    job.provenance |= job.trainers.place(trained, job.trainers.make(alone=True))
    load_weights(trained, source.folder, whole=True)
    return arrays


def _require_like_signals(job: Job, source: Record) -> None:
    require_rate(job.provenance.get("rate"), source.provenance.get("rate"))
    before, now = (each.provenance.get("channels") for each in (source, job))
    if before and now and before != now and set(before) == set(now):
        raise InputError(
            f"{source.folder} read these channels in another order. Give "
            f"dataset.x_columns=[{','.join(before)}]."
        )


def require_fit_start(job: Job, folder: Path, dataset: Config) -> None:
    """For ``init=``. Another split of the same data has trained on the rows held out now."""
    if not (folder / FILE).exists():
        return
    _require_like_signals(job, Record.read(folder))
    before = read(folder, "init")["dataset"]
    same_data = all(before.get(key) == dataset.get(key) for key in ("_target_", "x", "path"))
    folds = {(node.get("folds"), node.get("fold") or 0) for node in (before, dataset)}
    if same_data and dataset.get("folds") and len(folds) > 1:
        raise InputError(
            f"{folder} has trained on rows that this fold holds out. Start each fold from its own "
            "run, with the same dataset.folds and dataset.fold."
        )


def _refuse_trained_rows(job: Job, trained: Trained, source: Record) -> None:
    """Held-out rows must be new to the networks. The data that trained them is read to see that."""
    folder, reference, vouched = source.folder, trained.pairs.reference, trained.module.recipe
    try:
        while (config := read(folder, "evaluate"))["evaluate"] not in (None, str(folder)):
            folder = Path(config["evaluate"])  # It is an evaluation itself.
        node, noted = config["dataset"], Record.read(folder).provenance
        if foreign := first_foreign([node, config["reference"]], vouched):
            raise InputError(f"its class {foreign[1]} is not in conf/.")
        with held_warnings():
            before = build_dataset(config).load(job.seed)
            job.dataset.encoders = before.encoders  # So that equal rows get equal values.
            now = job.dataset.load(job.seed) if any(before.encoders) else trained.pairs.loaded
        before, now = (copy.copy(reference).prepare(data, job.seed) for data in (before, now))
        files = describe_files(node)
        if noted["rows"] != len(before.train) or noted.get("files", files) != files:
            raise InputError("its files have changed.")
    except InputError as error:
        raise InputError(
            f"the data that trained {folder} is needed, to see that none of it is now held out: "
            f"{error}\nPut it back, or give rows that you know are new to fmca.load(RUN)."
        ) from error
    if share := share_trained_on(before, now):
        raise InputError(
            f"{share:.0%} of the rows that would be held out have trained the networks of "
            f"{folder}, and would score too well. Give data without that run's rows."
        )


def load_weights(trained: Trained, folder: Path, whole: bool) -> str:
    """Returns their fingerprint."""
    stored = weights.weights_of(folder)
    weights.load_into(trained.module, stored, folder, whole)
    reuse_frozen_features(trained)  # It reads the backbone's weights, and resets the layers after.
    left = weights.load_into(trained.module, stored, folder, whole)
    if processes.is_first():
        fresh = f". Its {' and '.join(left)} does not fit, so this run's starts afresh"
        log.info("Took the weights of %s%s", folder, fresh if left and not whole else "")
    return weights.fingerprint(stored)

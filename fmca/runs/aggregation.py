"""The runner for methods that aggregate taxi trips and need no Lightning."""

from fmca.data.taxi import Taxi
from fmca.errors import InputError
from fmca.evaluation.base import Outcome
from fmca.evaluation.regions import evaluate_regions, foresee_regions
from fmca.hardware.devices import announce_cpu
from fmca.runs import search
from fmca.runs.config import build, function
from fmca.runs.job import Job


def aggregate(job: Job) -> Outcome:
    """Fit the method on the training trips, and evaluate it as trained networks are."""
    config = job.config
    taxi = build(config["dataset"])
    if not isinstance(taxi, Taxi):
        raise InputError("this method aggregates trips. Choose experiment=taxi.")
    settings = config["evaluation"]
    search.require_metric(config, foresee_regions(settings["states"], settings["cdr_cells"]))
    announce_cpu()
    data = taxi.load(config["seed"])
    job.provenance |= {"data": data.fingerprint(), "rows": len(data.train), "counts": data.counts}
    method = function(config["method"])(taxi, data.train, config["seed"])
    return evaluate_regions(method, taxi, data, settings["states"], settings["cdr_cells"])

"""The runner for methods that take a sample of a distribution and need no Lightning."""

from fmca.console.progress import progress_bar
from fmca.data.distributions import Distribution
from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.evaluation.base import Outcome
from fmca.evaluation.sampled import Method, run_trials
from fmca.hardware.devices import announce_cpu
from fmca.runs import search
from fmca.runs.config import build, function
from fmca.runs.job import Job


def measure(job: Job) -> Outcome:
    """Apply the configuration's method."""
    announce_cpu()
    return measure_with(job, function(job.config["method"]))


def measure_with(job: Job, method: Method) -> Outcome:
    """Trial t draws its sample with the seed ``seed + t``, so all methods see the same samples."""
    config = job.config
    distribution = build(config["dataset"])
    if not isinstance(distribution, Distribution):
        raise InputError("this method needs a distribution. Choose gauss, check, sw or spiral.")
    require_integer("trials", config["trials"], 1)
    search.require_metric(config, ["tsd", "tsd_spread", "true_tsd", "spectrum_error"])
    seeds = range(config["seed"], config["seed"] + config["trials"])
    job.provenance |= {
        "data": distribution.load(seeds[0]).fingerprint(),
        "rows": distribution.samples,
    }
    shown = progress_bar(
        seeds, desc="trials", unit="trial", delay=2, disable=not config["progress"]
    )
    trials = ((seed, distribution.load(seed)) for seed in shown)
    return run_trials(method, distribution, trials)

"""The runners that keep no model: the rivals, and networks trained anew on each sample."""

from dataclasses import replace

from torch import Tensor

from fmca.baselines.pca import PCAModule
from fmca.console.progress import progress_bar
from fmca.core.decomposition import decompose
from fmca.core.dependence import total_dependence
from fmca.data.base import Data, Rows
from fmca.data.distributions import Distribution
from fmca.data.taxi import Taxi
from fmca.errors import InputError
from fmca.evaluation.base import Outcome, Trained, total_moments
from fmca.evaluation.probes import accuracies, few_label_accuracy
from fmca.evaluation.regions import evaluate_regions, foresee_regions
from fmca.evaluation.sampled import Estimate, run_trials
from fmca.evaluation.trials import standardiser
from fmca.modules import PairDataModule
from fmca.modules.batches import CPU
from fmca.networks.base import width_of
from fmca.references.base import present
from fmca.references.paired import Same
from fmca.runs import search
from fmca.runs.assembly import Job
from fmca.runs.trainer import fit


def measure(job: Job) -> Outcome:
    """Trial t draws its sample with the seed ``seed + t``, so all methods see the same samples."""
    distribution, seeds = job.dataset, range(job.seed, job.seed + job.trials)
    if not isinstance(distribution, Distribution):
        raise InputError("this method needs a distribution. Choose gauss, check, sw or spiral.")
    search.require_metric(job.metric, ["tsd", "tsd_spread", "true_tsd", "spectrum_error"])
    job.provenance["data"] = distribution.load(job.seed).fingerprint()
    job.provenance["rows"] = distribution.samples
    shown = progress_bar(
        seeds, desc="trials", unit="trial", delay=2, disable=not job.trainers.shown
    )
    return run_trials(job.method, distribution, ((s, distribution.load(s)) for s in shown))


def train_trials(job: Job, trained: bool = True) -> Outcome:
    """Train on each sample, and decompose on the same rows, as the paper does.

    Without ``trained`` the networks stay as they are initialised, which is the control.
    """

    def estimate(x: Tensor, u: Tensor, seed: int) -> Estimate:
        rows = Rows(x.float(), u.float())
        networks = job.assemble(Data(rows, rows), seed)
        trainer = job.trainers.make(alone=True)
        job.provenance |= job.trainers.place(networks, trainer)
        if trained:
            fit(trainer, networks)
        spectrum = decompose(total_moments(networks.outputs(rows))).spectrum
        return Estimate(spectrum, total_dependence(spectrum).item())

    return measure(replace(job, method=estimate))


def aggregate(job: Job) -> Outcome:
    """Fit the method on the training trips, and evaluate it as trained networks are."""
    if not isinstance(taxi := job.dataset, Taxi):
        raise InputError("this method aggregates trips. Choose experiment=taxi.")
    search.require_metric(job.metric, foresee_regions(**job.evaluate.keywords))
    data = taxi.load(job.seed)
    job.provenance |= {"data": data.fingerprint(), "rows": len(data.train), "counts": data.counts}
    method = job.method(taxi, data.train, job.seed)
    return evaluate_regions(method, taxi, data, **job.evaluate.keywords)


def principal_components(job: Job) -> Outcome:
    """Evaluate as many principal components as f has outputs, as its codes would be evaluated."""
    if "images" not in job.dataset.offers:
        raise InputError("method=pca is for images. Choose an experiment such as digits_fc.")
    usual = job.assemble()
    module = PCAModule(
        usual.images, width_of(usual.module.f, usual.pairs.sample(2)[0]), usual.module.eps
    )
    pairs = PairDataModule(usual.pairs.loaded, Same(), usual.pairs.batch_size, job.seed)
    linear = Trained(module, module, job.dataset, pairs)  # It has no controls of its own.
    job.provenance |= linear.describe_data()
    job.provenance |= job.trainers.place(linear, job.trainers.make(alone=True))
    job.foresee(linear)
    return job.evaluate(linear)


def fixed_features(job: Job) -> Outcome:
    """Probe a method's features of labelled signals, as a network's codes are probed."""
    data = job.dataset.load(job.seed)
    if data.train.x.ndim != 3 or data.train.labels is None:
        raise InputError("this method needs labelled signals. Choose experiment=activities_c.")
    usual = job.assemble(data)  # For its device and its seed.
    job.provenance |= usual.describe_data()
    job.provenance |= job.trainers.place(usual, job.trainers.make(alone=True))
    train, test = (
        rows[present(rows.labels) >= 0] for rows in (data.train.to(CPU), data.test.to(CPU))
    )
    features = job.method(train.x, test.x, job.seed)
    coded = standardiser(features[:1])
    seen, unseen = (
        (coded([f]), present(rows.labels)) for f, rows in zip(features, (train, test), strict=True)
    )
    metrics = accuracies(usual, job.evaluate.keywords["classifier"], seen, unseen)
    return Outcome([], metrics | {"few_label_accuracy": few_label_accuracy(seen, unseen)})

"""FMCA-PT against lightly's losses, with everything but the loss held equal."""

import itertools
import statistics
from collections.abc import Callable, Iterable
from typing import NamedTuple

import joblib
import torch
from lightly.loss import BarlowTwinsLoss, NTXentLoss, VICRegLoss
from torch import Tensor, nn

from fmca import FMCALoss
from fmca.core.descent import descend
from fmca.evaluation.base import Trained
from fmca.hardware.machine import has_bfloat16, reuse_freed_memory
from fmca.modules.optimizers import SCHEDULES
from fmca.references.base import present
from fmca.runs.assembly import assemble
from fmca.runs.composing import compose
from fmca.runs.config import resolve
from fmca.storage.targets import Config, instantiate
from scripts.benchmarks.measuring import Report, ratio

Loss = Callable[[Tensor], Tensor]  # Of a stack of views' outputs.

RECIPE = "experiment=cifar10_pt network=convnet optimizer.matrix_lr=0.1 reference.augment.size=0.5"
PATCHES, LABELLED = 1024, 15_000  # In a step, and for the classifier.
VIEWS = 2, 8
LAYERS = ("from the outputs", "from the convolutions")


def _over_pairs(loss: nn.Module) -> Loss:
    def mean(views: Tensor) -> Tensor:
        return torch.stack([loss(*pair) for pair in itertools.combinations(views, 2)]).mean()

    return mean


# Each loss's main setting, its values with the likeliest first, and the loss at a value.
LOSSES: dict[str, tuple[str, tuple[float, ...], Callable[[float], Loss]]] = {
    "FMCA-PT": ("ε", (0.3, 0.1, 1), lambda eps: FMCALoss(eps, beta=0.5)),
    "SimCLR": ("temperature", (0.2, 0.1, 0.5), lambda t: _over_pairs(NTXentLoss(t))),
    "Barlow Twins": ("λ", (0.1, 0.03, 0.3), lambda weight: _over_pairs(BarlowTwinsLoss(weight))),
    "VICReg": ("ν", (4, 1.5, 10), lambda weight: _over_pairs(VICRegLoss(nu_param=weight))),
}


class Setting(NamedTuple):
    """A loss, the value of its main setting, and the patches of each image."""

    loss: str
    value: float
    views: int

    def __str__(self) -> str:
        return f"{LOSSES[self.loss][0]} {self.value:g}, {self.views} views"


def accuracies(setting: Setting, steps: int, seed: int, validation: bool) -> list[float]:
    """Train on a loss, and classify from each of the ``LAYERS``."""
    reuse_freed_memory()
    sizes = f"reference.views={setting.views} batch_size={PATCHES // setting.views}"
    config = resolve(
        compose(*f"{RECIPE} {sizes} seed={seed} dataset.validation={validation}".split())
    )
    trained = assemble(config)
    module, trained.bfloat16 = trained.module, has_bfloat16("cpu")
    loss, batches = LOSSES[setting.loss][2](setting.value), trained.pairs.batches(0, trained.device)

    def batch_cost() -> Tensor:
        x, u = next(batches)
        with trained.autocast():
            outputs = module.f(torch.cat([x, u]) if x.ndim == 4 else x.flatten(0, 1))
        return loss(outputs.unflatten(0, (setting.views, -1)))

    descend(
        batch_cost, module.make_optimizer(module.parameters()), steps, SCHEDULES[module.schedule]
    )
    return _classified(trained, config)


def _classified(trained: Trained, config: Config) -> list[float]:
    f, train, test = trained.module.f, trained.pairs.data.train[:LABELLED], trained.pairs.data.test
    pooled: list[Tensor] = []
    flatten = next(layer for layer in f.modules() if isinstance(layer, nn.Flatten))
    flatten.register_forward_hook(lambda _, __, features: pooled.append(features.float()))
    found = []
    for features in (trained.encode(f, torch.cat([train.x, test.x])), torch.cat(pooled)):
        seen, unseen = features.tensor_split([len(train)])
        mean, spread = seen.mean(0), seen.std(0) + 1e-6
        found.append(
            instantiate(config["evaluation"]["classifier"]).accuracy(
                trained,
                ((seen - mean) / spread, present(train.labels)),
                ((unseen - mean) / spread, present(test.labels)),
            )
        )
    return found


def _in_parallel(runs: Iterable[tuple[Setting, int, int, bool]]) -> list[list[float]]:
    return list(joblib.Parallel(2, verbose=10)(joblib.delayed(accuracies)(*run) for run in runs))


def _tuned(steps: int) -> tuple[list[Setting], dict[Setting, float]]:
    """Each loss's best setting, and all that were tried: first the views, then the value."""
    tried: dict[Setting, float] = {}

    def best_after(settings: list[Setting]) -> list[Setting]:
        found = _in_parallel((setting, steps, 0, True) for setting in settings)
        tried.update({s: of_outputs for s, (of_outputs, _) in zip(settings, found, strict=True)})
        return [max((s for s in tried if s.loss == n), key=tried.__getitem__) for n in LOSSES]

    best = best_after([Setting(n, LOSSES[n][1][0], views) for n in LOSSES for views in VIEWS])
    return best_after([s._replace(value=v) for s in best for v in LOSSES[s.loss][1][1:]]), tried


def against_lightly(steps: int = 250, trial_steps: int = 120, seeds: int = 2) -> Report:
    """Test accuracy on CIFAR-10 after training without labels."""
    report = Report(
        "FMCA-PT against other losses",
        f"`{RECIPE}` for {steps} steps of {PATCHES:,} patches, with only the loss changed. With "
        "more than two views of an image, lightly's losses are averaged over all pairs of views. "
        f"Each loss had four trials of {trial_steps} steps, judged from the outputs on a split of "
        "the training set: two numbers of views, and then two more values of its main setting. "
        "The network, optimiser and patches had been chosen for FMCA. The classifier of Table 2 "
        f"learns from {LABELLED:,} labelled images. It reads the network's standardised outputs, "
        "or its pooled convolutions, as is usual for these losses. The last two columns have the "
        f"test accuracy of the best setting, for each of {seeds} seeds.",
        ["loss", "trials, the best first", *LAYERS],
    )
    best, tried = _tuned(trial_steps)
    named = {s.loss: (s, steps) for s in best} | {"untrained": (best[0], 0)}
    runs = _in_parallel((s, n, seed, False) for s, n in named.values() for seed in range(seeds))
    found = {}
    for place, name in enumerate(named):
        by_layer = zip(*runs[place * seeds : (place + 1) * seeds], strict=True)
        found[name] = dict(zip(LAYERS, by_layer, strict=True))
        trials = sorted((s for s in tried if s.loss == name), key=lambda s: -tried[s])
        cells = (", ".join(f"{accuracy:.3f}" for accuracy in row) for row in found[name].values())
        report.rows.append([name, "; ".join(f"{s}: {tried[s]:.3f}" for s in trials), *cells])
    ours = found.pop("FMCA-PT")
    for layer in LAYERS:
        rival = max(found, key=lambda name: statistics.mean(found[name][layer]))
        lead, text = ratio(ours[layer], found[rival][layer], digits=3)
        report.target(f"The highest accuracy {layer}", lead > 1, f"{text} that of {rival}")
    return report

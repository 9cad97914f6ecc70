"""FMCA-PT against lightly's losses, with everything but the loss held equal."""

import statistics
from collections.abc import Sequence

import torch
from lightly.loss import BarlowTwinsLoss, NTXentLoss, VICRegLoss
from torch import nn

from fmca.evaluation.base import Trained
from fmca.hardware import has_bfloat16
from fmca.modules.batches import PairDataModule
from fmca.references.base import present
from fmca.runs.config import build, compose
from fmca.runs.training import build_module
from scripts.benchmarks.measuring import Report, ratio

# None stands for FMCA's own cost.
LOSSES = {
    "FMCA-PT": None,
    "SimCLR": NTXentLoss(temperature=0.2),
    "Barlow Twins": BarlowTwinsLoss(lambda_param=0.1),
    "VICReg": VICRegLoss(nu_param=4),
}
LAYERS = ("from the outputs", "from the convolutions")


def accuracies(loss: nn.Module | None, overrides: Sequence[str]) -> list[float]:
    """Train `cifar10_pt` on a loss, and classify from the outputs and from the convolutions."""
    config, cpu = compose(["experiment=cifar10_pt", *overrides]), torch.device("cpu")
    dataset, seed, steps = build(config["dataset"]), config["seed"], config["trainer"]["max_steps"]
    data = dataset.load(seed)
    pairs = PairDataModule(data, build(config["reference"]), config["batch_size"], seed)
    module = build_module(config, pairs.sample())
    trained = Trained(module, module, dataset, pairs, cpu, has_bfloat16("cpu"))
    optimizer = module.make_optimizer(module.parameters())
    rates = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda n: module.schedule(n / steps))
    for _, batch in zip(range(steps), pairs.batches(0, cpu), strict=False):
        with trained.autocast():
            outputs = module(*batch) if loss else (module.cost(*batch),)
        optimizer.zero_grad()
        (loss(*outputs) if loss else outputs[0]).backward()
        optimizer.step()
        rates.step()

    pooled: list[torch.Tensor] = []
    flatten = next(layer for layer in module.f.modules() if isinstance(layer, nn.Flatten))
    flatten.register_forward_hook(lambda _, __, features: pooled.append(features.float()))
    images = torch.cat([data.train.x, data.test.x])
    found = []
    for features in (trained.encode(module.f, images), torch.cat(pooled)):
        seen, unseen = features.tensor_split([len(data.train)])
        mean, spread = seen.mean(0), seen.std(0) + 1e-6
        found.append(
            build(config["evaluation"]["classifier"]).accuracy(
                trained,
                ((seen - mean) / spread, present(data.train.labels)),
                ((unseen - mean) / spread, present(data.test.labels)),
            )
        )
    return found


def against_lightly(steps: int = 500, seeds: int = 2) -> Report:
    """Test accuracy on CIFAR-10 after training without labels."""
    report = Report(
        "FMCA-PT against other losses",
        f"`experiment=cifar10_pt` for {steps:,} steps, with only the loss changed. The classifier "
        "of Table 2 reads the network's standardised outputs, or its pooled convolutions, as is "
        f"usual for these losses. Test accuracy for each of {seeds} seeds. The recipe was tuned "
        "for FMCA, on a split of the training set; the other losses had one or two trials each.",
        ["loss", *LAYERS],
    )
    found = {}
    for name, loss in LOSSES.items():
        runs = [accuracies(loss, [f"trainer.max_steps={steps}", f"seed={s}"]) for s in range(seeds)]
        found[name] = dict(zip(LAYERS, zip(*runs, strict=True), strict=True))
        cells = (", ".join(f"{accuracy:.3f}" for accuracy in row) for row in found[name].values())
        report.rows.append([name, *cells])
    ours = found.pop("FMCA-PT")
    for layer in LAYERS:
        rival = max(found, key=lambda name: statistics.mean(found[name][layer]))
        lead, text = ratio(ours[layer], found[rival][layer], digits=3)
        report.target(f"The highest accuracy {layer}", lead > 1, f"{text} that of {rival}")
    return report

"""Table 3: the networks, as the configurations build them."""

import torch
from torch import nn

from experiments.common import DECODER, VARIANTS, Records
from experiments.page import Page
from fmca.baselines.autoencoder import AutoencoderModule
from fmca.data.base import Data, Rows
from fmca.runs.assembly import assemble
from fmca.runs.composing import compose
from fmca.runs.config import resolve
from fmca.runs.sweep import Run
from fmca.storage.targets import Config, instantiate

TITLE = "Table 3: the networks"
RUNS: dict[str, Run] = {}
CIFAR10 = [f"cifar10_{variant}" for variant in VARIANTS]
RECIPES = {
    "paper": ("budget=paper", CIFAR10),
    "laptop": (DECODER, CIFAR10),
    "long": (DECODER, ["long/cifar10_pt", "long/cifar10_c", "long/cifar100_c"]),
}
PROBES = ("classifier", "decoder")


def draw(records: Records, page: Page) -> None:
    """Build each experiment on made-up images, and describe what comes out."""
    rows = []
    for budget, (choice, experiments) in RECIPES.items():
        for name in experiments:
            config = resolve(compose(f"experiment={name}", choice))
            data, _, variant = config["experiment"].partition("_")
            labels = torch.arange(10) * (11 if data == "cifar100" else 1)
            images = Rows(torch.randint(256, (10, 32, 32, 3), dtype=torch.uint8), labels=labels)
            job = assemble(config, Data(images, images))
            module, (x, u) = job.module, job.pairs.sample()
            label = VARIANTS[variant] + ", CIFAR-100" * (data == "cifar100")
            rows.append([budget, label, "f", *_describe(module.f, x)])
            if module.g is not module.f:
                rows.append([budget, label, "g", *_describe(module.g, u)])
            if isinstance(module, AutoencoderModule):
                rows.append([budget, label, "own decoder", *_describe(module.decoder, module.f(x))])
        if budget != "long":  # Its probes are the laptop's.
            rows += [[budget, "all", name, *_probe(config, name)] for name in PROBES]
    page.text("""For CIFAR-10, unless a row says otherwise. A method with no row for g uses f on
        both sides. The laptop's decoder gives an image's leading principal components.""")
    page.table(
        "table3_networks",
        ["budget", "method", "network", "input", "type", "layers", "output", "parameters"],
        rows,
    )


def _probe(config: Config, name: str) -> list[str]:
    probe, codes = instantiate(config["evaluation"][name]), torch.zeros(10, config["components"])
    arguments: dict[str, dict[str, object]] = {
        "classifier": {"shape": codes.shape[1:], "outputs": 10},
        "decoder": {"inputs": codes.shape[1], "shape": [probe.rank] if probe.rank else (3, 32, 32)},
    }
    return _describe(probe.network(**arguments[name]), codes)


@torch.no_grad()
def _describe(network: nn.Module, inputs: torch.Tensor) -> list[str]:
    linear = [layer.out_features for layer in network.modules() if isinstance(layer, nn.Linear)]
    convolutions = sum(
        isinstance(each, nn.Conv2d | nn.ConvTranspose2d) for each in network.modules()
    )
    parts = len(getattr(network, "readouts", [network]))
    shapes = ["×".join(map(str, batch.shape[1:])) for batch in (inputs, network.eval()(inputs[:2]))]
    layers = (
        f"{convolutions} convolutions, " * bool(convolutions)
        + f"{parts} parts, each " * (parts > 1)
        + f"linear {'–'.join(map(str, linear[::parts]))}"
    )
    return [
        shapes[0],
        type(network).__name__,
        layers,
        shapes[1],
        f"{sum(p.numel() for p in network.parameters()):,}",
    ]

"""Table 3: the networks, as the configurations build them."""

import torch
from torch import nn

from experiments.common import VARIANTS, Records
from experiments.page import Page
from fmca.data.base import Data, Rows
from fmca.runs.assembly import assemble
from fmca.runs.config import build, compose
from fmca.runs.sweep import Run

TITLE = "Table 3: the networks"
RUNS: dict[str, Run] = {}


def draw(records: Records, page: Page) -> None:
    """Build each CIFAR-10 experiment on made-up images, and describe what comes out."""
    images = Rows(torch.randint(256, (10, 32, 32, 3), dtype=torch.uint8), labels=torch.arange(10))
    rows = []
    for budget in ("paper", "laptop"):
        for variant, label in VARIANTS.items():
            config = compose([f"experiment=cifar10_{variant}", f"budget={budget}"])
            job = assemble(config, Data(images, images))
            module, (x, u) = job.module, job.pairs.sample()
            rows.append([budget, label, "f", *_describe(module.f, x)])
            if module.g is not module.f:
                rows.append([budget, label, "g", *_describe(module.g, u)])
        codes = torch.zeros(10, config["components"])
        classifier, decoder = (
            build(config["evaluation"][name]).network for name in ("classifier", "decoder")
        )
        rows.append(
            [
                budget,
                "all",
                "classifier",
                *_describe(classifier(shape=codes.shape[1:], outputs=10), codes),
            ]
        )
        rows.append(
            [
                budget,
                "all",
                "decoder",
                *_describe(decoder(inputs=codes.shape[1], shape=(3, 32, 32)), codes),
            ]
        )
    page.text("For CIFAR-10. A method with no row for g uses f on both sides.")
    page.table(
        "table3_networks",
        ["budget", "method", "network", "input", "type", "layers", "output", "parameters"],
        rows,
    )


@torch.no_grad()
def _describe(network: nn.Module, inputs: torch.Tensor) -> list[str]:
    linear = [layer.out_features for layer in network.modules() if isinstance(layer, nn.Linear)]
    convolutions = sum(isinstance(layer, nn.Conv2d) for layer in network.modules())
    shapes = ["×".join(map(str, batch.shape[1:])) for batch in (inputs, network.eval()(inputs[:2]))]
    layers = (
        f"{convolutions} convolutions, " * bool(convolutions)
        + f"linear {'–'.join(map(str, linear))}"
    )
    return [
        shapes[0],
        type(network).__name__,
        layers,
        shapes[1],
        f"{sum(p.numel() for p in network.parameters()):,}",
    ]

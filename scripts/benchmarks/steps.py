"""The speed of a training step."""

import statistics
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor
from torch.utils.flop_counter import FlopCounterMode

from fmca.hardware.machine import has_bfloat16
from fmca.modules.batches import Batch
from fmca.modules.recipes import build_module
from fmca.runs.composing import compose
from fmca.runs.config import resolve
from fmca.storage.targets import Config
from scripts.benchmarks.measuring import Report, ratio, side_by_side
from scripts.benchmarks.plain import Step, plain_mlp, plain_resnet, plain_step


def tuned_step(config: Config, sample: Batch) -> Step:
    """Our module in a bare loop."""
    module = build_module(config, sample)
    optimizer = module.make_optimizer(module.parameters())
    bfloat16 = config["trainer"]["precision"] == "auto" and has_bfloat16("cpu")

    def step(x: Tensor, u: Tensor) -> None:
        with torch.autocast("cpu", enabled=bfloat16):
            value = module.cost(x, u)
        optimizer.zero_grad()
        value.backward()
        optimizer.step()

    return step


def steps() -> Report:
    """A step of the paper's networks."""
    report = Report(
        "A step of the paper's networks",
        "Both networks, forward, backward and Adam, in milliseconds. Plain is float32 with "
        f"torch's defaults. This processor has {'native' if has_bfloat16('cpu') else 'no'} "
        "bfloat16. The floor is the step's multiplications alone, at the rate of a large "
        "bfloat16 matrix product here.",
        ["networks", "batch", "plain PyTorch", "ours", "floor", "our minutes for 50,000 rows"],
    )
    square = torch.randn(2048, 2048).to(torch.bfloat16 if has_bfloat16("cpu") else torch.float32)
    for name, experiment, plain, inputs in (
        ("5×2000 MLPs", "gauss", plain_mlp, torch.randn(200, 1)),
        ("ResNet-18s", "cifar10_m", plain_resnet, torch.rand(50, 3, 32, 32)),
    ):
        config = resolve(compose(f"experiment={experiment}", "budget=paper"))
        theirs, ours = (
            plain_step(plain(), plain(), config["epsilon"]),
            tuned_step(config, (inputs, inputs)),
        )
        works: dict[str, Callable[[], object]] = {
            "plain": partial(theirs, inputs, inputs),
            "ours": partial(ours, inputs, inputs),
            "floor": lambda: square @ square,
        }
        with FlopCounterMode(display=False) as counter:
            ours(inputs, inputs)
        seconds = side_by_side(works, rounds=5)
        products = counter.get_total_flops() / (2 * len(square) ** 3)
        seconds["floor"] = [products * each for each in seconds["floor"]]
        medians = [statistics.median(seconds[key]) for key in works]
        minutes = medians[1] * 50_000 / len(inputs) / 60
        report.rows.append(
            [name, str(len(inputs)), *(f"{1000 * s:.0f}" for s in medians), f"{minutes:.1f}"]
        )
        speed, text = ratio(seconds["plain"], seconds["ours"])
        most = ratio(seconds["plain"], seconds["floor"])[1]
        report.target(f"{name} 4× faster", speed >= 4, f"{text}; the floor is {most}")
    return report

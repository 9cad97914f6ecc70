"""The speed of a training step."""

import itertools
import statistics
import tempfile
import time
from pathlib import Path

import torch
from torch import Tensor

from fmca.hardware import has_bfloat16
from fmca.modules.batches import Pair, PairDataModule
from fmca.runs.config import Config, build, compose
from fmca.runs.job import Job
from fmca.runs.tracking import CSVTracker
from fmca.runs.training import build_module, train
from scripts.measuring import Report, ratio, side_by_side
from scripts.plain import Step, plain_mlp, plain_resnet, plain_step


def _tuned_step(config: Config, sample: Pair) -> Step:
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
        "bfloat16.",
        ["networks", "batch", "plain PyTorch", "ours", "our minutes for 50,000 rows"],
    )
    for name, experiment, plain, inputs in (
        ("5×2000 MLPs", "gauss", plain_mlp, torch.randn(200, 1)),
        ("ResNet-18s", "cifar10_m", plain_resnet, torch.rand(50, 3, 32, 32)),
    ):
        config = compose([f"experiment={experiment}", "budget=paper"])
        theirs, ours = (
            plain_step(plain(), plain(), config["epsilon"]),
            _tuned_step(config, (inputs, inputs)),
        )
        works = {
            "plain": lambda s=theirs, x=inputs: s(x, x),
            "ours": lambda s=ours, x=inputs: s(x, x),
        }
        seconds = side_by_side(works, rounds=5)
        medians = [statistics.median(seconds[key]) for key in works]
        minutes = medians[1] * 50_000 / len(inputs) / 60
        report.rows.append(
            [name, str(len(inputs)), *(f"{1000 * s:.0f}" for s in medians), f"{minutes:.1f}"]
        )
        speed, text = ratio(seconds["plain"], seconds["ours"])
        report.target(f"{name} 4× faster", speed >= 4, text)
    return report


class _Stopwatch(CSVTracker):
    """Notes when each logged step ended."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder, {}, None)
        self.times: dict[int, float] = {}

    def log(self, step: int, values: dict[str, float]) -> None:
        super().log(step, values)
        self.times[step] = time.perf_counter()


def overhead() -> Report:
    """What Lightning, logging and checkpoints add to a step."""
    report = Report(
        "A step through train.py",
        "Milliseconds a step, against the same module and batches in a bare loop. Short runs log "
        "far more often than real ones, which counts against train.py.",
        ["experiment", "bare loop", "train.py"],
    )
    small = "dataset.held_out=1000", "budget.decoder.steps=1 budget.classifier.steps=1"
    for experiment, count, extra in (("gauss", 600, small[0]), ("digits_fc", 40, small[1])):
        config = compose(
            [
                f"experiment={experiment}",
                f"trainer.max_steps={count}",
                "progress=false",
                *extra.split(),
            ]
        )
        pairs = PairDataModule(
            build(config["dataset"]).load(0), build(config["reference"]), config["batch_size"], 0
        )
        bare, whole = [], []
        for _ in range(3):
            step, ends = _tuned_step(config, pairs.sample()), []
            for batch in itertools.islice(pairs.batches(0, torch.device("cpu")), count):
                step(*batch)
                ends.append(time.perf_counter())
            with tempfile.TemporaryDirectory() as folder:
                watch = _Stopwatch(Path(folder))
                train(Job(config, Path(folder), watch))
            bare.append((ends[-1] - ends[5]) / (count - 6))
            whole.append((watch.times[count] - watch.times[6]) / (count - 6))
        report.rows.append(
            [experiment, *(f"{1000 * statistics.median(s):.1f}" for s in (bare, whole))]
        )
        slowdown, text = ratio(whole, bare)
        report.target(f"At most 15% slower on {experiment}", slowdown <= 1.15, text)
    return report

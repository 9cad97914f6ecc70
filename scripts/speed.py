"""The speed of the cost and of training, against peers and against plain PyTorch."""

import itertools
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torchvision.models import resnet18

import fmca
from fmca.core.decomposition import decompose, held_out_spectrum
from fmca.core.moments import Moments
from fmca.data.distributions import Gauss
from fmca.evaluation.spectrum import spectrum_error
from fmca.hardware import has_bfloat16
from fmca.modules.batches import Pair, PairDataModule
from fmca.runs.config import Config, build, compose
from fmca.runs.job import Job
from fmca.runs.tracking import CSVTracker
from fmca.runs.training import build_module, train
from scripts.measuring import Report, ratio, side_by_side

Step = Callable[[Tensor, Tensor], None]


def cost() -> Report:
    """The cost, forward and backward."""
    from cca_zoo.deep.objectives import CCALoss
    from deeptime.decomposition.deep import vampnet_loss

    losses = {
        "FMCA": fmca.FMCALoss(),
        "cca_zoo": lambda f, g: CCALoss()([f, g]),
        "deeptime": vampnet_loss,
    }
    report = Report(
        "The cost",
        "Forward and backward on float32 outputs of 512 rows, in milliseconds. The peers compute "
        "in float32, and FMCA in float64.",
        ["K", *losses],
    )
    for k in (50, 128):
        f = torch.randn(512, k, requires_grad=True)
        g = (f.detach() + torch.randn(512, k)).requires_grad_()
        works = {
            name: lambda loss=loss, f=f, g=g: loss(f, g).backward() for name, loss in losses.items()
        }
        seconds = side_by_side(works, rounds=9, calls=20)
        report.rows.append(
            [str(k), *(f"{1000 * statistics.median(seconds[name]):.2f}" for name in losses)]
        )
        speed, text = min(ratio(seconds[name], seconds["FMCA"]) for name in ("cca_zoo", "deeptime"))
        report.target(f"2× faster than both at K = {k}", speed >= 2, text)
    return report


def _plain_mlp() -> nn.Module:
    hidden = [
        layer
        for size in (1, 2000, 2000, 2000, 2000)
        for layer in (nn.Linear(size, 2000), nn.ReLU())
    ]
    return nn.Sequential(*hidden, nn.Linear(2000, 50), nn.Sigmoid())


def _plain_resnet() -> nn.Module:
    network = resnet18(num_classes=128)
    network.conv1, network.maxpool = nn.Conv2d(3, 64, 3, padding=1, bias=False), nn.Identity()
    return nn.Sequential(network, nn.Sigmoid())


def _plain_step(f: nn.Module, g: nn.Module, eps: float) -> Step:
    """The paper's recipe as anyone would first write it."""
    optimizer = torch.optim.Adam([*f.parameters(), *g.parameters()], 1e-4, (0.5, 0.9))

    def step(x: Tensor, u: Tensor) -> None:
        z = torch.cat([f(x), g(u)], 1)
        joint, k = z.T @ z / len(z) + eps * torch.eye(z.shape[1]), z.shape[1] // 2
        optimizer.zero_grad()
        (joint.logdet() - joint[:k, :k].logdet() - joint[k:, k:].logdet()).backward()
        optimizer.step()

    return step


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
        ("5×2000 MLPs", "gauss", _plain_mlp, torch.randn(200, 1)),
        ("ResNet-18s", "cifar10_m", _plain_resnet, torch.rand(50, 3, 32, 32)),
    ):
        config = compose([f"experiment={experiment}", "budget=paper"])
        theirs, ours = (
            _plain_step(plain(), plain(), config["epsilon"]),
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


def recipe(count: int = 1000) -> Report:
    """How soon each reaches the paper recipe's final error."""
    gauss = Gauss()
    x, u = (
        torch.from_numpy(side).float() for side in gauss.sample(20_000, np.random.default_rng(0))
    )
    torch.manual_seed(0)
    f, g = _plain_mlp(), _plain_mlp()
    step, start = _plain_step(f, g, 1e-3), time.perf_counter()
    for index in torch.randint(10_000, (count, 200)):
        step(x[index], u[index])
    slow = time.perf_counter() - start
    with torch.no_grad():
        fit = decompose(Moments.of(f(x[:10_000]), g(u[:10_000])), 1e-3)
        theirs = held_out_spectrum(fit.f(f(x[10_000:])), fit.g(g(u[10_000:]))).numpy()
    model = fmca.FMCA()
    quick = side_by_side({"fit": lambda: model.fit(x[:10_000], u[:10_000])}, rounds=5)["fit"]
    errors = [spectrum_error(spectrum, gauss.spectrum(6)) for spectrum in (theirs, model.spectrum_)]
    report = Report(
        "The Gaussian from 10,000 samples",
        f"The paper's recipe in plain PyTorch for {count:,} steps, measured on 10,000 more rows, "
        "against `fmca.FMCA()` on the same sample.",
        ["", "seconds", "spectrum error"],
        [
            ["the paper's recipe", f"{slow:.0f}", f"{errors[0]:.3f}"],
            ["`fmca.FMCA`", f"{statistics.median(quick):.2f}", f"{errors[1]:.3f}"],
        ],
    )
    speed, text = ratio([slow] * len(quick), quick)
    report.target(
        "The recipe's final error, 50× sooner", speed >= 50 and errors[1] <= errors[0], text
    )
    return report

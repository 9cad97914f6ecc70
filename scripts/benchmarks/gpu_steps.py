"""The speed of a training step on a GPU."""

import statistics
import time

import torch

from fmca.errors import InputError
from fmca.hardware.gpu import find_gpu, name_of, true_float32, wait_for
from fmca.runs.composing import compose
from fmca.runs.config import resolve
from scripts.benchmarks.measuring import Report, ratio
from scripts.benchmarks.plain import plain_resnet, plain_step
from scripts.check_device.measures import Check

ROUNDS, STEPS = 3, 60
PRECISIONS = {"bfloat16": "bf16-mixed", "float32": "32-true"}


def gpu_steps() -> Report:
    """Two ResNet-18s through the trainer, against a plain loop."""
    if find_gpu() != "cuda":
        raise InputError("it needs a CUDA GPU.")
    report = Report(
        "A step on a GPU",
        f"Milliseconds a step of two ResNet-18s on one {name_of(torch.device('cuda'))}, at the "
        "paper's batch of 200: forward, backward and Adam. Ours is `cifar10_m` through the "
        "trainer, which also draws the batches. The plain loop has one fixed batch and the same "
        "precision; no float32 is TF32. Tuned, it is also channels-last, with fused Adam.",
        ["precision", "plain PyTorch", "tuned", "ours"],
    )
    for name, precision in PRECISIONS.items():
        words = ["experiment=cifar10_m", "budget=paper", f"trainer.precision={precision}"]
        with true_float32:
            check = Check(resolve(compose(*words)))
            rounds = [_round(check) for _ in range(ROUNDS)]
        plain, _, ours = columns = list(zip(*rounds, strict=True))
        report.rows.append([name, *(f"{1000 * statistics.median(c):.1f}" for c in columns)])
        speed, text = ratio(plain, ours)
        report.target(f"At most the plain loop's time in {name}", speed >= 1, text)
    return report


def _round(check: Check) -> list[float]:
    seconds = [_plain(check.start.bfloat16, tuned) for tuned in (False, True)]
    return [*seconds, 1 / check.speed()["steps_a_second"]]


def _plain(bfloat16: bool, tuned: bool) -> float:
    device = torch.device("cuda")
    layout = torch.channels_last if tuned else torch.contiguous_format
    f, g = (plain_resnet().to(device).to(memory_format=layout) for _ in range(2))
    images = torch.rand(200, 3, 32, 32).to(device, memory_format=layout)
    step, steps = plain_step(f, g, 0.1, bfloat16, tuned), STEPS if bfloat16 else STEPS // 4
    for _ in range(5):
        step(images, images)
    wait_for(device)
    start = time.perf_counter()
    for _ in range(steps):
        step(images, images)
    wait_for(device)
    return (time.perf_counter() - start) / steps

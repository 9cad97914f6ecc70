"""A pretrained network against training from scratch, on a small folder of pictures."""

import tempfile
import time
from pathlib import Path

from PIL import Image

from fmca.data.images import Downloaded
from fmca.runs.composing import compose
from fmca.runs.config import resolve
from fmca.runs.job import run_job
from fmca.runs.record import Record
from scripts.benchmarks.measuring import Report

PICTURES, STEPS = 500, 200


def pretrained() -> Report:
    """FMCA-C on a folder, with and without ``network=timm``."""
    report = Report(
        "A pretrained network",
        f"`experiment=cifar10_c dataset=images` for {STEPS} steps on {PICTURES} CIFAR-10 pictures "
        "in a folder, of which a fifth is held out, so an accuracy is uncertain by about 0.05. "
        "The pretrained network is timm's ResNet-18, frozen. Its untrained accuracy is that of "
        "the pretrained features through random layers. The seconds are of the whole run.",
        ["network", "accuracy", "untrained accuracy", "seconds"],
    )
    rows, found = Downloaded("cifar10", PICTURES).load(0).train, []
    assert rows.labels is not None
    with tempfile.TemporaryDirectory() as name:
        photos = Path(name, "photos")
        for number, (image, label) in enumerate(zip(rows.x, rows.labels.tolist(), strict=True)):
            (photos / str(label)).mkdir(parents=True, exist_ok=True)
            Image.fromarray(image.numpy()).save(photos / str(label) / f"{number}.png")
        common = ["experiment=cifar10_c", "dataset=images", f"dataset.path={photos}"]
        common += [f"trainer.max_steps={STEPS}", "progress=false"]
        for label, more in (("from scratch", []), ("pretrained", ["network=timm"])):
            start, folder = time.monotonic(), Path(name, label)
            run_job(resolve(compose(*common + more)), folder)
            seconds, metrics = time.monotonic() - start, Record.read(folder).metrics
            found.append(metrics["accuracy"])
            accuracies = (f"{metrics[key]:.2f}" for key in ("accuracy", "untrained_accuracy"))
            report.rows.append([label, *accuracies, f"{seconds:.0f}"])
    lead = found[1] - found[0]
    report.target("Ahead by 0.25", lead >= 0.25, f"{lead:+.2f}")
    report.target("Under two minutes", seconds < 120, f"{seconds:.0f} s")
    return report

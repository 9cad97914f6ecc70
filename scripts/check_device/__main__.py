"""Hold this machine's GPU against its CPU, and time the paper's budget on it.

The exit status is 0 if all is well, 1 if a check fails, and 2 if there is no GPU or an
argument is wrong.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import torch

from fmca.console.messages import print_error, reporting_errors
from fmca.console.text_tables import markdown
from fmca.errors import InputError
from fmca.errors.checks import require_choice
from fmca.hardware.devices import gpu_obstacle
from fmca.hardware.gpu import VARIABLE, asked_for, find_gpu, name_of, true_float32
from fmca.runs.checks import check
from fmca.runs.composing import compose
from fmca.runs.config import resolve
from fmca.runs.provenance import describe_machine
from fmca.runs.record import shareable_overrides
from fmca.storage.files import write_json
from scripts.check_device.measures import Check

FORMAT = 1
EXPERIMENTS = (
    *("gauss", "taxi", "taxi_soft"),
    *(f"cifar10_{code}" for code in ("pt", "fc", "m", "c", "ae")),
)
# The greatest relative errors that pass. A ReLU near 0 that rounds the other way changes a
# gradient far more than the rounding itself does.
LIMITS = {
    "cost_error_float32": 1e-3,
    "gradient_error_float32": 0.05,
    "cost_error_own": 0.01,
    "gradient_error_own": 0.05,
    "resume_error": 0.05,
}
NOISE = 1.5  # In the run's own precision, so many times the CPU's error is allowed besides.
COLUMNS = {
    "cost_error_float32": ("cost, float32", ".0e"),
    "gradient_error_float32": ("gradient, float32", ".0e"),
    "precision": ("own precision", ""),
    "cost_error_own": ("cost", ".0e"),
    "gradient_error_own": ("gradient", ".0e"),
    "resume_error": ("resumed", ".0e"),
    "steps_a_second": ("steps a second", ".1f"),
    "peak_memory_gb": ("GB", ".1f"),
    "steps": ("steps", ","),
    "hours": ("hours to train", ".2g"),
    "evaluation_hours": ("to evaluate", ".2g"),
}


def main() -> None:
    """Check the chosen experiments, and write the record."""
    parser = argparse.ArgumentParser(prog="python -m scripts.check_device", description=__doc__)
    parser.add_argument("overrides", nargs="*", help="as train.py takes them, like batch_size=100")
    parser.add_argument("--only", default="", help=f"some of {','.join(EXPERIMENTS)} (all)")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("outputs/check_device.json"),
        help="the record (%(default)s)",
    )
    arguments = parser.parse_args()
    names = arguments.only.replace(",", " ").split() or EXPERIMENTS
    for name in names:
        require_choice("--only (ONLY)", name, EXPERIMENTS)
    if not (kind := find_gpu()):
        cause = (
            gpu_obstacle() or f"torch {torch.__version__} sees none. Run this where there is one."
        )
        cause = f"{VARIABLE}=cpu rules it out. Unset that." if asked_for() == "cpu" else cause
        raise InputError(f"there is no GPU to check. {cause}")
    words = ["budget=paper", *arguments.overrides, f"trainer.accelerator={kind}"]
    configs = {name: resolve(compose(f"experiment={name}", *words)) for name in names}
    for config in configs.values():
        check(config)

    started, gpu = time.monotonic(), name_of(torch.device(kind))
    provenance = describe_machine() | {"gpu": gpu, "cuda": torch.version.cuda}
    provenance["overrides"] = shareable_overrides(arguments.overrides)
    found: dict[str, dict[str, Any]] = {}
    for name, config in configs.items():
        print(f"Checking {name} on {gpu}", flush=True)
        found[name] = _measured(config)
        provenance["seconds"] = round(time.monotonic() - started)
        content = {"format": FORMAT, "experiments": found, "provenance": provenance}
        write_json(arguments.out, content)  # Each time, as a GPU's fault may end the process.
    print(f"\n{table(found)}\nThe record, to attach to a bug report: {arguments.out}")
    faults = [f"{name}: {fault}" for name, each in found.items() for fault in each["faults"]]
    if faults:
        print_error("\n".join(["the check failed.", *faults]))
        raise SystemExit(1)
    print("Every check passed.")


def _measured(config: dict[str, Any]) -> dict[str, Any]:
    """An experiment's figures and faults. One that fails leaves the others to be checked."""
    found: dict[str, Any] = {}
    faults = []
    try:
        with true_float32:
            experiment = Check(config)
            found |= {"precision": experiment.precision} | experiment.against_the_cpu()
            found["resume_error"] = experiment.resume_error()
            found |= experiment.speed()
            found["evaluation_hours"] = experiment.evaluation_hours()
    except RuntimeError as error:
        faults.append(str(error).strip().partition("\n")[0])
    for name, limit in LIMITS.items():
        if name.endswith("_own"):
            limit += NOISE * found.get(name.replace("_own", "_noise"), 0)
        if not found.get(name, 0) <= limit:
            faults.append(f"{name} is {found[name]:.2g}, and may be at most {limit:g}")
    return found | {"faults": faults}


def table(found: dict[str, dict[str, Any]]) -> str:
    """A row for each experiment. The first figures are errors, relative to the CPU's float32."""
    rows = [
        [name, *(f"{each[k]:{form}}" if k in each else "–" for k, (_, form) in COLUMNS.items())]
        for name, each in found.items()
    ]
    return markdown([["experiment", *(heading for heading, _ in COLUMNS.values())], *rows])


if __name__ == "__main__":
    with reporting_errors():
        main()

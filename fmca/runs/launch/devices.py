"""Choosing a run's device, and saying why a GPU that is there cannot be used."""

import logging
import os
import platform
import re
import shutil
import subprocess
import warnings

import torch

from fmca.errors import InputError, require_choice

VARIABLE = "FMCA_ACCELERATOR"  # Where it is set, it is what "auto" means.
ACCELERATORS = ("auto", "cpu", "gpu", "cuda", "mps")
INSTALL = "https://pytorch.org/get-started/locally/ has the command."


def asked_for(accelerator: str) -> str:
    """The accelerator of the configuration, or else of the environment."""
    if accelerator == "auto":
        accelerator = os.environ.get(VARIABLE) or "auto"
        require_choice(VARIABLE, accelerator, ACCELERATORS)
    return accelerator


def device_type(accelerator: str) -> str:
    """The type of device to train on. "auto" takes CUDA, then MPS, then the CPU."""
    accelerator = asked_for(accelerator)
    if accelerator not in ("auto", "gpu", "cuda"):
        return accelerator
    with warnings.catch_warnings(action="ignore"):  # ``gpu_obstacle`` says it more plainly.
        if torch.cuda.is_available() and not _without_kernels():
            return "cuda"
    if accelerator != "cuda" and torch.backends.mps.is_available():
        return "mps"
    if accelerator == "auto":
        return "cpu"
    raise InputError(
        f"trainer.accelerator is {accelerator}. "
        + (gpu_obstacle() or "This machine shows no GPU. Ask for one, or choose cpu.")
    )


def announce_cpu() -> None:
    """The opening line of a method that takes no notice of the trainer's settings."""
    logging.getLogger(__name__).info("On cpu, in the method's own precision, with 1 process")


def gpu_obstacle() -> str | None:
    """If this machine has a GPU that the installed torch cannot use: why, and what to install."""
    ours = f"torch {torch.__version__}"
    with warnings.catch_warnings(action="ignore"):
        if torch.cuda.is_available():
            return _without_kernels()
    if platform.system() == "Darwin":
        if platform.machine() != "arm64" or torch.backends.mps.is_available():
            return None
        if torch.backends.mps.is_built():
            return f"{ours} cannot reach this Mac's GPU. Update macOS, or install an older torch."
        return f"{ours} was built without this Mac's GPU. Install the usual one: pip install torch"
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1") or not (found := _nvidia_gpu()):
        return None
    name, driver = found
    if torch.version.cuda is None:
        return (
            f"{ours} was built without CUDA, so it cannot use the {name}.\n"
            f"Install a CUDA build; {INSTALL}"
        )
    return (
        f"{ours} needs CUDA {torch.version.cuda}, and cannot start it on the {name} with driver "
        f"{driver}.\nUpdate the driver, or install a build for the CUDA version that nvidia-smi "
        f"shows; {INSTALL}"
    )


def _without_kernels() -> str | None:
    """torch finds a GPU that is too old or too new for it, and fails at the first kernel."""
    builds = [
        re.fullmatch(r"(sm|compute)_(\d+)[a-z]?", arch) for arch in torch.cuda.get_arch_list()
    ]
    built = [(build[1], int(build[2])) for build in builds if build]  # None on AMD's GPUs.
    if not built:
        return None
    major, minor = torch.cuda.get_device_capability(0)
    own = 10 * major + minor
    # A binary runs within its generation, and "compute" code is compiled for any later one.
    if any(level <= own and (kind == "compute" or level // 10 == major) for kind, level in built):
        return None
    age = "an older" if own < min(level for _, level in built) else "a newer"
    return (
        f"torch {torch.__version__} has no kernels for the {torch.cuda.get_device_name(0)} "
        f"(compute capability {major}.{minor}).\nInstall a build for {age} CUDA than "
        f"{torch.version.cuda}; {INSTALL}"
    )


def _nvidia_gpu() -> tuple[str, str] | None:
    """The name and the driver's version of the first GPU that the driver knows."""
    if not (program := shutil.which("nvidia-smi")):
        return None
    query = [program, "--query-gpu=name,driver_version", "--format=csv,noheader"]
    try:
        listed = subprocess.run(query, capture_output=True, check=True, timeout=10).stdout
    except (OSError, subprocess.SubprocessError):
        return None
    name, _, driver = listed.decode(errors="replace").partition("\n")[0].rpartition(",")
    return (name.strip(), driver.strip()) if name else None

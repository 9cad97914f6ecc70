"""Choosing a run's device, and saying why a GPU that is there cannot be used."""

import os
import platform
import shutil
import subprocess
import warnings

import torch

from fmca.errors import InputError
from fmca.hardware.gpu import asked_for, built_for, find_gpu, has_kernels

INSTALL = "https://pytorch.org/get-started/locally/ has the command."


def device_type(accelerator: str) -> str:
    """The type of device to train on. "auto" takes CUDA, then MPS, then the CPU."""
    accelerator = asked_for(accelerator)
    if accelerator not in ("auto", "gpu", "cuda"):
        return accelerator
    if kind := find_gpu(accelerator):
        return kind
    if accelerator == "auto":
        return "cpu"
    raise InputError(
        f"trainer.accelerator is {accelerator}. "
        + (gpu_obstacle() or "This machine shows no GPU. Ask for one, or choose cpu.")
    )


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
    if has_kernels():
        return None
    major, minor = torch.cuda.get_device_capability(0)
    age = "an older" if 10 * major + minor < min(level for _, level in built_for()) else "a newer"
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

"""Finding a GPU that torch can use, and getting the CPU's results from it."""

import contextlib
import copy
import os
import re
import threading
from collections.abc import Iterator
from typing import TypeVar

import torch
from torch import Tensor, nn

from fmca.errors.checks import require_choice
from fmca.errors.warning import ignoring
from fmca.hardware.machine import prepare_for

VARIABLE = "FMCA_ACCELERATOR"  # Where it is set, it is what "auto" means.
ACCELERATORS = ("auto", "cpu", "gpu", "cuda", "mps")

Module = TypeVar("Module", bound=nn.Module)


def asked_for(accelerator: str = "auto") -> str:
    """The accelerator of the configuration, or else of the environment."""
    if accelerator == "auto":
        accelerator = os.environ.get(VARIABLE) or "auto"
        require_choice(VARIABLE, accelerator, ACCELERATORS)
    return accelerator


def find_gpu(accelerator: str = "auto") -> str | None:
    """The type of a working GPU that this accelerator allows: CUDA, or else MPS."""
    accelerator = asked_for(accelerator)
    if accelerator in ("auto", "gpu", "cuda") and _has_cuda() and has_kernels():
        return "cuda"
    if accelerator in ("auto", "gpu", "mps") and torch.backends.mps.is_available():
        return "mps"
    return None


def _has_cuda() -> bool:
    with ignoring(module="torch.cuda"):  # A run says more plainly what is amiss.
        return torch.cuda.is_available()


def built_for() -> list[tuple[str, int]]:
    """The kinds of CUDA code in this torch, and the capability of each. AMD's builds have none."""
    builds = (
        re.fullmatch(r"(sm|compute)_(\d+)[a-z]?", arch) for arch in torch.cuda.get_arch_list()
    )
    return [(build[1], int(build[2])) for build in builds if build]


def has_kernels() -> bool:
    """torch finds a GPU that is too old or too new for it, and fails at the first kernel."""
    if not (built := built_for()):
        return True
    major, minor = torch.cuda.get_device_capability(0)
    # A binary runs within its generation, and "compute" code is compiled for any later one.
    return any(
        level <= 10 * major + minor and (kind == "compute" or level // 10 == major)
        for kind, level in built
    )


def name_of(device: torch.device) -> str:
    """A GPU's model."""
    return torch.cuda.get_device_name(device.index or 0) if device.type == "cuda" else device.type


def wait_for(device: torch.device) -> None:
    """Return once the device has done all that it was given."""
    torch.zeros(1, device=device).cpu()


class _TrueFloat32:
    """cuDNN convolves float32 in TF32, which has three digits. In this block it does not.

    The setting is the whole process's, so the last thread to leave puts it back.
    """

    def __init__(self) -> None:
        self._lock, self._inside, self._undo = threading.Lock(), 0, contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._undo.enter_context(_without_tf32())
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._undo.close()


@contextlib.contextmanager
def _without_tf32() -> Iterator[None]:
    try:
        before = torch.backends.cudnn.allow_tf32
    except RuntimeError:  # The user has chosen a precision for each kind of layer.
        yield
        return
    torch.backends.cudnn.allow_tf32 = False
    try:
        yield
    finally:
        torch.backends.cudnn.allow_tf32 = before


true_float32 = _TrueFloat32()


def like_weights(network: nn.Module) -> Tensor:
    """A tensor of the network's own type and device."""
    tensors = (*network.parameters(), *network.buffers())
    return next((each for each in tensors if each.is_floating_point()), torch.zeros(()))


def on_gpu(network: Module, *inputs: Tensor) -> Module:
    """A copy on the GPU of a network in ``eval()`` mode, if it reads these inputs there.

    Otherwise it is the network itself. A user's module may hold tensors that do not move with it,
    or need what the GPU lacks, and must then go on working where it is.
    """
    if like_weights(network).device.type != "cpu" or not (kind := find_gpu()):
        return network
    if next(network.parameters(), None) is None:  # It would gain less than the copies cost.
        return network
    device = torch.device(kind)
    try:
        with torch.no_grad():
            moved = copy.deepcopy(network)
            prepare_for(moved, device).to(device)
            moved(*(each.to(device) for each in inputs))
    except Exception:
        return network
    return moved

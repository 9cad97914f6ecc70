"""What this machine offers, and how tensors are best laid out on it."""

import contextlib
import ctypes
import os
import platform
import sys
from collections.abc import Iterator
from pathlib import Path

import torch
from torch import Tensor, nn


def has_bfloat16(device_type: str) -> bool:
    """Whether bfloat16 is native here. Where it is emulated, it is slower than float32."""
    if device_type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    flags = _cpu_field("flags").split()
    return device_type == "cpu" and ("avx512_bf16" in flags or "amx_bf16" in flags)


@contextlib.contextmanager
def denormals(*, flushed: bool) -> Iterator[None]:
    """In this block and thread, the tiniest numbers count as 0, which is quicker, or do not."""
    before = sys.float_info.min / 2 == 0
    torch.set_flush_denormal(flushed)
    try:
        yield
    finally:
        torch.set_flush_denormal(before)


@contextlib.contextmanager
def without_autocast() -> Iterator[None]:
    """The estimator may be called in a training step, where products have three digits."""
    with torch.autocast("cpu", enabled=False):
        yield


def memory_bytes() -> int:
    """The machine's memory. Where the system does not say, as on Windows, 256 GB."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return 256 * 10**9


def has_room(device: torch.device, size: int) -> bool:
    """Whether so many bytes of data would leave most of the device's memory for the networks."""
    if device.type == "cuda":
        return 4 * size <= torch.cuda.mem_get_info(device)[0]
    return device.type != "mps" or 4 * size <= torch.mps.recommended_max_memory()


def image_layout(device: torch.device) -> torch.memory_format:
    """Channels-last, which is faster, except on MPS.

    There, torch gives wrong gradients in that layout with no error (its issues 175189, 175190
    and 174339).
    """
    return torch.contiguous_format if device.type == "mps" else torch.channels_last


def laid_out(images: Tensor) -> Tensor:
    """A batch of images in its device's layout."""
    layout = image_layout(images.device)
    if layout == torch.contiguous_format:  # Grey images pass for both layouts, until restrided.
        images = images.to(memory_format=layout)
    return images.contiguous(memory_format=layout)


def as_inputs(x: Tensor) -> Tensor:
    """What a network takes: stored images become (N, C, H, W) in [0, 1]."""
    return laid_out(x.permute(0, 3, 1, 2)).div(255) if x.dtype == torch.uint8 and x.ndim == 4 else x


def prepare_for(network: nn.Module, device: torch.device) -> nn.Module:
    """Take the weights out of a layout that the device must not meet, in place."""
    if image_layout(device) == torch.contiguous_format:
        network.to(memory_format=torch.contiguous_format)
    return network


def send(tensor: Tensor, device: torch.device) -> Tensor:
    """Copy to a device. CUDA need not be waited for; MPS may read freed memory unless it is."""
    return tensor.to(device, non_blocking=device.type == "cuda")


def reuse_freed_memory() -> None:
    """Stop glibc from giving large blocks back, and faulting them in again on every step."""
    trim_threshold, mmap_threshold = -1, -3
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").mallopt(trim_threshold, 2**29)
        ctypes.CDLL("libc.so.6").mallopt(mmap_threshold, 2**27)


def processor() -> str:
    """The processor's model name."""
    return _cpu_field("model name") or platform.processor() or platform.machine()


def _cpu_field(name: str) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text("utf-8").splitlines() if info.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")

"""What this machine offers."""

import contextlib
import ctypes
import platform
from pathlib import Path

import torch


def has_bfloat16(device_type: str) -> bool:
    """Whether bfloat16 is native here. Where it is emulated, it is slower than float32."""
    if device_type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    flags = _cpu_field("flags").split()
    return device_type == "cpu" and ("avx512_bf16" in flags or "amx_bf16" in flags)


def best_device_type() -> str:
    """CUDA or MPS when present, else the CPU."""
    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"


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
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")

"""What this machine offers."""

import platform
from pathlib import Path

import torch


def has_bfloat16(device_type: str) -> bool:
    """Whether bfloat16 is native here. Where it is emulated, it is slower than float32."""
    if device_type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    flags = _cpu_field("flags").split()
    return device_type == "cpu" and ("avx512_bf16" in flags or "amx_bf16" in flags)


def best_device_type() -> str:
    """CUDA or MPS when present, else the CPU."""
    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"


def processor() -> str:
    """The processor's model name."""
    return _cpu_field("model name") or platform.processor() or platform.machine()


def _cpu_field(name: str) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")

"""Where a result came from. Nothing here names the user or a path."""

import contextlib
import hashlib
import os
import platform
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

import torch

import fmca
from fmca.data.paths import files_at, split_path
from fmca.hardware.machine import processor
from fmca.runs.config import paths_in
from fmca.storage.targets import Config

PACKAGES = ("torch", "lightning", "hydra-core", "numpy", "scipy", "scikit-learn")


def describe_machine() -> dict[str, Any]:
    """The code and the processor. ``modified`` says that the source differed from the commit."""
    commit = _git("rev-parse", "HEAD")
    return {
        "commit": commit,
        "modified": bool(commit and _git("status", "--porcelain", "--", "fmca", "conf")),
        "versions": {
            "fmca": fmca.__version__,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in PACKAGES},
        },
        "processor": processor(),
        "threads": torch.get_num_threads(),
    }


def describe_files(dataset: Config) -> str | None:
    """A short hash that tells a user's files from others of the same name, whatever the seed.

    It is of each file's size and its first megabyte, and of a folder's names and sizes.
    """
    digest = hashlib.sha256()
    for path in (split_path(str(dataset[key]))[0] for key in paths_in(dataset)):
        if path.is_file():
            with path.open("rb") as file:
                digest.update(file.read(2**20) + str(path.stat().st_size).encode())
            continue
        folder, files = (path, sorted(path.rglob("[!.]*"))) if path.is_dir() else files_at(path)
        for item in files:
            size = item.stat().st_size if item.is_file() else 0
            digest.update(os.fsencode(f"{item.relative_to(folder).as_posix()} {size}"))
    return digest.hexdigest()[:8] if paths_in(dataset) else None


def reset_peak_memory() -> None:
    """Start the count afresh, since the jobs of a sweep share one process. Linux only."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5", "utf-8")


def peak_memory_gb() -> float | None:
    """The most memory that this process has held. Linux only."""
    status = Path("/proc/self/status")
    for line in status.read_text("utf-8").splitlines() if status.exists() else []:
        if line.startswith("VmHWM"):
            return round(int(line.split()[1]) * 1024 / 1e9, 2)
    return None


def _git(*arguments: str) -> str | None:
    root = Path(fmca.__file__).parents[1]
    if not (root / ".git").exists():
        return None
    try:
        done = subprocess.run(["git", *arguments], cwd=root, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return done.stdout.decode().strip()

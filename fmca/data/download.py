"""Downloading an image set through torchvision."""

import http.client
import io
import socket
import tempfile
from pathlib import Path

import numpy as np

from fmca.errors import InputError, require_choice
from fmca.files import write_atomically

SOURCES = {"mnist": "MNIST", "cifar10": "CIFAR10", "cifar100": "CIFAR100"}
STALL_SECONDS = 10.0


def download_images(name: str, path: Path) -> None:
    """Fetch a set and write it to ``path``. Nothing is left behind unless all of it arrived."""
    import torchvision

    require_choice("dataset.name", name, SOURCES)
    source = getattr(torchvision.datasets, SOURCES[name])
    arrays = {}
    timeout = socket.getdefaulttimeout()
    socket.setdefaulttimeout(STALL_SECONDS)  # torchvision sets none, and would wait for ever.
    try:
        with tempfile.TemporaryDirectory() as scratch:
            for split in ("train", "test"):
                dataset = source(scratch, train=split == "train", download=True)
                images = np.asarray(dataset.data)
                arrays[f"{split}_images"] = images.reshape(*images.shape[:3], -1)
                arrays[f"{split}_labels"] = np.asarray(dataset.targets, dtype=np.int64)
            arrays["class_names"] = np.array(dataset.classes)
    except (OSError, RuntimeError, EOFError, http.client.HTTPException) as error:
        cause = " ".join(str(error).split())[:160]
        raise InputError(
            f"{name} is not in the data folder, and its download failed ({cause}).\n"
            f"Check the network and try again, or put the file at {path}\n"
            "(docs/data.md gives its layout; FMCA_DATA moves the folder)."
        ) from error
    finally:
        socket.setdefaulttimeout(timeout)
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    write_atomically(path, buffer.getbuffer())

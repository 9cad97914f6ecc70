"""Downloading a data set. For images, torchvision has the addresses, and unpacks them."""

import contextlib
import io
import logging
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import numpy as np

from fmca.data.fetch import FetchError, fetch, is_intact
from fmca.errors import InputError
from fmca.errors.checks import require_choice
from fmca.storage.files import write_atomically

log = logging.getLogger(__name__)

SOURCES = {"mnist": "MNIST", "cifar10": "CIFAR10", "cifar100": "CIFAR100"}


class Archive(NamedTuple):
    """One of a set's published files, and the folder in which torchvision looks for it."""

    name: str
    addresses: list[str]
    checksum: str | None
    folder: str = ""


def make_image_set(name: str, path: Path, download: bool) -> None:
    """Write a set to ``path``, from the archives beside it. ``download`` fetches those it lacks."""
    import torchvision

    require_choice("dataset.name", name, SOURCES)
    source = getattr(torchvision.datasets, SOURCES[name])
    with archives_for(path, archives := _archives(source), download) as needed:
        if needed:
            buffer = io.BytesIO()
            np.savez(buffer, allow_pickle=False, **_unpacked(source, archives, path.parent))
            write_atomically(path, buffer.getbuffer())


@contextlib.contextmanager
def archives_for(path: Path, archives: list[Archive], download: bool) -> Iterator[bool]:
    """Put them beside ``path``, for a block that makes it, unless another process has done so."""
    lacking = [each for each in archives if not (path.parent / each.name).exists()]
    if lacking and not download:
        raise InputError(
            f"{path} is missing. Put it there, or {lacking[0].name} beside it; point FMCA_DATA at "
            "its folder; or set dataset.download=true."
        )
    with _in_turn(path):
        needed = not path.exists()
        fetched = [needed and _provide(archive, path) for archive in archives]
        yield needed
        for archive, ours in zip(archives, fetched, strict=True):
            if ours:
                (path.parent / archive.name).unlink()


def _archives(source: Any) -> list[Archive]:
    if not hasattr(source, "resources"):
        return [Archive(source.filename, [source.url], source.tgz_md5)]
    return [
        Archive(name, [mirror + name for mirror in source.mirrors], md5, f"{source.__name__}/raw")
        for name, md5 in source.resources
    ]


@contextlib.contextmanager
def _in_turn(path: Path) -> Iterator[None]:
    """The jobs of a sweep start together, and only one of them is to fetch."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"))
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(lock.acquire(timeout=0))
        except filelock.Timeout:
            log.info("Waiting for another process, which is fetching %s", path.stem)
            held.enter_context(lock)
        except NotImplementedError:
            log.warning("warning: %s cannot be locked. Start one download at a time.", path.parent)
        yield


def _provide(archive: Archive, path: Path) -> bool:
    """See that the archive is beside ``path``. Returns whether it was fetched just now."""
    place = path.parent / archive.name
    if is_intact(place, archive.checksum):
        return False
    if place.exists():  # CIFAR's holds pickles, so none but the published one may be opened.
        raise InputError(
            f"{place} does not match the published checksum. Delete it, or replace it with "
            f"{archive.addresses[0]}"
        )
    log.info("Downloading %s", archive.addresses[0])
    try:
        fetch(archive.addresses, place, archive.checksum)
    except FetchError as error:
        raise InputError(
            f"{path.stem} is not in the data folder, and its download failed ({error}).\n"
            "What has arrived is kept: check the network, and run this again to go on.\n"
            f"Or put the file at {place}; FMCA_DATA moves the folder."
        ) from error
    return True


def _unpacked(source: Any, archives: list[Archive], folder: Path) -> dict[str, Any]:
    """torchvision finds the archives in place, and so fetches nothing."""
    arrays = {}
    with tempfile.TemporaryDirectory() as scratch:
        for archive in archives:
            Path(scratch, archive.folder).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(folder / archive.name, Path(scratch, archive.folder, archive.name))
        for split in ("train", "test"):
            dataset = source(scratch, train=split == "train", download=True)
            images = np.asarray(dataset.data)
            arrays[f"{split}_images"] = images.reshape(*images.shape[:3], -1)
            arrays[f"{split}_labels"] = np.asarray(dataset.targets, dtype=np.int64)
    return arrays | {"class_names": np.array(dataset.classes)}

"""The standard image sets."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from fmca.data.base import Data, Dataset, Rows, data_folder
from fmca.data.download import make_image_set
from fmca.errors import InputError
from fmca.errors.checks import require_integer


class ImageSet(Dataset):
    """Labelled images.

    Args:
        limit: keep at most this many images of each split.
        validation: hold out the last tenth of the training set in place of the test set, to
            settle hyperparameters without seeing the test set.
    """

    offers = frozenset({"images", "labels"})

    def __init__(self, limit: int | None = None, validation: bool = False) -> None:
        if limit is not None:
            require_integer("dataset.limit", limit, 10)
        self.limit, self.validation = limit, validation

    def read(self) -> Data:
        """Every image."""
        raise NotImplementedError

    def load(self, seed: int) -> Data:
        """The images; the split does not depend on the seed."""
        data = self.read()
        train, test = data.train, data.test
        if self.validation:
            cut = len(train) - max(len(train) // 10, 1)
            train, test = train[:cut], train[cut:]
        return replace(data, train=train[: self.limit], test=test[: self.limit])


class Digits(ImageSet):
    """scikit-learn's 1,797 digits of 8×8 pixels. Every fifth is held out."""

    def read(self) -> Data:
        """The images that ship with scikit-learn."""
        from sklearn.datasets import load_digits

        digits = load_digits()
        images = torch.from_numpy(np.round(digits.images * 255 / 16).astype(np.uint8))
        rows = Rows(images[..., None], labels=torch.from_numpy(digits.target).long())
        held_out = torch.arange(len(rows)) % 5 == 4
        return Data(rows[~held_out], rows[held_out])


class Downloaded(ImageSet):
    """MNIST, CIFAR-10 or CIFAR-100: downloaded once, and kept as NAME.npz in the data folder."""

    def __init__(
        self, name: str, limit: int | None = None, validation: bool = False, download: bool = True
    ) -> None:
        super().__init__(limit, validation)
        self.name, self.download = name, download
        self.path = data_folder() / f"{name}.npz"

    def is_at_hand(self) -> bool:
        """Whether the file is there."""
        return self.path.exists()

    def stand_in(self) -> Data:
        """Random images, with the first and the last class among them."""
        shape = (28, 28, 1) if self.name == "mnist" else (32, 32, 3)
        images = np.random.default_rng(0).integers(256, size=(10, *shape), dtype=np.uint8)
        labels = torch.arange(10) * (11 if self.name == "cifar100" else 1)
        rows = Rows(torch.from_numpy(images), labels=labels)
        return Data(rows, rows)

    def read(self) -> Data:
        """The file's images, after a download if there is no file."""
        if not self.is_at_hand():
            make_image_set(self.name, self.path, self.download)
        return Data(_read_split(self.path, "train"), _read_split(self.path, "test"))


def _read_split(path: Path, split: str) -> Rows:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            images, labels = arrays[f"{split}_images"], arrays[f"{split}_labels"].reshape(-1)
        if images.dtype != np.uint8 or images.ndim not in (3, 4) or len(images) != len(labels):
            raise ValueError("the images must be uint8, N×H×W×C, with one label each")
    except (
        OSError,
        ValueError,
        KeyError,
        EOFError,
        TypeError,
        MemoryError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"{path} is damaged or is not an image set ({error}).\n"
            "Delete it to download it again; docs/data.md gives its layout."
        ) from error
    images = images if images.ndim == 4 else images[..., None]
    return Rows(torch.from_numpy(images), labels=torch.from_numpy(labels).long())

"""The reference of FMCA-C."""

import torch
from torch import Tensor

from fmca.data.base import Data, Rows, as_inputs
from fmca.errors import InputError
from fmca.references.augment import Augment
from fmca.references.base import Draw, Reference, present
from fmca.references.perturb import Perturb


class Label(Reference):
    """u is the class of an image or a trial, one-hot. If ``augmented``, training perturbs x."""

    def __init__(self, augment: Augment | Perturb | None = None, augmented: bool = True) -> None:
        self.augment = augment if augmented else None
        self.needs = frozenset({"signals" if isinstance(augment, Perturb) else "images", "labels"})
        self.ignores_pixels = self.augment is None
        self.alters_x, self.classes = isinstance(self.augment, Perturb), 0

    def prepare(self, data: Data, seed: int) -> Data:
        """Count the classes."""
        if data.train.labels is None and "signals" in self.needs:
            raise InputError("FMCA-C needs classes. Add dataset.labels=PATH, or choose signals_pt.")
        if data.train.labels is None:
            raise InputError(
                "reference=label needs classes, and these images have none. "
                "Put them in one folder a class, or choose reference=patches."
            )
        if isinstance(self.augment, Perturb):
            self.augment.measure(data)
        self.classes = int(data.train.labels.max()) + 1
        return data

    def __call__(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        x = as_inputs(rows.x)
        return (self.augment(x, draw) if self.augment else x), self._one_hot(rows)

    def plain(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        """Images as they are. Signals stay views, so that f has the shape of FMCA-PT's."""
        return self(rows, draw) if self.alters_x else (as_inputs(rows.x), self._one_hot(rows))

    def _one_hot(self, rows: Rows) -> Tensor:
        labels = present(rows.labels)  # torch's one_hot may wait for a GPU, to check their range.
        return (labels[:, None] == torch.arange(self.classes, device=labels.device)).float()

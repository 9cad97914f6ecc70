"""The references of FMCA-PT, in both of the paper's readings."""

import copy

import torch
from torch import Tensor

from fmca.data.base import Data, Rows, as_inputs
from fmca.errors.checks import require_integer
from fmca.references.augment import Augment
from fmca.references.base import Draw, Reference, present
from fmca.references.perturb import Perturb


class Patches(Reference):
    """x and u are two patches of one image (section 7), or two views of one signal.

    With more than 2 ``views``, training takes that many patches of each image, and both x and u
    are their stack, of shape (views, B, C, H, W).
    """

    alters_x = True

    def __init__(self, augment: Augment | Perturb, views: int = 2) -> None:
        require_integer("reference.views", views, 2, 64)
        self.augment, self.views = augment, views
        self.needs = frozenset({"signals" if isinstance(augment, Perturb) else "images"})

    def prepare(self, data: Data, seed: int) -> Data:
        """Views of signals follow their scale."""
        if isinstance(self.augment, Perturb):
            self.augment.measure(data)
        return data

    def __call__(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        return self.plain(rows, draw) if self.views == 2 else self.stacks(as_inputs(rows.x), draw)

    def plain(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        """One pair for each image."""
        images = as_inputs(rows.x)
        return self.augment(images, draw), self.augment(images, draw)

    def stacks(self, images: Tensor, draw: Draw) -> tuple[Tensor, Tensor]:
        """The views for f, and those for g."""
        patches = self._patches(images, draw, self.views)
        return patches, patches

    def _patches(self, images: Tensor, draw: Draw, count: int) -> Tensor:
        patches = torch.cat([self.augment(images, draw) for _ in range(count)])
        return torch.unflatten(patches, 0, (count, -1))  # torch.stack would lose the layout.


class ImagePatch(Patches):
    """x is the whole image, and u a patch of it (section 4.3). The image is one of the views."""

    alters_x = False

    def plain(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        """Each image, and one patch of it."""
        images = as_inputs(rows.x)
        return images, self.augment(images, draw)

    def stacks(self, images: Tensor, draw: Draw) -> tuple[Tensor, Tensor]:
        """The images as a stack of one, and their patches."""
        return images[None], self._patches(images, draw, self.views - 1)


class PairedViews(Reference):
    """x and u are paired signals, and training takes a random view of each."""

    needs = frozenset({"pairs", "signals"})
    alters_x = True

    def __init__(self, augment: Perturb) -> None:
        self.augments = augment, copy.copy(augment)

    def prepare(self, data: Data, seed: int) -> Data:
        """Each side has its own scale."""
        for side, augment in enumerate(self.augments):
            augment.measure(data, side)
        return data

    def __call__(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        return self.augments[0](rows.x, draw), self.augments[1](present(rows.u), draw)

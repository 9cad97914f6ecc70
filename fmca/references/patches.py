"""The references of FMCA-PT, in both of the paper's readings."""

from torch import Tensor

from fmca.data.base import Rows, as_inputs
from fmca.references.augment import Augment
from fmca.references.base import Draw, Reference


class Patches(Reference):
    """x and u are two patches of one image (section 7)."""

    needs = frozenset({"images"})
    alters_x = True

    def __init__(self, augment: Augment) -> None:
        self.augment = augment

    def __call__(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        images = as_inputs(rows.x)
        return self.augment(images, draw), self.augment(images, draw)


class ImagePatch(Patches):
    """x is the whole image, and u a patch of it (section 4.3)."""

    alters_x = False

    def __call__(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        images = as_inputs(rows.x)
        return images, self.augment(images, draw)

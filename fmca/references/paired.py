"""References that take u as it comes."""

from torch import Tensor

from fmca.data.base import Rows, as_inputs
from fmca.references.base import Draw, Reference, present


class Paired(Reference):
    """u is x's partner in the data."""

    needs = frozenset({"pairs"})

    def __call__(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        return as_inputs(rows.x), as_inputs(present(rows.u))


class Same(Reference):
    """u is x itself (FMCA-M)."""

    needs = frozenset({"images"})
    ignores_pixels = True

    def __call__(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        images = as_inputs(rows.x)
        return images, images

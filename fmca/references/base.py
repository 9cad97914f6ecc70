"""What a reference process is."""

from collections.abc import Callable

from torch import Tensor

from fmca.data.base import Data, Rows

# draw(n) gives n uniform numbers for each row of the batch, as a (rows, n) tensor. They depend
# on the seed, the step and the row's place in the whole batch, so that neither resuming nor the
# number of processes changes them. A reference takes all its randomness from here.
Draw = Callable[[int], Tensor]


class Reference:
    """Builds a batch of pairs.

    Attributes:
        needs: what the data set must offer.
        alters_x: whether ``plain`` gives f something other than the stored x.
        ignores_pixels: whether it hands x on unread, so that features can stand in for images.
    """

    needs: frozenset[str] = frozenset()
    alters_x = False
    ignores_pixels = False

    def prepare(self, data: Data, seed: int) -> Data:
        """Do what is done once, before training."""
        return data

    def __call__(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        """The inputs of f and of g for a training batch."""
        raise NotImplementedError

    def plain(self, rows: Rows, draw: Draw) -> tuple[Tensor, Tensor]:
        """The pairs to decompose: without any augmentation that only regularises training."""
        return self(rows, draw)


def present(part: Tensor | None) -> Tensor:
    """A part of the rows that ``needs`` or ``prepare`` has guaranteed."""
    assert part is not None
    return part

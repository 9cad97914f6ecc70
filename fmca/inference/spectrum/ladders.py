"""The table of fixed bases. Each family is a ladder of sizes, from coarse to fine."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from fmca.bases.base import Features
from fmca.bases.cells import Cells
from fmca.bases.kernel import Kernel
from fmca.bases.partition import PartitionOfUnity
from fmca.bases.polynomials import Polynomials
from fmca.bases.splines import Splines
from fmca.bases.unranked import Unranked, Values
from fmca.inference.sampling.sample import Sample
from fmca.tables.design import DesignMatrix

# From a side, a size and the number of components. None is a size that the side cannot bear.
Maker = Callable[[DesignMatrix, int, int], Features | None]

MAX_ADDITIVE_WIDTH = 700  # Splines of all columns together. More cost seconds to solve.
MAX_LOCAL_DIMENSIONS = 3  # In more, a few hundred local bumps cannot cover the space.
MAX_UNRANKED_SCORES = 64


class Ladder(NamedTuple):
    """A family of bases.

    Attributes:
        name: for the user.
        make: gives one side's basis.
        sizes: ascending.
        least: how many of them are tried in any case, as coarse ones miss fine detail.
        rows_each: with fewer rows for each unit of a size, a local function memorises them.
    """

    name: str
    make: Maker
    sizes: Sequence[int]
    least: int = 2
    rows_each: int = 0


def splines(side: DesignMatrix, intervals: int, components: int) -> Features | None:
    """Splines of each column, unless they are too many."""
    if intervals > max(len(side.rows) // 8, 8) or side.scores * intervals > MAX_ADDITIVE_WIDTH:
        return None
    return Splines.of(side, max(intervals, components // max(side.scores, 1)))


def _kernel(side: DesignMatrix, sharpness: int, components: int) -> Features:
    if not is_joint(side):
        return Splines.of(side, max(12 * sharpness, components))
    return Kernel.of(side, max(min(160, len(side.rows) // 4), 2 * components), sharpness)


def _bumps(side: DesignMatrix, count: int, components: int) -> Features:
    if not is_joint(side):
        return Splines.of(side, max(count // 8, components))
    return PartitionOfUnity.of(side, max(count, 2 * components))


def _cells(side: DesignMatrix, count: int, _: int) -> Features:
    return Cells.of(side, count) if side.scores else Polynomials.of(side, 0)


SPLINES = Ladder("splines", splines, (8, 24, 72, 200))
KERNEL = Ladder("kernel", _kernel, (1, 2, 4, 8))
BUMPS = Ladder("local bumps", _bumps, (128, 384), 1, 20)
CELLS = Ladder("cells", _cells, (4, 8, 16, 48, 144), 3, 5)
FINE_BUMPS = BUMPS._replace(sizes=(768, 2048), rows_each=100)


def on_ranks(sample: Sample) -> list[Ladder]:
    """Splines, and for several columns kernels and local bumps."""
    if not (is_joint(sample.x) or is_joint(sample.u)):
        return [SPLINES._replace(least=3)] * bool(sample.x.scores or sample.u.scores)
    smooth = [SPLINES] * bool(sample.x.scores or sample.u.scores)
    return [*smooth, KERNEL] + [BUMPS] * is_low_dimensional(sample)


def on_values(sample: Sample) -> list[Ladder]:
    """Cells and then a smooth family, for several columns or one with a gap that ranks close."""
    sides = sample.x, sample.u
    if not 0 < max(side.scores for side in sides) <= MAX_UNRANKED_SCORES:
        return []
    if any(side.scores and not side.origins for side in sides):  # Principal components.
        return []
    values = {id(side): Values.of(side) for side in sides}
    if not any(side.scores > 1 or values[id(side)].has_a_gap() for side in sides):
        return []
    plain = {id(side): DesignMatrix(values[id(side)](side.rows), side.scores) for side in sides}

    def unranked(ladder: Ladder, name: str) -> Ladder:
        def make(side: DesignMatrix, size: int, components: int) -> Features | None:
            inner = ladder.make(plain[id(side)], size, components)
            return inner and Unranked(values[id(side)], inner)

        return ladder._replace(name=name, make=make)

    smooth = [BUMPS] * is_low_dimensional(sample) if any(map(is_joint, sides)) else [SPLINES]
    return [unranked(CELLS, CELLS.name), *(unranked(s, f"{s.name} of values") for s in smooth)]


def on_many_rows(sample: Sample) -> Ladder:
    """The sparse family that gains most from the rows that a search has left out."""
    local = (is_joint(sample.x) or is_joint(sample.u)) and is_low_dimensional(sample)
    return FINE_BUMPS if local else SPLINES._replace(least=1)


def is_low_dimensional(sample: Sample) -> bool:
    """Whether fixed bases can cover both sides."""
    return all(not is_joint(s) or s.width <= MAX_LOCAL_DIMENSIONS for s in (sample.x, sample.u))


def is_joint(side: DesignMatrix) -> bool:
    """Whether a side has columns that may act together, where splines would only add them."""
    if side.scores:
        return side.width > 1
    return bool(side.rows[:1000].sum(1).max(initial=0) > 1)  # Several categorical columns.

"""The search for nearest neighbours."""

from typing import Any

from numpy.typing import NDArray
from scipy.spatial import KDTree

from fmca.hardware.machine import denormals


def tree_of(points: NDArray[Any], balanced: bool = True) -> KDTree:
    """SciPy splits zeros at the next larger number. If that counts as 0, it crashes the process."""
    with denormals(flushed=False):
        return KDTree(points, balanced_tree=balanced)

"""The search for nearest neighbours."""

from typing import Any

import torch
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fmca.hardware.machine import denormals


def tree_of(points: NDArray[Any], balanced: bool = True) -> KDTree:
    """SciPy splits zeros at the next larger number. If that counts as 0, it crashes the process."""
    with denormals(flushed=False):
        return KDTree(points, balanced_tree=balanced)


def workers(points: NDArray[Any]) -> int:
    """How many threads should look for these points' neighbours."""
    return torch.get_num_threads() if len(points) > 1500 else 1

"""Names for the kinds of array that the package passes around."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]


class TableLike(Protocol):
    """Rows of data: an array, a tensor, a list, or a frame or series of pandas, polars or Arrow."""

    def __len__(self) -> int: ...

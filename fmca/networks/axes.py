"""Which axis of an array of trials or of images holds the channels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmca.errors import InputError

MOST_COLOURS = 4
LONG = 3  # A single plane that is so many times longer than it is high is no picture.
SMOOTHER = 0.1  # A lead in the correlation of neighbouring values.


def has_colours_last(shape: tuple[int, ...]) -> bool:
    """Whether a batch of images has a short last axis."""
    return len(shape) == 4 and shape[3] <= MOST_COLOURS < shape[1]


def channels_first(array: NDArray[Any]) -> NDArray[Any]:
    """Images as (images, channels, height, width)."""
    return np.moveaxis(array, 3, 1) if has_colours_last(array.shape) else array


def without_spare_axis(array: NDArray[Any]) -> NDArray[Any]:
    """Networks for EEG take trials as pictures of one colour. Those become trials again."""
    if array.ndim != 4 or array.dtype == np.uint8 or 1 not in array.shape[1:]:
        return array
    plane = array.squeeze(array.shape.index(1, 1))
    return plane if max(plane.shape[1:]) >= LONG * min(plane.shape[1:]) else array


def require_time_last(trials: NDArray[Any], name: str, fix: str) -> None:
    """Refuse trials whose middle axis is the longer one, and is or may be time."""
    if trials.ndim != 3 or not 0 < trials.shape[2] < trials.shape[1]:
        return
    some = np.nan_to_num(np.asarray(trials[:: len(trials) // 32 + 1], float))
    some -= some.mean(0)
    steps = [np.square(some - np.roll(some, 1, axis)).mean() for axis in (1, 2)]
    lead = (steps[1] - steps[0]) / (2 * np.square(some).mean() + 1e-300)
    if (
        trials.shape[2] == 1
        or lead > SMOOTHER
        or (trials.shape[1] >= 2 * trials.shape[2] and lead > -SMOOTHER)
    ):
        raise InputError(
            f"{name} has shape {trials.shape}, which would be {trials.shape[1]:,} channels of "
            f"{trials.shape[2]:,} samples. If time is its second axis, transpose it, as with "
            f"swapaxes(1, 2). {fix}"
        )

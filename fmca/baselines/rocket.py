"""MiniRocket (Dempster, Schmidt and Webb): thousands of fixed convolutions of a signal."""

import torch
from torch import Tensor

from fmca.errors import InputError


def mini_rocket(train: Tensor, test: Tensor, seed: int, kernels: int = 2000) -> list[Tensor]:
    """aeon's features of the training and the test trials."""
    try:
        from aeon.transformations.collection.convolution_based import MiniRocket
    except ImportError as error:
        raise InputError("method=minirocket needs aeon: pip install aeon") from error

    spread, level = torch.std_mean(train, (0, 2), keepdim=True)
    sides = [((side - level) / (spread + 1e-30)).numpy() for side in (train, test)]
    transform = MiniRocket(kernels, random_state=seed).fit(sides[0])
    return [torch.from_numpy(transform.transform(side)) for side in sides]

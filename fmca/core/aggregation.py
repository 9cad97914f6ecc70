"""What keeps soft states in use."""

from torch import Tensor

from fmca.core.moments import joint_moments


def imbalance(f: Tensor, g: Tensor, all_reduce: bool = False) -> Tensor:
    """A barrier against empty states, for softmax outputs: -mean log E[pₖ²], on both sides.

    The cost alone ignores any invertible mixing of the outputs, so it is content with a state
    that is nowhere the likeliest. E[pₖ²] is large only where state k owns a part of the space.
    """
    return -(joint_moments(f, g, all_reduce).diagonal() + 1e-8).log().mean()

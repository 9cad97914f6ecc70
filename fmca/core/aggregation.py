"""The cost of soft aggregation, where each output is the probability of a state."""

from torch import Tensor, nn

from fmca.core.moments import joint_moments


def soft_aggregation_cost(loss: nn.Module, p: Tensor, q: Tensor, balance: float) -> Tensor:
    """The FMCA cost of the states' probabilities now and next, and a barrier against empty states.

    The cost alone ignores any invertible mixing of the outputs, so it is content with a state
    that is nowhere the likeliest. The barrier, of weight ``balance``, is -mean log E[pₖ²] on both
    sides: E[pₖ²] is large only where state k owns a part of the space.
    """
    cost: Tensor = loss(p, q)
    barrier = (
        -(joint_moments(p, q, getattr(loss, "all_reduce", True)).diagonal() + 1e-8).log().mean()
    )
    return cost + balance * barrier.to(cost.dtype).to(cost.device)

"""Noticing that one moving average is given several pairs of layers in turn."""

import math

import torch
from torch import Tensor, nn

from fmca.errors import InputError

ROUNDS, MOST_PAIRS = 3, 4  # The first calls are watched for so many turns of so many pairs.
APART = 6  # Standard errors of a moment.


class Turns:
    """Watches a loss's first calls: the weights behind its outputs, or else their moments."""

    def __init__(self) -> None:
        self.calls, self.moments = 0, list[Tensor]()
        self.weights: list[tuple[frozenset[int], frozenset[int]]] = []

    def note(self, f: Tensor, g: Tensor, joint: Tensor) -> None:
        """Raise an error once the calls are seen to take turns."""
        if self.calls == ROUNDS * MOST_PAIRS or not torch.is_grad_enabled():
            return
        self.calls += 1
        self.weights.append((_weights_behind(f), _weights_behind(g)))
        if not any(self.weights[-1]):
            self.moments.append(joint.detach())
        pairs, rest = divmod(self.calls, ROUNDS)
        if pairs > 1 and not rest and self._take_turns(pairs, f.shape[-2]):
            raise InputError(
                f"this loss is called for {pairs} pairs of layers in turn, and with beta it keeps "
                "one average of them all. Make a loss for each pair, or give beta=0."
            )

    def _take_turns(self, pairs: int, rows: int) -> bool:
        if len(self.moments) < self.calls or len({each.shape for each in self.moments}) > 1:
            differ = any(
                len(set(filter(None, side))) > 1 for side in zip(*self.weights, strict=True)
            )
            return differ and self.weights == self.weights[:pairs] * ROUNDS
        turns = torch.stack(self.moments).unflatten(0, (ROUNDS, pairs))
        spread = turns.diagonal(dim1=2, dim2=3).amax((0, 1)).sqrt()
        gap = turns.amin(0).amax(0) - turns.amax(0).amin(0)
        return bool((gap > APART * math.sqrt(2 / rows) * spread.outer(spread)).any())


def _weights_behind(outputs: Tensor) -> frozenset[int]:
    seen, waiting = set(), [outputs.grad_fn]
    while waiting:
        if (node := waiting.pop()) is not None and node not in seen:
            seen.add(node)
            waiting += [earlier for earlier, _ in node.next_functions]
    leaves = (getattr(node, "variable", None) for node in seen)
    return frozenset(id(leaf) for leaf in leaves if isinstance(leaf, nn.Parameter))

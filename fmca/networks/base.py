"""What every network shares: a float32 last layer, and a choice of head."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from fmca.errors import require_choice, require_integer


def _sphere(outputs: Tensor) -> Tensor:
    """Equal length, with unit mean square: a free scale would let the outputs escape ε."""
    return outputs * torch.rsqrt(outputs.square().mean(1, keepdim=True) + 1e-12)


HEADS: dict[str, Callable[[Tensor], Tensor]] = {
    "linear": lambda outputs: outputs,
    "sigmoid": torch.sigmoid,
    "softmax": lambda outputs: outputs.softmax(1),
    "sphere": _sphere,
}


class Network(nn.Module):
    """stem, body, a linear readout, head.

    Only the body runs under autocast: bfloat16 has three digits, too few for raw coordinates
    going in or for outputs that are about to be whitened.
    """

    def __init__(
        self, stem: nn.Module, body: nn.Module, features: int, outputs: int, head: str
    ) -> None:
        super().__init__()
        require_choice("head", head, HEADS)
        require_integer("the number of outputs", outputs, 1)
        self.stem, self.body, self.head = stem, body, head
        self.readout = nn.Linear(features, outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        """Outputs for a batch."""
        dtype = self.readout.weight.dtype
        with torch.autocast(inputs.device.type, enabled=False):
            hidden = self.stem(inputs.to(dtype))
        hidden = self.body(hidden)
        with torch.autocast(inputs.device.type, enabled=False):
            return HEADS[self.head](self.readout(hidden.to(dtype)))

    @torch.no_grad()
    def calibrate(self, inputs: Tensor) -> "Network":
        """Set what is measured and not trained, from a sample: input scales, batch statistics."""
        for layer in self.modules():
            if isinstance(layer, Calibrated):
                layer.measure(inputs.to(self.readout.weight.dtype))
        norms = [m for m in self.modules() if isinstance(m, nn.BatchNorm1d | nn.BatchNorm2d)]
        if norms:
            torch.optim.swa_utils.update_bn([inputs[:256]], self)
        return self


class Calibrated(nn.Module):
    """A first layer that is set from a sample of the inputs."""

    def measure(self, inputs: Tensor) -> None:
        """Set the layer's buffers."""
        raise NotImplementedError


NetworkFactory = Callable[..., Network]


def build(factory: NetworkFactory, sample: Tensor) -> Network:
    """A network for inputs like ``sample``, calibrated on it."""
    return factory(shape=list(sample.shape[1:])).calibrate(sample)

"""What every network shares: a float32 last layer, and a choice of head."""

import contextlib
import inspect
import re
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import torch
from torch import Tensor, nn

from fmca.errors import InputError
from fmca.errors.checks import require_choice, require_integer
from fmca.hardware.machine import memory_bytes


def _standard(outputs: int) -> nn.Module:
    return nn.BatchNorm1d(outputs, affine=False)


class _SharpSoftmax(nn.Softmax):
    """For standardised logits: none can stay below the others everywhere, so no state dies."""

    def forward(self, input: Tensor) -> Tensor:
        return super().forward(4 * input)


# "standard" and "sphere" centre the outputs. Otherwise the constant function, whose λ = 1 is free
# to have, draws the gradient away from the others. They also fix the scale, so that ε holds.
HEADS: dict[str, Callable[[int], nn.Module]] = {
    "linear": lambda _: nn.Identity(),
    "sigmoid": lambda _: nn.Sigmoid(),
    # Behind wide layers with no batch norm, a plain sigmoid saturates within some hundred steps.
    "standard_sigmoid": lambda outputs: nn.Sequential(_standard(outputs), nn.Sigmoid()),
    "softmax": lambda _: nn.Softmax(1),
    "states": lambda outputs: nn.Sequential(_standard(outputs), _SharpSoftmax(1)),
    "standard": _standard,
    "sphere": lambda outputs: nn.Sequential(
        _standard(outputs), nn.RMSNorm(outputs, eps=1e-6, elementwise_affine=False)
    ),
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
        self.stem, self.body, self.head = stem, body, HEADS[head](outputs)
        self.readout = nn.Linear(features, outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        """Outputs for a batch."""
        dtype = self.readout.weight.dtype
        with torch.autocast(inputs.device.type, enabled=False):
            hidden = self.stem(inputs.to(dtype))
        hidden = self.body(hidden)
        with torch.autocast(inputs.device.type, enabled=False):
            outputs: Tensor = self.head(self.readout(hidden.to(dtype)))
        return outputs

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


SHORTEST_SOUND = 256
MAX_WEIGHT_TENSORS = 20_000
COPIES = 4  # Of each weight in training: itself, its gradient, and two in the optimiser.
NetworkFactory = Callable[..., nn.Module]


class ShapeError(InputError):
    """A network cannot read inputs of this shape."""


def require_images(shape: Sequence[int]) -> None:
    """Refuse to build a convolutional network for vectors or signals."""
    if len(shape) != 3:
        kind, fix = ("signals", "auto") if len(shape) == 2 else ("vectors", "mlp")
        raise ShapeError(
            f"this network takes images, and the data is {kind}. Choose network={fix}."
        )


def build(factory: NetworkFactory, sample: Tensor) -> nn.Module:
    """A network for inputs like ``sample``. One of ours is calibrated on it.

    The factory is told the ``shape`` of an input, and whether signals are ``padded`` with zeros,
    if it has arguments of those names.
    """
    known = {"shape": list(sample.shape[1:]), "padded": _is_padded(sample)}
    taken = inspect.signature(factory).parameters
    passes_on = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    given = {
        k: v
        for k, v in known.items()
        if k in taken or (k == "shape" and passes_on and _is_ours(factory))
    }
    network = factory(**given)
    if not isinstance(network, nn.Module):
        raise InputError(
            f"{type(network).__name__} is not a torch module. Name one as the network."
        )
    if hasattr(network, "calibrate"):
        return cast(Network, network).calibrate(sample)
    network.register_forward_pre_hook(_plainly_laid_out)
    _try_out(network, sample[:2])
    return network


@contextlib.contextmanager
def within_memory() -> Iterator[None]:
    """Refuse the networks built in this block once they are too large, before they are filled."""
    sizes: list[int] = []
    room, fix = memory_bytes() // COPIES, "Lower the width or the depth."

    def count(_: nn.Module, __: str, weight: Tensor | None) -> None:
        nonlocal room
        sizes.append(0 if weight is None or nn.parameter.is_lazy(weight) else weight.nbytes)
        room -= sizes[-1]
        if len(sizes) > MAX_WEIGHT_TENSORS:
            raise InputError(f"the networks have over {MAX_WEIGHT_TENSORS:,} weight tensors. {fix}")
        if room < 0:
            raise MemoryError

    try:
        with nn.modules.module.register_module_parameter_registration_hook(count):
            yield
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not re.search("allocat|overflow", str(error)):
            raise
        memory = f"{memory_bytes() / 1e9:.0f} GB"
        raise InputError(f"the networks are too large to train in {memory}. {fix}") from error


def _is_padded(sample: Tensor) -> bool:
    """Whether most trials end in silence. A short row of zeros is rather an image's margin."""
    if sample.ndim != 3 or sample.shape[2] < SHORTEST_SOUND:
        return False
    return bool((sample[..., -2:] == 0).flatten(1).all(1).double().mean() > 0.5)


def _is_ours(factory: NetworkFactory) -> bool:
    target = getattr(factory, "func", factory)
    return not isinstance(target, type) or issubclass(target, Network)


def _plainly_laid_out(_: nn.Module, inputs: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
    """A user's module may call ``view``, which fails on channels-last images."""
    return tuple(each.contiguous() for each in inputs)


@torch.no_grad()
def _try_out(network: nn.Module, inputs: Tensor) -> None:
    """This also gives lazy layers their sizes."""
    name, shape = type(network).__name__, tuple(inputs.shape)
    try:
        outputs = network.eval()(inputs)
    except (RuntimeError, ValueError) as error:
        raise ShapeError(f"{name} cannot read a batch of shape {shape}: {error}") from error
    if not isinstance(outputs, Tensor) or outputs.ndim != 2 or len(outputs) != len(inputs):
        raise InputError(f"{name} must map a batch of shape {shape} to ({len(inputs)}, outputs).")
    network.train()


@torch.no_grad()
def width_of(network: nn.Module, sample: Tensor) -> int:
    """How many outputs a network has."""
    if isinstance(network, Network):
        return network.readout.out_features
    width = int(network.eval()(sample[:2]).shape[1])
    network.train()
    return width

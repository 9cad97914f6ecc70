"""Fully connected networks."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from fmca.core.linalg import is_traced
from fmca.errors.checks import require_choice, require_integer
from fmca.networks.base import Network
from fmca.networks.inputs import PrincipalComponents, Standardise
from fmca.storage import storable

ACTIVATIONS = {"relu": nn.ReLU, "silu": nn.SiLU, "tanh": nn.Tanh}
WIDE, MIN_ROWS = 1000, 64


class WideLinear(nn.Linear):
    """Multiplies float32 by oneDNN where the CPU has AVX-512.

    torch would take MKL, which leaves those instructions unused on AMD's processors, and is then
    half as fast.
    """

    def forward(self, input: Tensor) -> Tensor:
        """As ``nn.Linear``."""
        pays = (
            not is_traced()
            and input.is_cpu
            and input.dtype == torch.float32
            and len(input) >= MIN_ROWS
            and not torch.is_autocast_enabled("cpu")
            and torch.backends.cpu.get_cpu_capability() == "AVX512"
            and torch.backends.mkldnn.is_available()
        )
        return super().forward(input.to_mkldnn()).to_dense() if pays else super().forward(input)


def hidden_layers(inputs: int, width: int, depth: int, activation: str) -> nn.Sequential:
    """``depth`` linear layers of ``width`` units, each followed by the activation."""
    require_choice("activation", activation, ACTIVATIONS)
    require_integer("width", width, 1)
    require_integer("depth", depth, 1)
    layers: list[nn.Module] = []
    for size in [inputs] + [width] * (depth - 1):
        linear = WideLinear if min(size, width) >= WIDE else nn.Linear
        layers += [linear(size, width), ACTIVATIONS[activation]()]
    return nn.Sequential(*layers)


@storable
class MLP(Network):
    """An MLP on standardised inputs. At ``depth=0`` it is linear.

    The paper's has ``width=2000, depth=5, head="sigmoid", start="torch"``. With ``start="auto"``,
    more than three layers get He's initialisation, as the signal would otherwise begin far below ε.
    """

    def __init__(
        self,
        shape: Sequence[int],
        outputs: int,
        width: int = 128,
        depth: int = 3,
        activation: str = "relu",
        head: str = "linear",
        start: str = "auto",
    ) -> None:
        require_choice("start", start, ("auto", "torch"))
        size = math.prod(shape)
        require_integer("depth", depth, 0)
        layers = hidden_layers(size, width, depth, activation) if depth else nn.Sequential()
        if depth > 3 and start == "auto":
            for weight in (p for p in layers.parameters() if p.ndim == 2):
                nn.init.kaiming_normal_(weight, nonlinearity="relu")
        in_stem = 1 if size < 16 else 0  # A few coordinates need float32 for the first layer too.
        stem = nn.Sequential(Standardise(size), *layers[:in_stem])
        super().__init__(stem, layers[in_stem:], width if depth else size, outputs, head)


@storable
class AnchoredMLP(MLP):
    """An MLP for one-hot classes, added to a fixed point of each class, so that none can merge.

    With many classes and a large ε, the cost gains if g spends its variance on fewer directions,
    and a direction that both networks have let go has no gradient to bring it back. The fixed
    points are orthogonal (given as many outputs as classes), and too far apart to be cancelled.
    """

    SPREAD = 3.0  # Of the fixed points in each direction. The MLP's outputs have a spread of 1.
    anchors: Tensor

    def __init__(
        self,
        shape: Sequence[int],
        outputs: int,
        width: int = 300,
        depth: int = 1,
        activation: str = "relu",
        head: str = "standard",
    ) -> None:
        super().__init__(shape, outputs, width, depth, activation, head)
        classes = math.prod(shape)
        points = nn.init.orthogonal_(torch.empty(classes, outputs), self.SPREAD * classes**0.5)
        self.register_buffer("anchors", points - points.mean(0))

    def forward(self, inputs: Tensor) -> Tensor:
        """Outputs for a batch."""
        learned = super().forward(inputs)
        with torch.autocast(inputs.device.type, enabled=False):
            return learned + inputs.flatten(1).to(learned.dtype) @ self.anchors


@storable
class WhitenedMLP(Network):
    """An MLP on whitened principal components: the fast way to tell every image from the rest."""

    def __init__(
        self,
        shape: Sequence[int],
        outputs: int,
        components: int = 512,
        width: int = 1024,
        depth: int = 2,
        head: str = "sphere",
    ) -> None:
        size = math.prod(shape)
        components = min(components, size)
        body = nn.Sequential(
            PrincipalComponents(size, components), *hidden_layers(components, width, depth, "relu")
        )
        super().__init__(nn.Identity(), body, width, outputs, head)

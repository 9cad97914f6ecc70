"""The usual supervised network, which FMCA-C is compared with."""

from typing import Any

from torch import Tensor, nn

from fmca.errors import InputError
from fmca.errors.checks import require_number
from fmca.modules.base import OneNetworkModule
from fmca.modules.batches import Batch
from fmca.networks.base import NetworkFactory, width_of


class ClassifierModule(OneNetworkModule):
    """f encodes the image as in FMCA-C, and one linear layer names the class, by cross-entropy."""

    own_metric, scored_on = "own_accuracy", "test"
    settings = ("schedule", "label_smoothing")

    def __init__(
        self, f: nn.Module, classes: nn.Module, label_smoothing: float = 0.1, **options: Any
    ) -> None:
        super().__init__(f, **options)
        require_number("module.label_smoothing", label_smoothing, 0, below=1)
        self.classes, self.label_smoothing = classes, label_smoothing

    @classmethod
    def other_parts(  # type: ignore[override]
        cls, f: nn.Module, sample: Batch, network: NetworkFactory, **options: Any
    ) -> dict[str, Any]:
        """A linear layer in place of g."""
        x, u = sample
        if u.ndim != 2 or not ((u == 1).sum(1).eq(1) & (u != 0).sum(1).eq(1)).all():
            raise InputError("cross-entropy needs classes. Choose an experiment such as digits_c.")
        return {"classes": nn.Linear(width_of(f, x), u.shape[1]), **options}

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """The cross-entropy."""
        logits = self.classes(self.f(x)).float()
        return nn.functional.cross_entropy(logits, u.float(), label_smoothing=self.label_smoothing)

    def own_score(self, code: Tensor, u: Tensor) -> Tensor:
        """The share of the images whose class the linear layer names."""
        right: Tensor = self.classes(code).argmax(1) == u.argmax(1)
        return right.float().mean()

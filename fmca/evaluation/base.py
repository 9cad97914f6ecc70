"""What an evaluation is given, and what it gives back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from fmca.core.decomposition import Decomposition
from fmca.core.moments import Moments
from fmca.data.base import Dataset, Rows, as_inputs
from fmca.evaluation.progress import Progress
from fmca.hardware.machine import prepare_for
from fmca.modules.base import FMCAModule
from fmca.modules.batches import PairDataModule


@dataclass
class Outcome:
    """The result of a run.

    Attributes:
        spectrum: the eigenvalues, from λ₁ = 1; empty for a method that has none.
        metrics: name to number.
        arrays: what figures need besides. They are committed, so keep them small.
        decomposition: the bases, where networks were trained.
        warnings: what may mislead in the result.
    """

    spectrum: list[float]
    metrics: dict[str, float]
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    decomposition: Decomposition | None = None
    warnings: Sequence[str] = ()


class Snapshot(NamedTuple):
    """A module's weights part of the way through training, and the seconds that they took."""

    seconds: float
    weights: dict[str, Tensor]


@dataclass
class Trained:
    """Networks with their data, before or after training.

    Results come back on the CPU, whatever ``device`` computes them.

    Attributes:
        progress: keeps what an evaluation trains, so that a stopped one can go on.
        images: the training rows' x as it was loaded, even if features later take its place.
    """

    module: FMCAModule
    untrained: FMCAModule
    dataset: Dataset
    pairs: PairDataModule
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    bfloat16: bool = False
    snapshots: Sequence[Snapshot] = ()
    progress: Progress = field(default_factory=Progress)
    images: Tensor = field(init=False)

    def __post_init__(self) -> None:
        self.images = self.pairs.data.train.x

    def describe_data(self) -> dict[str, Any]:
        """What a record says of the data."""
        data = self.pairs.loaded
        signals = {"channels": data.channels[0], "rate": data.rates[0]}
        named = {"held_out_groups": data.held_out_groups, **signals}
        return {
            "data": data.fingerprint(),
            "rows": len(self.pairs.data.train),
            "counts": data.counts,
            **{key: names for key, names in named.items() if names},
        }

    def autocast(self) -> torch.autocast:
        """The precision that training used."""
        return torch.autocast(self.device.type, torch.bfloat16, enabled=self.bfloat16)

    def batches(self, rows: Rows) -> Iterator[tuple[Tensor, Tensor]]:
        """x and u for every row, a block at a time."""
        size = min(_block(side) for side in (rows.x, rows.u) if side is not None)
        return self.pairs.full_pass(rows, self.device, size)

    def outputs(self, rows: Rows) -> Iterator[tuple[Tensor, Tensor]]:
        """f(x) and g(u) for every row, a block at a time."""
        module = prepare_for(self.module, self.device).to(self.device).eval()
        for x, u in self.batches(rows):
            with torch.no_grad(), self.autocast():
                f, g = module(x, u)
            yield f.cpu(), g.cpu()

    def encode(self, network: nn.Module, x: Tensor) -> Tensor:
        """A network's outputs for stored rows."""
        prepare_for(network, self.device).to(self.device).eval()
        with torch.no_grad(), self.autocast():
            blocks = x.split(_block(x))
            return torch.cat([network(as_inputs(block.to(self.device))).cpu() for block in blocks])


_Evaluation = TypeVar("_Evaluation", bound=Callable[..., Outcome])


def foreseen_by(foresee: Callable[..., list[str]]) -> Callable[[_Evaluation], _Evaluation]:
    """Give an evaluation a check to run before training.

    ``foresee`` takes the evaluation's arguments, refuses those that cannot work, and returns the
    names of the metrics that it will give.
    """

    def attach(evaluate: _Evaluation) -> _Evaluation:
        vars(evaluate)["foresee"] = foresee
        return evaluate

    return attach


def total_moments(outputs: Iterable[tuple[Tensor, Tensor]]) -> Moments:
    """The moments of all blocks together."""
    blocks = (Moments.of(f, g) for f, g in outputs)
    return sum(blocks, start=next(blocks))


def _block(x: Tensor) -> int:
    return min(250, 4_000_000 // x.shape[1:].numel() + 1) if x.ndim > 2 else 4096

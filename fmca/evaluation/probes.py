"""Networks trained on frozen codes: the classifier and the decoder."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from fmca.core.descent import descend
from fmca.data.base import as_inputs
from fmca.errors import require_integer
from fmca.evaluation.base import Trained
from fmca.hardware import send
from fmca.modules.optimizers import SCHEDULES, adam

PRINCIPAL_IMAGES = 10_000


@dataclass(frozen=True)
class Probe:
    """A network, and how long it trains.

    A decoder with a ``rank`` learns only that many of the images' principal components, which
    leaves more of its weights for telling the images apart. R-Err is still measured on pixels.
    """

    network: Callable[..., nn.Module]
    steps: int
    batch_size: int
    lr: float
    weight_decay: float = 0.0
    betas: tuple[float, float] = (0.9, 0.99)
    schedule: str = "triangle"
    label_smoothing: float = 0.1
    rank: int | None = None

    def accuracy(
        self, trained: Trained, train: tuple[Tensor, Tensor], test: tuple[Tensor, Tensor]
    ) -> float:
        """Fit a classifier on (codes, labels), and score it on the test codes."""
        torch.manual_seed(trained.pairs.seed)
        classifier = self.network(shape=train[0].shape[1:], outputs=int(train[1].max()) + 1)
        self._fit(
            trained, classifier, *train, nn.CrossEntropyLoss(label_smoothing=self.label_smoothing)
        )
        return (trained.encode(classifier, test[0]).argmax(1) == test[1]).double().mean().item()

    def reconstruct(
        self, trained: Trained, codes: Tensor, images: Tensor, shown: int
    ) -> tuple[float, Tensor]:
        """Fit a decoder. Returns R-Err, and the first ``shown`` reconstructions as stored images.

        R-Err is the mean squared error over the training images' pixels, on a scale of 0 to 1.
        """
        torch.manual_seed(trained.pairs.seed)
        targets, to_pixels = (
            (images, lambda outputs: outputs) if self.rank is None else _leading(images, self.rank)
        )
        decoder = self.network(inputs=codes.shape[1], shape=as_inputs(targets[:1]).shape[1:])
        self._fit(trained, decoder, codes, targets, nn.MSELoss())

        def decode(block: Tensor) -> Tensor:
            return to_pixels(trained.encode(decoder, block).float()).clamp(0, 1)

        blocks = zip(codes.split(250), images.split(250), strict=True)
        error = sum(
            (decode(code) - as_inputs(image)).square().sum().item() for code, image in blocks
        )
        return error / images.numel(), (decode(codes[:shown]) * 255).round().byte().movedim(1, -1)

    def _fit(
        self, trained: Trained, network: nn.Module, codes: Tensor, targets: Tensor, loss: nn.Module
    ) -> None:
        network.to(trained.device).train()
        codes, targets = codes.to(trained.device), targets.to(trained.device)

        def batch_cost() -> Tensor:
            index = send(torch.randint(len(codes), (self.batch_size,)), trained.device)
            with trained.autocast():
                outputs = network(codes[index])
            cost: Tensor = loss(outputs.float(), as_inputs(targets[index]))
            return cost

        optimizer = adam(network.parameters(), self.lr, self.betas, self.weight_decay)
        descend(batch_cost, optimizer, self.steps, SCHEDULES[self.schedule])


def _leading(images: Tensor, rank: int) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
    """Stored images' scores on their leading principal components, and the way back to pixels."""
    require_integer("the decoder's rank", rank, 1)
    sample = as_inputs(images[:PRINCIPAL_IMAGES])
    shape, sample = sample.shape[1:], sample.flatten(1)
    mean = sample.mean(0)
    axes = torch.pca_lowrank(sample, min(rank + 16, *sample.shape), niter=3)[2][:, :rank]
    blocks = (as_inputs(block).flatten(1) for block in images.split(1000))
    scores = torch.cat([(block - mean) @ axes for block in blocks])
    return scores, lambda outputs: (mean + outputs @ axes.T).unflatten(1, shape)

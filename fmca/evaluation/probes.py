"""What is trained on frozen codes: the classifiers and the decoder."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from torch import Tensor, nn

from fmca.core.linalg import svd
from fmca.data.base import Rows, as_inputs
from fmca.errors import InputError
from fmca.errors.checks import require_choice, require_integer, require_number
from fmca.evaluation.base import Trained
from fmca.hardware.machine import prepare_for, send
from fmca.modules.optimizers import SCHEDULES, adam
from fmca.networks.base import Calibrated, within_memory
from fmca.references.base import present

PRINCIPAL_IMAGES = 10_000
NEIGHBOURS, TEMPERATURE = 20, 0.07  # Those of DINO (Caron and others, 2021).
LINEAR_STEPS = 200
FEW, DRAWS = 10, 20

Labelled = tuple[Tensor, Tensor]  # Codes, and their classes.


def knn_accuracy(train: Labelled, test: Labelled) -> float:
    """The nearest training codes by cosine vote, each with the weight exp(cosine / temperature)."""
    voters = KNeighborsClassifier(
        min(NEIGHBOURS, len(train[0])),
        # On the unit sphere, the cosine is 1 less half the squared distance.
        weights=lambda distances: np.exp(-(distances**2) / 2 / TEMPERATURE),
        algorithm="brute",
    )
    seen, unseen = (nn.functional.normalize(codes).numpy() for codes, _ in (train, test))
    return float(voters.fit(seen, train[1].numpy()).score(unseen, test[1].numpy()))


def linear_accuracy(train: Labelled, test: Labelled) -> float:
    """Multinomial logistic regression, by at most ``LINEAR_STEPS`` steps of L-BFGS."""
    if len(train[1].unique()) == 1:
        return (test[1] == train[1][0]).double().mean().item()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = LogisticRegression(max_iter=LINEAR_STEPS).fit(train[0].numpy(), train[1].numpy())
    return float(model.score(test[0].numpy(), test[1].numpy()))


def few_label_accuracy(train: Labelled, test: Labelled) -> float:
    """``linear_accuracy`` with ``FEW`` rows of each class, over ``DRAWS`` draws of them."""
    generator, found = torch.Generator().manual_seed(0), []
    for _ in range(DRAWS):
        order = torch.randperm(len(train[1]), generator=generator)
        rows = torch.cat([order[train[1][order] == label][:FEW] for label in train[1].unique()])
        found.append(linear_accuracy((train[0][rows], train[1][rows]), test))
    return float(np.mean(found))


def accuracies(
    trained: Trained, classifier: "Probe", train: Labelled, test: Labelled
) -> dict[str, float]:
    """Of the three probes. The two simple ones have no use for the constant basis."""
    varying = [(codes[:, 1:], labels) for codes, labels in (train, test)]
    return {
        "accuracy": classifier.accuracy(trained, train, test),
        "knn_accuracy": knn_accuracy(*varying),
        "linear_accuracy": linear_accuracy(*varying),
    }


def linear_r_err(codes: Tensor, images: Tensor) -> float:
    """The R-Err of the best linear map from the codes, which is too small to learn by heart.

    With no columns in ``codes`` it is that of the mean image. No code of the same length can do
    better than the principal components.
    """
    centred = codes.double() - codes.double().mean(0)
    left, singular, _ = svd(centred)
    axes = left[:, singular > 1e-6 * singular.sum()]
    axes = torch.cat([torch.full_like(centred.sum(1, keepdim=True), len(codes) ** -0.5), axes], 1)
    total, explained = 0.0, torch.zeros(axes.shape[1], images[0].numel(), dtype=torch.float64)
    for rows, block in zip(axes.split(1000), images.split(1000), strict=True):
        pixels = as_inputs(block).flatten(1).double()
        total += pixels.square().sum().item()
        explained += rows.T @ pixels
    return max(total - explained.square().sum().item(), 0) / images.numel()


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

    def rehearse(self, name: str, codes: int, **shapes: object) -> None:
        """Refuse settings that would fail only after the training that this probe measures.

        Args:
            name: the probe's key.
            codes: how long a code is.
            shapes: the arguments of its network.
        """
        require_integer(f"{name}.steps", self.steps, 0)
        require_integer(f"{name}.batch_size", self.batch_size, 1)
        require_choice(f"{name}.schedule", self.schedule, SCHEDULES)
        for key in ("lr", "weight_decay"):
            require_number(f"{name}.{key}", getattr(self, key), 0)
        require_number(f"{name}.label_smoothing", self.label_smoothing, 0, below=1)
        try:
            with torch.random.fork_rng(devices=[]), torch.no_grad(), within_memory():
                network = self.network(**shapes)
                adam(network.parameters(), self.lr, self.betas, self.weight_decay)
                network(torch.randn(min(self.batch_size, 2), codes))
        except (LookupError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"{name} cannot be built: {error}") from error

    def accuracy(self, trained: Trained, train: Labelled, test: Labelled) -> float:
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
        if isinstance(decoder, Calibrated):
            decoder.measure(codes)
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
        prepare_for(network, trained.device).to(trained.device).train()
        rows = Rows(codes, targets).for_training(trained.device)

        def batch_cost() -> Tensor:
            index = send(torch.randint(len(rows), (self.batch_size,)), rows.x.device)
            batch = rows[index].to(trained.device)
            with trained.autocast():
                outputs = network(batch.x)
            cost: Tensor = loss(outputs.float(), as_inputs(present(batch.u)))
            return cost

        optimizer = adam(network.parameters(), self.lr, self.betas, self.weight_decay)
        schedule = SCHEDULES[self.schedule]
        trained.progress.descend(network, batch_cost, optimizer, self.steps, schedule, self)


def _leading(images: Tensor, rank: int) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
    """Stored images' scores on their leading principal components, and the way back to pixels."""
    sample = as_inputs(images[:PRINCIPAL_IMAGES])
    shape, sample = sample.shape[1:], sample.flatten(1)
    mean = sample.mean(0)
    axes = torch.pca_lowrank(sample, min(rank + 16, *sample.shape), niter=3)[2][:, :rank]
    blocks = (as_inputs(block).flatten(1) for block in images.split(1000))
    scores = torch.cat([(block - mean) @ axes for block in blocks])
    return scores, lambda outputs: (mean + outputs @ axes.T).unflatten(1, shape)

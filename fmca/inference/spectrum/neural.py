"""The neural solver: two networks, stopped early, whose outputs then serve as a basis."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import layer_norm

from fmca.bases.base import Features
from fmca.core.costs import logdet_cost
from fmca.core.decomposition import decompose, held_out_spectrum
from fmca.core.descent import AdamW, descend
from fmca.core.filter import MomentFilter
from fmca.core.loss import FMCALoss
from fmca.core.moments import Moments
from fmca.errors import InputError
from fmca.hardware.gpu import like_weights, on_gpu, true_float32
from fmca.hardware.machine import send
from fmca.inference.sampling.generators import (
    DrawingFrom,
    borrowing_its_generator,
    borrowing_the_global_generator,
)
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import FeaturePair
from fmca.inference.spectrum.stopping import BATCH, MAX_STEPS, WEIGHT_DECAY, EarlyStopping, draws
from fmca.networks.digest import BLOCK_VALUES
from fmca.networks.mlp import MLP
from fmca.networks.stacked import StackedMLPs
from fmca.storage import storable
from fmca.tables.design import Encoded

EPS, BETA = 1e-2, 0.8
RATE = 3e-3  # For a user's networks, which may be deep, or unnormalised.
MANY_ROWS = 100_000  # From here on, batches are four times as large.
MEMORISED = 0.5  # Of the dependence that new rows do not show. Networks that fit it memorise.
# Large first steps find a pattern that hides among many columns far more often than small ones.
BOLD_RATE, BOLD_STEPS = 3.2, 300  # Over the hidden width. The rate then falls as 1 / step.
TRIAL_STEPS = 350  # By then, networks that will beat the closed form have done so.
LEAD = 1.01  # By this factor, as the best of several checks flatters them.
CHECK_EVERY = 50  # Steps. It is halved for a small sample, which is overfitted sooner.
SMALL_SAMPLE = 2000
CHECK_FIT_ROWS = 2000  # Of the training rows: enough to decompose a dozen outputs for a check.


@storable
@dataclass(frozen=True, eq=False)
class Learned(Features):
    """A trained network's outputs. With a ``shape``, it reads the last columns as such an array."""

    network: nn.Module
    outputs: int
    shape: Sequence[int] = ()

    def __call__(self, rows: Encoded) -> Tensor:
        return _outputs(self.network, _as_input(rows, self.network, self.shape)).double()

    def penalty(self, level: int) -> Tensor:
        return torch.zeros(self.outputs, dtype=torch.float64)


Rival = Callable[[Sample], Tensor]


def train_copies(
    sample: Sample, fold: int, networks: Sequence[nn.Module], seed: int
) -> FeaturePair:
    """Train a user's networks on most rows outside a fold. Keep what does best on the rest."""
    generator = torch.Generator().manual_seed(seed)
    loss = FMCALoss(EPS, beta=BETA, all_reduce=False)
    with borrowing_the_global_generator(seed + 1), torch.inference_mode(False), torch.enable_grad():
        f, g = pair = _Both(copy.deepcopy(networks)).cpu().eval()
        x, u = inputs = _inputs(pair, sample)
        widths = _width(f, x, "X"), _width(g, u, "U")
        moved = on_gpu(pair, x[:BATCH], u[:BATCH])
        contest = _Contest(moved, sample, fold, inputs, widths[0])
        batches, device = contest.batches(contest.size, generator), like_weights(moved).device
        with true_float32, borrowing_its_generator(device, seed + 1):
            descend(
                lambda: loss(*moved(*(send(side, device) for side in next(batches)))),
                AdamW(moved.train().parameters(), RATE, WEIGHT_DECAY, 0.99),
                MAX_STEPS,
                after_step=lambda step, cost: not cost.isfinite() or contest(step),
            )
        pair.eval().load_state_dict(contest.stopping.kept)
    return Learned(f, widths[0], sample.x.shape), Learned(g, widths[1], sample.u.shape)


def train_small(
    sample: Sample, folds: range, outputs: int, seed: int, rival: Rival | None = None
) -> list[FeaturePair]:
    """The same for small networks of our own, a pair for each of these folds.

    ``rival`` gives another basis's eigenvalues on some rows. Training is given up if it is not
    ahead of those after ``TRIAL_STEPS``, or has found no more than chance after twice as many.
    Networks that end behind it are left out.
    """
    generator, average = torch.Generator().manual_seed(seed), MomentFilter(BETA)
    sizes = [(side.width, 64 if side.width < 40 else 128) for side in (sample.x, sample.u)]
    with torch.inference_mode(False), torch.enable_grad():
        stacks = [StackedMLPs(len(folds), [n, w, w, outputs], generator) for n, w in sizes]
        with DrawingFrom(generator):
            pairs = [_Both(MLP([n], outputs, w, 2, "silu") for n, w in sizes) for _ in folds]
        contests = []
        for member, (pair, fold) in enumerate(zip(pairs, folds, strict=True)):
            for stack, network in zip(stacks, pair.float().eval(), strict=True):
                stack.share(member, network)
            contests.append(_Contest(pair, sample, fold, _inputs(pair, sample), outputs, rival))
        size = min(contest.size for contest in contests)
        batches = zip(*(contest.batches(size, generator) for contest in contests), strict=True)

        def batch_cost() -> Tensor:
            sides = zip(stacks, *next(batches), strict=True)
            both = torch.cat([stack(torch.stack(rows)) for stack, *rows in sides], 2)
            both = layer_norm(both.mT, [size])  # Each output is standardised over its batch.
            return logdet_cost(average(both @ both.mT / size), outputs, EPS).sum()

        running = list(contests)

        def all_have_stopped(step: int, _: Tensor) -> bool:
            running[:] = [contest for contest in running if not contest(step)]
            return not running

        descend(
            batch_cost,
            AdamW(_Both(stacks).parameters(), BOLD_RATE / max(sizes)[1], WEIGHT_DECAY, 0.99),
            MAX_STEPS,
            lambda done: min(BOLD_STEPS / (done * MAX_STEPS + 1), 1),
            all_have_stopped,
        )
        for pair, contest in zip(pairs, contests, strict=True):
            kept = contest.stopping.kept.items()
            pair.load_state_dict({name: v.contiguous().clone() for name, v in kept}, assign=True)
    ahead = (pair for pair, contest in zip(pairs, contests, strict=True) if not contest.behind)
    return [(Learned(f, outputs), Learned(g, outputs)) for f, g in ahead]


class _Both(nn.ModuleList):
    """f and g, which move together, as they may share weights."""

    def forward(self, x: Tensor, u: Tensor) -> list[Tensor]:
        return [network(rows) for network, rows in zip(self, (x, u), strict=True)]


class _Contest:
    """Stops networks early: once they gain no more, or have no chance against the ``rival``."""

    def __init__(
        self,
        pair: _Both,
        sample: Sample,
        fold: int,
        inputs: Sequence[Tensor],
        outputs: int,
        rival: Rival | None = None,
    ) -> None:
        rows = np.flatnonzero(sample.fold != fold)
        cut = len(rows) - min(max(len(rows) // 8, 2), 5000)
        self.sample, self.inputs, self.rows = sample, inputs, rows[:cut]
        self.fit_rows = [side[self.rows[:CHECK_FIT_ROWS]] for side in inputs]
        self.check = [side[rows[cut:]] for side in inputs]
        self.rival, self.small = rival(sample[rows[cut:]]) if rival else None, cut <= SMALL_SAMPLE
        self.size = min(BATCH if cut < MANY_ROWS else 4 * BATCH, cut)
        chance = 2 / len(self.check[0])  # For each output: four times what independent rows score.
        self.stopping = EarlyStopping(pair, self._score, CHECK_EVERY // (1 + self.small), chance)
        self.least, self.behind, self.memorises = outputs * chance, False, False

    def batches(self, size: int, generator: torch.Generator) -> Iterator[list[Tensor]]:
        chosen = draws(self.sample, self.rows, size, generator)
        return ([side.index_select(0, rows) for side in self.inputs] for rows in chosen)

    def _score(self, pair: _Both) -> float:
        fitted, spectrum = _spectra(pair, self.fit_rows, self.check)
        self.memorises = bool((fitted - spectrum).sum() > MEMORISED * (1 - spectrum).sum())
        if self.rival is not None and spectrum.sum() > self.stopping.best:
            self.behind = bool(spectrum[: len(self.rival)].sum() < LEAD * self.rival.sum())
        return spectrum.sum().item()

    def __call__(self, step: int) -> bool:
        """Networks that lead go on though they memorise, as they often generalise later."""
        tired, found = self.stopping(step), self.stopping.best >= self.least
        if self.behind and (step >= TRIAL_STEPS or (self.memorises and self.stopping.stale > 1)):
            return True
        if found or self.small:  # A small sample is only memorised by a longer search.
            return tired
        return step >= 2 * TRIAL_STEPS and (tired or self.rival is not None)


@torch.no_grad()
def _spectra(pair: Any, train: Sequence[Tensor], check: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """The eigenvalues from λ₂ on, of the training rows and of the others."""
    fit = decompose(Moments.of(*map(_outputs, pair, train)))
    f, g = map(_outputs, pair, check)
    held_out = held_out_spectrum(fit.f(f), fit.g(g))
    return fit.spectrum[1:], held_out[1:]


@torch.no_grad()
def _outputs(network: nn.Module, inputs: Tensor) -> Tensor:
    size = len(inputs) if inputs.ndim == 2 else BLOCK_VALUES // inputs.shape[1:].numel() + 1
    device = like_weights(network).device
    return torch.cat([network(block.to(device)).cpu() for block in inputs.split(size)])


def _inputs(pair: _Both, sample: Sample) -> list[Tensor]:
    return [_as_input(s.rows, n, s.shape) for n, s in zip(pair, (sample.x, sample.u), strict=True)]


def _as_input(rows: Encoded, network: nn.Module, shape: Sequence[int]) -> Tensor:
    if shape:
        rows = np.ascontiguousarray(rows[:, -math.prod(shape) :]).reshape(-1, *shape)
    return torch.from_numpy(rows).to(next(network.parameters(), torch.zeros(())).dtype)


def _width(network: nn.Module, rows: Tensor, side: str) -> int:
    try:
        with torch.no_grad():
            _, width = network(rows[:2]).shape
    except (RuntimeError, ValueError) as error:
        columns = ": one input for each distinct numeric column and each level of a categorical one"
        raise InputError(
            f"your network for {side} must map (rows, {', '.join(map(str, rows.shape[1:]))}) to "
            f"(rows, outputs){columns * (rows.ndim == 2)} ({error})."
        ) from error
    return int(width)

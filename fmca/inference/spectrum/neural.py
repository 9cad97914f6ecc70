"""The neural solver: two networks, stopped early, whose outputs then serve as a basis."""

import contextlib
import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import batch_norm

from fmca.bases.base import Features
from fmca.core.decomposition import decompose, held_out_spectrum
from fmca.core.descent import AdamW, descend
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
from fmca.inference.spectrum.stopping import BATCH, MAX_STEPS, WEIGHT_DECAY, EarlyStopping, draws
from fmca.networks.digest import BLOCK_VALUES
from fmca.networks.mlp import MLP
from fmca.storage import storable
from fmca.tables.design import Encoded

EPS, BETA = 1e-2, 0.8
RATE = 3e-3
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


def train_pair(
    sample: Sample,
    outputs: int,
    networks: tuple[nn.Module, nn.Module] | None,
    seed: int,
    rival: Callable[[Sample], Tensor] | None,
) -> tuple[Learned, Learned] | None:
    """Train on most of the rows, and keep the weights that do best on the rest.

    ``rival`` gives another basis's eigenvalues on some rows. Training is given up if it is not
    ahead of those after ``TRIAL_STEPS``, or has found no more than chance after twice as many.
    Networks that end behind it give None.
    """
    cut = len(sample) - min(max(len(sample) // 8, 2), 5000)
    to_beat = rival and rival(sample[cut:])
    generator = torch.Generator().manual_seed(seed)
    dropout = borrowing_the_global_generator(seed + 1) if networks else contextlib.nullcontext()
    with dropout, torch.inference_mode(False), torch.enable_grad():
        sides = sample.x, sample.u
        with DrawingFrom(generator):
            f, g = copy.deepcopy(networks) or (
                _small_network(side.width, outputs) for side in sides
            )
        pair = _Both([f, g]).cpu().eval()
        x, u = (
            _as_input(sample.x.rows, f, sample.x.shape),
            _as_input(sample.u.rows, g, sample.u.shape),
        )
        widths = _width(f, x, "X"), _width(g, u, "U")
        moved = on_gpu(pair, x[:BATCH], u[:BATCH]) if networks else pair
        device = like_weights(moved).device
        contest = _Contest(moved, (x[:cut], u[:cut]), (x[cut:], u[cut:]), widths[0], to_beat)
        chosen = draws(sample[:cut], BATCH if cut < MANY_ROWS else 4 * BATCH, generator)
        batches = ([send(s.index_select(0, rows), device) for s in (x, u)] for rows in chosen)
        width = 0 if networks else _hidden_width(max(side.width for side in sides))
        with true_float32, borrowing_its_generator(device, seed + 1):
            _train(moved.train(), batches, contest, width)
        pair.eval().load_state_dict(contest.stopping.kept)
    return (
        None
        if contest.behind
        else (Learned(f, widths[0], sample.x.shape), Learned(g, widths[1], sample.u.shape))
    )


class _Both(nn.ModuleList):
    """f and g, which move together, as they may share weights."""

    def forward(self, x: Tensor, u: Tensor) -> list[Tensor]:
        return [network(rows) for network, rows in zip(self, (x, u), strict=True)]


class _Contest:
    """Stops networks early: once they gain no more, or have no chance against the ``rival``."""

    def __init__(
        self,
        pair: _Both,
        train: Sequence[Tensor],
        check: Sequence[Tensor],
        outputs: int,
        rival: Tensor | None,
    ) -> None:
        self.fit_rows, self.check, self.rival = [s[:CHECK_FIT_ROWS] for s in train], check, rival
        self.small = len(train[0]) <= SMALL_SAMPLE
        chance = 2 / len(check[0])  # For each output: four times what independent rows score.
        self.stopping = EarlyStopping(pair, self._score, CHECK_EVERY // (1 + self.small), chance)
        self.least, self.behind, self.memorises = outputs * chance, False, False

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


def _small_network(inputs: int, outputs: int) -> MLP:
    return MLP([inputs], outputs, _hidden_width(inputs), 2, "silu")


def _hidden_width(inputs: int) -> int:
    return 64 if inputs < 40 else 128


def _train(pair: _Both, batches: Iterator[list[Tensor]], stops: _Contest, width: int) -> None:
    """Our own networks have this ``width``, and a user's have 0.

    Those may be deep, or unnormalised, so their learning rate is lower.
    """
    loss = FMCALoss(eps=EPS, beta=BETA, all_reduce=False)

    def batch_cost() -> Tensor:
        outputs = pair(*next(batches))
        if width:
            outputs = [batch_norm(side, None, None, training=True) for side in outputs]
        cost: Tensor = loss(*outputs)
        return cost

    def schedule(done: float) -> float:
        return min(BOLD_STEPS / (done * MAX_STEPS + 1), 1) if width else 1

    adam = AdamW(pair.parameters(), BOLD_RATE / width if width else RATE, WEIGHT_DECAY, 0.99)
    descend(batch_cost, adam, MAX_STEPS, schedule, lambda n, cost: not cost.isfinite() or stops(n))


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

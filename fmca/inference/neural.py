"""The neural solver: two networks, stopped early, whose outputs then serve as a basis."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim.swa_utils import AveragedModel

from fmca.bases.base import Features
from fmca.core.decomposition import decompose, held_out_spectrum
from fmca.core.descent import descend
from fmca.core.loss import FMCALoss
from fmca.core.moments import Moments
from fmca.errors import InputError
from fmca.inference.sample import Sample
from fmca.networks.mlp import MLP
from fmca.storage import storable
from fmca.tables.design import Encoded

MAX_STEPS = 3000
TRIAL_STEPS = 500  # By then, networks that will beat the closed form have done so.
CHECK_EVERY = 50  # Steps. It is halved for a small sample, which is overfitted sooner.
SMALL_SAMPLE = 2000
PATIENCE = 7  # Checks without progress. A long run earns one more for every four checks.
PROGRESS = 1.005  # A score must grow by this factor, and by more than chance, to count.
CHECK_FIT_ROWS = 4000  # Of the training rows: enough to decompose a dozen outputs for a check.
# The weights that are checked and kept are a running average, which is steadier than the last.
AVERAGE_EVERY, AVERAGE_SHARE = 5, 0.15


@storable
@dataclass(frozen=True, eq=False)
class Learned(Features):
    """A trained network's outputs."""

    network: nn.Module
    outputs: int

    def __call__(self, rows: Encoded) -> Tensor:
        with torch.no_grad():
            outputs: Tensor = self.network(_as_input(rows, self.network))
        return outputs.double()

    def penalty(self, level: int) -> Tensor:
        return torch.zeros(self.outputs, dtype=torch.float64)


def train_pair(
    sample: Sample,
    outputs: int,
    networks: tuple[nn.Module, nn.Module] | None,
    seed: int,
    to_beat: float | None,
) -> tuple[Learned, Learned]:
    """Train on most of the rows, and keep the weights that do best on the rest.

    ``to_beat`` is a rival's sum of eigenvalues. Training is given up if it is still behind that
    after ``TRIAL_STEPS``, or has found no more than chance gives after twice as many.
    """
    cut = len(sample) - min(max(len(sample) // 8, 2), 5000)
    with torch.random.fork_rng(devices=[]), torch.inference_mode(False), torch.enable_grad():
        torch.default_generator.manual_seed(seed)  # torch.manual_seed would reach the GPUs too.
        f, g = copy.deepcopy(networks) or (
            MLP([side.width], outputs, 64 if side.width < 40 else 128, 2, "silu", "standard")
            for side in (sample.x, sample.u)
        )
        pair = nn.ModuleList([f, g]).cpu().eval()
        x, u = _as_input(sample.x.rows, f), _as_input(sample.u.rows, g)
        widths = _width(f, x, "X"), _width(g, u, "U")
        rate = 1e-2 if networks is None else 3e-3  # A user's network may be deep, or unnormalised.
        stopping = _EarlyStopping(pair, (x[:cut], u[:cut]), (x[cut:], u[cut:]), widths[0], to_beat)
        _train(pair, x[:cut], u[:cut], rate, stopping)
    return Learned(f, widths[0]), Learned(g, widths[1])


class _EarlyStopping:
    """Keeps the averaged weights that score best on the ``check`` rows, and says when to stop."""

    def __init__(
        self,
        pair: nn.ModuleList,
        train: tuple[Tensor, Tensor],
        check: tuple[Tensor, Tensor],
        outputs: int,
        to_beat: float | None,
    ) -> None:
        self.pair, self.check, self.to_beat = pair, check, to_beat
        self.fit_rows = train[0][:CHECK_FIT_ROWS], train[1][:CHECK_FIT_ROWS]
        self.every = CHECK_EVERY if len(train[0]) > SMALL_SAMPLE else CHECK_EVERY // 2
        self.chance = 2 / len(check[0])  # For each output: four times what independent rows score.
        self.outputs, self.best, self.stale = outputs, -math.inf, 0
        self.average = AveragedModel(pair, avg_fn=_averaged, use_buffers=True).eval()
        self.kept = self.average.module.state_dict()

    def __call__(self, step: int, cost: Tensor) -> bool:
        if not cost.isfinite():
            return True
        if step % AVERAGE_EVERY == 0:
            self.average.update_parameters(self.pair)
        if step % self.every:
            return False
        score = _held_out_score(self.average.module, self.fit_rows, self.check)
        self.stale = 0 if score > self.best * PROGRESS + self.chance else self.stale + 1
        if score > self.best:
            self.best, self.kept = score, copy.deepcopy(self.average.module.state_dict())
        return self.stale >= PATIENCE + step // (4 * self.every) or self._is_beaten(step)

    def _is_beaten(self, step: int) -> bool:
        if self.to_beat is None or step < TRIAL_STEPS:
            return False
        found_nothing = step >= 2 * TRIAL_STEPS and self.best < self.outputs * self.chance
        return self.best < self.to_beat or found_nothing


def _train(
    pair: nn.ModuleList, x: Tensor, u: Tensor, rate: float, stopping: _EarlyStopping
) -> None:
    f, g = pair.train()
    loss = FMCALoss(eps=1e-2, beta=0.8, all_reduce=False)
    batch = min(len(x), 512 if len(x) < 100_000 else 1024)

    def batch_cost() -> Tensor:
        index = torch.randint(len(x), (batch,))
        cost: Tensor = loss(f(x[index]), g(u[index]))
        return cost

    adam = torch.optim.AdamW(pair.parameters(), rate, (0.9, 0.99), weight_decay=0.1, fused=True)
    descend(batch_cost, adam, MAX_STEPS, after_step=stopping)
    pair.load_state_dict(stopping.kept)
    pair.eval()


def _averaged(average: Tensor, current: Tensor, count: Tensor | int) -> Tensor:
    """The plain mean at first, and then an exponential one."""
    share = max(AVERAGE_SHARE, 1 / (int(count) + 1))
    return average.lerp(current, share) if average.is_floating_point() else current


@torch.no_grad()
def _held_out_score(pair: Any, train: tuple[Tensor, Tensor], check: tuple[Tensor, Tensor]) -> float:
    f, g = pair
    fit = decompose(Moments.of(f(train[0]), g(train[1])))
    return held_out_spectrum(fit.f(f(check[0])), fit.g(g(check[1])))[1:].sum().item()


def _as_input(rows: Encoded, network: nn.Module) -> Tensor:
    return torch.from_numpy(rows).to(next(network.parameters(), torch.zeros(())).dtype)


def _width(network: nn.Module, rows: Tensor, side: str) -> int:
    try:
        with torch.no_grad():
            _, width = network(rows[:2]).shape
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"your network for {side} must map (rows, {rows.shape[1]}) to (rows, outputs): one "
            f"input for each distinct numeric column and each level of a categorical one ({error})."
        ) from error
    return int(width)

"""The neural solver: two networks, stopped early, whose outputs then serve as a basis."""

import copy
import math
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from fmca.bases.base import Features
from fmca.core.decomposition import decompose, held_out_spectrum
from fmca.core.loss import FMCALoss
from fmca.core.moments import Moments
from fmca.errors import InputError
from fmca.inference.sample import Sample
from fmca.networks.mlp import MLP
from fmca.storage import storable
from fmca.tables.design import Encoded

CHECK_EVERY = 50
PATIENCE = 7  # Checks without progress.
TRIAL_STEPS, MAX_STEPS = 500, 3000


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
        torch.manual_seed(seed)
        f, g = copy.deepcopy(networks) or (
            MLP([side.width], outputs, 64 if side.width < 40 else 128, 2, "silu", "standard")
            for side in (sample.x, sample.u)
        )
        pair = nn.ModuleList([f, g]).cpu().eval()
        x, u = _as_input(sample.x.rows, f), _as_input(sample.u.rows, g)
        widths = _width(f, x, "X"), _width(g, u, "U")
        _descend(
            pair,
            (x[:cut], u[:cut]),
            (x[cut:], u[cut:]),
            1e-2 if networks is None else 3e-3,
            to_beat,
        )
    return Learned(f, widths[0]), Learned(g, widths[1])


def _descend(
    pair: nn.ModuleList,
    train: tuple[Tensor, Tensor],
    check: tuple[Tensor, Tensor],
    lr: float,
    to_beat: float | None,
) -> None:
    """Adam on the cost. What is checked and kept is a running average of the weights."""
    (f, g), (x, u) = pair, train
    loss = FMCALoss(eps=1e-2, beta=0.8, all_reduce=False)
    optimizer = torch.optim.AdamW(pair.parameters(), lr, (0.9, 0.99), weight_decay=0.1, fused=True)
    average = copy.deepcopy(pair).eval()
    best, kept, stale = -math.inf, None, 0
    every = CHECK_EVERY if len(x) > 2000 else CHECK_EVERY // 2
    batch = min(len(x), 512 if len(x) < 100_000 else 1024)
    pair.train()
    for step in range(1, MAX_STEPS + 1):
        index = torch.randint(len(x), (batch,))
        f_out, g_out = f(x[index]), g(u[index])
        cost, outputs = loss(f_out, g_out), f_out.shape[1]
        if not cost.isfinite():
            break
        optimizer.zero_grad()
        cost.backward()
        optimizer.step()
        if step % 5 == 0:
            _blend(average, pair, max(0.15, 5 / step))
        if step % every == 0:
            score = _held_out_score(average, (x[:4000], u[:4000]), check)
            stale = 0 if score > best * 1.005 + 2 / len(check[0]) else stale + 1
            if score > best:
                best, kept = score, copy.deepcopy(average.state_dict())
            if stale >= PATIENCE + step // (4 * every):
                break
            if to_beat is not None and step >= TRIAL_STEPS:
                chance = 2 * outputs / len(check[0])  # Four times what independent rows score.
                if best < to_beat or (step >= 2 * TRIAL_STEPS and best < chance):
                    break
    pair.load_state_dict(kept or average.state_dict())
    pair.eval()


def _blend(average: nn.Module, current: nn.Module, weight: float) -> None:
    for kept, now in zip(average.state_dict().values(), current.state_dict().values(), strict=True):
        if kept.is_floating_point():
            kept.lerp_(now, weight)


@torch.no_grad()
def _held_out_score(
    pair: nn.ModuleList, train: tuple[Tensor, Tensor], check: tuple[Tensor, Tensor]
) -> float:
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

"""A critic of two small networks, which start from a Gaussian critic and bend it."""

import copy
import math

import torch
from torch import Tensor, nn

from fmca.core.descent import descend
from fmca.inference.information.critics import BLOCK, Gaussian, bound_terms, closeness
from fmca.inference.sampling.generators import DrawingFrom
from fmca.inference.sampling.sample import Sample
from fmca.networks.mlp import hidden_layers

WIDTH, EXTRA = 64, 8  # Hidden units, and the dimensions that are added to the Gaussian critic's.
BATCH, RATE, WEIGHT_DECAY = 256, 5e-3, 0.1
MAX_STEPS, CHECK_EVERY, PATIENCE = 3000, 25, 8
PROGRESS = 0.002  # Nats.
AVERAGE_EVERY, AVERAGE_SHARE = 5, 0.1
INPUT_REACH = 5  # A basis for a rare value is cut off here.

Inputs = list[Tensor]  # Each side's inputs, and then the Gaussian critic's points.


class LearnedCritic(nn.Module):
    """Each network reads its side's columns, their length, and the Gaussian critic's bases."""

    def __init__(self, start: Gaussian, rows: Sample) -> None:
        super().__init__()
        self.start = start
        x, u, points, *_ = self.inputs(rows[:2])
        self.networks = nn.ModuleList(
            nn.Sequential(
                hidden_layers(side.shape[1], WIDTH, 2, "silu"),
                nn.Linear(WIDTH, points.shape[1] + 1),
            )
            for side in (x, u)
        )

    def inputs(self, rows: Sample) -> Inputs:
        """All that does not change in training."""
        sides = []
        for side, bases in zip((rows.x, rows.u), self.start.bases(rows), strict=True):
            columns, count = torch.from_numpy(side.rows), max(side.scores, 1)
            # Heavy tails and twists act through the length. Its cube root is nearly normal.
            length = (columns[:, : side.scores].square().sum(1, keepdim=True) / count) ** (1 / 3)
            length = (length - 1) * math.sqrt(4.5 * count) * (side.scores > 1)
            sides.append(torch.cat([columns, length, bases], 1).clamp(-INPUT_REACH, INPUT_REACH))
        f, g, offset = self.start.points(rows)
        return [*sides, *(nn.functional.pad(p, (0, EXTRA)) for p in (f, g)), offset]

    def scores(self, inputs: Inputs) -> Tensor:
        """As for any critic."""
        x, u, f, g, offset = inputs
        of_x, of_u = self.networks[0](x), self.networks[1](u)
        return closeness(f + of_x[:, 1:], g + of_u[:, 1:], offset + of_u[:, 0])

    def forward(self, rows: Sample) -> Tensor:
        return self.scores(self.inputs(rows))


def train_critic(start: Gaussian, rows: Sample, seed: int) -> LearnedCritic:
    """Train on most of the rows, and keep the averaged weights that do best on the rest."""
    generator = torch.Generator().manual_seed(seed)
    with torch.inference_mode(False), torch.enable_grad():
        with DrawingFrom(generator):
            critic = LearnedCritic(start, rows).float()
        average, inputs = copy.deepcopy(critic), critic.inputs(rows)
        cut = len(rows) - min(len(rows) // 8, BLOCK // 2)
        check = [values[cut:] for values in inputs]
        kept, best, last_progress = copy.deepcopy(average.state_dict()), -math.inf, 0

        def batch_cost() -> Tensor:
            index = torch.randint(cut, (min(BATCH, cut),), generator=generator)
            return -bound_terms(critic.scores([v.index_select(0, index) for v in inputs])).mean()

        @torch.no_grad()
        def after_step(step: int, cost: Tensor) -> bool:
            nonlocal kept, best, last_progress
            if step % AVERAGE_EVERY == 0:
                share = max(AVERAGE_SHARE, 4 / (3 + step / AVERAGE_EVERY))
                for mean, current in zip(average.parameters(), critic.parameters(), strict=True):
                    mean.lerp_(current, share)
            if step % CHECK_EVERY:
                return False
            bound = bound_terms(average.scores(check)).mean().item()
            last_progress = step if bound > best + PROGRESS else last_progress
            if bound > best:
                kept, best = copy.deepcopy(average.state_dict()), bound
            return step - last_progress >= PATIENCE * CHECK_EVERY + last_progress // 4

        adam = torch.optim.AdamW(critic.parameters(), RATE, weight_decay=WEIGHT_DECAY, fused=True)
        descend(batch_cost, adam, MAX_STEPS, after_step=after_step)
        average.load_state_dict(kept)
    return average

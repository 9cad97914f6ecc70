"""A critic of two small networks, which start from a Gaussian critic and bend it."""

import math

import torch
from torch import Tensor, nn

from fmca.core.descent import descend
from fmca.inference.information.critics import BLOCK, Gaussian, bound_terms, closeness
from fmca.inference.sampling.generators import DrawingFrom
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.stopping import BATCH, MAX_STEPS, WEIGHT_DECAY, EarlyStopping, draws
from fmca.networks.mlp import hidden_layers

WIDTH, EXTRA = 64, 8  # Hidden units, and the dimensions that are added to the Gaussian critic's.
RATE, CHECK_EVERY = 5e-3, 25
PROGRESS = 0.002  # Nats.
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
            columns = torch.from_numpy(side.rows[:, : side.width - side.spare])
            count = max(side.scores, 1)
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
        inputs, cut = critic.inputs(rows), len(rows) - min(len(rows) // 8, BLOCK // 2)
        check, batches = [values[cut:] for values in inputs], draws(rows[:cut], BATCH, generator)

        def batch_cost() -> Tensor:
            index = next(batches)
            return -bound_terms(critic.scores([v.index_select(0, index) for v in inputs])).mean()

        def score(average: LearnedCritic) -> float:
            return bound_terms(average.scores(check), rows[cut:].weight).mean().item()

        stopping = EarlyStopping(critic, score, CHECK_EVERY, PROGRESS)
        adam = torch.optim.AdamW(critic.parameters(), RATE, weight_decay=WEIGHT_DECAY, fused=True)
        descend(batch_cost, adam, MAX_STEPS, after_step=lambda step, _: stopping(step))
        critic.load_state_dict(stopping.kept)
    return critic

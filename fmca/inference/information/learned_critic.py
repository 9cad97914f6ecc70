"""Each fold's critic of two small networks, which start from a Gaussian critic and bend it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from fmca.core.descent import AdamW, descend
from fmca.inference.information.critics import BLOCK, Gaussian, blocks, bound_terms, closeness
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.stopping import BATCH, MAX_STEPS, WEIGHT_DECAY, EarlyStopping, draws
from fmca.networks.stacked import StackedMLPs

EXTRA = 8  # Dimensions that are added to the Gaussian critic's.
# Hidden units, rows in a batch, the learning rate, and the checks that may pass without progress.
RECIPE = 64, BATCH, 5e-3, 5
LEAN_RECIPE = 32, BATCH // 2, 1e-2, 4  # For few rows, of one column a side.
FEW_ROWS = 4000
CHECK_EVERY = 25
PROGRESS = 0.002  # Nats.
INPUT_REACH = 5  # A basis for a rare value is cut off here.

Inputs = Sequence[Tensor]  # Each side's inputs, and then the Gaussian critic's points.


class _Networks(nn.ModuleList):
    """For each side, the folds' networks."""

    def forward(self, inputs: Inputs, fold: int | None = None) -> Tensor:
        """The scores of a stack of batches, one for each fold; or of one fold's batch."""
        *sides, f, g, offset = inputs
        of_x, of_u = (stack(rows, fold) for stack, rows in zip(self, sides, strict=True))
        return closeness(f + of_x[..., 1:], g + of_u[..., 1:], offset[..., 0] + of_u[..., 0])


@dataclass(frozen=True)
class LearnedCritic:
    """One fold's. Each network reads its side's columns, their length, and the start's bases."""

    start: Gaussian
    networks: _Networks
    fold: int

    def __call__(self, rows: Sample) -> Tensor:
        scores: Tensor = self.networks(_inputs(self.start, rows), self.fold)
        return scores


def _inputs(start: Gaussian, rows: Sample) -> Inputs:
    sides = []
    for side, bases in zip((rows.x, rows.u), start.bases(rows), strict=True):
        columns = torch.from_numpy(side.rows[:, : side.width - side.spare])
        count = max(side.scores, 1)
        # Heavy tails and twists act through the length. Its cube root is nearly normal.
        length = (columns[:, : side.scores].square().sum(1, keepdim=True) / count) ** (1 / 3)
        length = (length - 1) * math.sqrt(4.5 * count) * (side.scores > 1)
        sides.append(torch.cat([columns, length, bases], 1).clamp(-INPUT_REACH, INPUT_REACH))
    f, g, offset = start.points(rows)
    return [*sides, *(nn.functional.pad(p, (0, EXTRA)) for p in (f, g)), offset[:, None]]


def train_critics(starts: Sequence[Gaussian], sample: Sample, seed: int) -> list[LearnedCritic]:
    """Each is trained without its fold. The held-out rows choose one step at which all stop."""
    lean = len(sample) <= FEW_ROWS and max(sample.x.width, sample.u.width) == 1
    width, size, rate, patience = LEAN_RECIPE if lean else RECIPE
    generator, count = torch.Generator().manual_seed(seed), len(starts)
    with torch.inference_mode(False), torch.enable_grad():
        every = [_inputs(start, sample) for start in starts]
        widths = [part.shape[1] for part in every[0]]
        table = torch.cat([torch.cat(list(parts), 1) for parts in every])
        sizes = width, width, widths[2] + 1
        networks = _Networks(StackedMLPs(count, [n, *sizes], generator) for n in widths[:2])
        others = [(sample.fold != k).nonzero()[0] for k in range(count)]
        size = min(size, *map(len, others))
        batches = [draws(sample, rows, size, generator) for rows in others]
        checks = [f.start + next(blocks(f.stop - f.start, BLOCK // 2)) for f in sample.folds()]
        weights = [sample[rows].weight for rows in checks]

        def parts(rows: Tensor) -> Inputs:
            chosen = table.index_select(0, rows.flatten()).view(*rows.shape, -1)
            return torch.split(chosen, widths, -1)

        held = [parts(torch.from_numpy(rows + k * len(sample))) for k, rows in enumerate(checks)]

        def batch_cost() -> Tensor:
            rows = [next(batches[k]) + k * len(sample) for k in range(count)]
            return -count * bound_terms(networks(parts(torch.stack(rows)))).mean()

        def score(average: _Networks) -> float:
            scores = map(average, held, range(count))
            return torch.cat(list(map(bound_terms, scores, weights))).mean().item()

        stopping = EarlyStopping(networks, score, CHECK_EVERY, PROGRESS, patience)
        adam = AdamW(networks.parameters(), rate, WEIGHT_DECAY)
        descend(batch_cost, adam, MAX_STEPS, after_step=lambda step, _: stopping(step))
        networks.load_state_dict(stopping.kept)
    return [LearnedCritic(start, networks, fold) for fold, start in enumerate(starts)]

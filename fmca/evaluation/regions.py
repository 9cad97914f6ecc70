"""Markov chain aggregation on a map: the held-out score, and all that a record keeps."""

from collections.abc import Sequence

import numpy as np
import torch

from fmca.core.dependence import total_dependence
from fmca.data.base import Data, Rows
from fmca.data.taxi import Taxi
from fmca.errors.checks import require_integers
from fmca.evaluation.base import Outcome
from fmca.evaluation.factorisation import BLOCK, MAX_TRIPS, Factorisation
from fmca.evaluation.grid import grid_errors
from fmca.evaluation.raster import rasterise
from fmca.references.base import present

SCORED_RANKS = (6, 20, 50)
CLIP = 20
SHUFFLES = 5


def foresee_regions(states: Sequence[int], cdr_cells: Sequence[int]) -> list[str]:
    """Refuse what ``evaluate_regions`` cannot take, and name the metrics that it may give."""
    require_integers("evaluation.states", states, 1, 255)  # A map holds bytes.
    require_integers("evaluation.cdr_cells", cdr_cells, 2)
    scores = [f"score_{rank}" for rank in SCORED_RANKS]
    return ["score", *scores, "tsd", *(f"smallest_of_{count}_states" for count in states)]


def evaluate_regions(
    method: Factorisation, taxi: Taxi, data: Data, states: Sequence[int], cdr_cells: Sequence[int]
) -> Outcome:
    """Score on the held-out trips, compare with the CDR of each grid, and draw each map."""
    train, scores = data.train[:MAX_TRIPS], clipped_scores(method, data.test)
    metrics = {"score": scores[max(scores)]}
    metrics |= {f"score_{rank}": scores[rank] for rank in SCORED_RANKS if rank in scores}
    if method.spectrum:
        metrics["tsd"] = total_dependence(torch.tensor(method.spectrum)).item()
    arrays = {"ranks": np.array(list(scores)), "scores": np.array(list(scores.values()))}
    arrays |= grid_errors(method, taxi, train, cdr_cells)
    for count in dict.fromkeys(states):
        state_of = method.regions(count)
        arrays[f"map_{count}"] = rasterise(state_of, taxi, train)
        shares = np.bincount(state_of(train.x[:BLOCK].numpy()), minlength=count)
        metrics[f"smallest_of_{count}_states"] = float(shares.min() / shares.sum())
    return Outcome(list(method.spectrum), metrics, arrays | {"box": np.array(taxi.box)})


def clipped_scores(method: Factorisation, trips: Rows) -> dict[int, float]:
    """2 E_joint[r] - E_product[r²] at each rank, with r clipped to [0, 20].

    Unclipped, a few rare and isolated places decide the score, and it jumps about.
    """
    sums = dict.fromkeys(method.columns, 0.0)
    for first in range(0, len(trips), BLOCK):
        block = trips[first : first + BLOCK]
        start, end = method.start(block.x.numpy()), method.end(present(block.u).numpy())
        for shift in range(SHUFFLES + 1):
            products = start * np.roll(end, shift, axis=0)
            for rank, columns in method.columns.items():
                ratio = products[:, columns].sum(1, dtype=np.float64).clip(0, CLIP)
                sums[rank] += 2 * ratio.sum() if shift == 0 else -(ratio**2).sum() / SHUFFLES
    return {rank: float(total / len(trips)) for rank, total in sums.items()}

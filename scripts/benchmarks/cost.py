"""The speed of the cost, against the peers' losses."""

import statistics

import torch

import fmca
from scripts.benchmarks.measuring import Report, ratio, side_by_side


def cost() -> Report:
    """The cost, forward and backward."""
    from cca_zoo.deep.objectives import CCALoss
    from deeptime.decomposition.deep import vampnet_loss

    losses = {
        "FMCA": fmca.FMCALoss(),
        "cca_zoo": lambda f, g: CCALoss()([f, g]),
        "deeptime": vampnet_loss,
    }
    report = Report(
        "The cost",
        "Forward and backward on float32 outputs of 512 rows, in milliseconds. The peers compute "
        "in float32; FMCA does so for the large products, and factorises in float64.",
        ["K", *losses],
    )
    for k in (50, 128):
        f = torch.randn(512, k, requires_grad=True)
        g = (f.detach() + torch.randn(512, k)).requires_grad_()
        works = {
            name: lambda loss=loss, f=f, g=g: loss(f, g).backward() for name, loss in losses.items()
        }
        seconds = side_by_side(works, rounds=15, calls=20)
        report.rows.append(
            [str(k), *(f"{1000 * statistics.median(seconds[name]):.2f}" for name in losses)]
        )
        speed, text = min(ratio(seconds[name], seconds["FMCA"]) for name in ("cca_zoo", "deeptime"))
        report.target(f"2× faster than both at K = {k}", speed >= 2, text)
    return report

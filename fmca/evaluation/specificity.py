"""S-A and S-T: whether each code singles out its own image."""

import torch
from torch import Tensor

from fmca.core.dependence import cross_density_ratio

TAIL = 1000


def specificity(spectrum: Tensor, codes: Tensor, block: int = 128) -> tuple[float, float]:
    """Take the softmax of each row of the CDR matrix, and look at its diagonal.

    S-A is the diagonal's mean, and S-T the mean of its 1,000 smallest entries. Only ``block``
    rows of the matrix exist at a time.
    """
    spectrum, codes = spectrum.float().to(codes.device), codes.float()
    diagonal = torch.empty(len(codes), device=codes.device)
    for start in range(0, len(codes), block):
        cdr = cross_density_ratio(spectrum, codes[start : start + block], codes)
        # The clamp spares exp its slow path for results that underflow or overflow.
        cdr = cdr.sub_(cdr.diagonal(start).clone()[:, None]).clamp_(-60, 60)
        diagonal[start : start + block] = 1 / cdr.exp_().sum(1)
    return diagonal.mean().item(), diagonal.sort().values[:TAIL].mean().item()

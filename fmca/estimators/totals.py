"""A spectrum summed into one number."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from fmca.core import dependence
from fmca.errors import InputError

ROUNDING = 1e-6  # An eigenvalue that was stored in float32 may pass 0 or 1 by this.


def total_dependence(spectrum: ArrayLike, convex: Callable[[float], Any] | None = None) -> float:
    """The total statistical dependence (TSD) of a spectrum, or the generalised one.

    The TSD is not the mutual information: it is larger, unless the dependence is weak.

    Args:
        spectrum: eigenvalues from λ₁ = 1, as in ``spectrum_``. That first one belongs to the
            constant function, and is left out.
        convex: an increasing convex function c with c(0) = 0, which is given one eigenvalue at a
            time. By default it is -1/2 log(1 - λ). An eigenvalue of 1 is given as 1 - 1e-9.

    Returns:
        Σ c(λᵢ) over i ≥ 2. It is 0 for independent sides.

    Raises:
        ValueError: if the spectrum does not start with 1 or leaves [0, 1], or if c(0) is not 0.

    Example:
        >>> round(total_dependence([1, 0.5, 0.25]), 4)
        0.4904
        >>> total_dependence([1, 0.5, 0.25], convex=lambda value: value**2)
        0.3125
    """
    values = _eigenvalues(spectrum)
    if convex is None:
        return dependence.total_dependence(values).item()
    if not callable(convex) or not math.isclose(convex(np.float64(0)), 0, abs_tol=1e-12):
        raise InputError("convex must be a function with c(0) = 0. Subtract its value at 0.")
    return dependence.generalised_dependence(
        values, lambda rest: values.new_tensor([float(convex(value)) for value in rest.numpy()])
    ).item()


def _eigenvalues(spectrum: Any) -> torch.Tensor:
    try:
        plain = spectrum.detach().cpu().double() if isinstance(spectrum, torch.Tensor) else spectrum
        values = torch.from_numpy(np.array(np.asarray(plain), dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise InputError("the spectrum must be numbers. Give a model's spectrum_.") from error
    if values.ndim != 1 or not len(values) or not ((values - 0.5).abs() <= 0.5 + ROUNDING).all():
        raise InputError("a spectrum is one row of numbers from 0 to 1. Give a model's spectrum_.")
    if values[0] < 1 - ROUNDING:
        raise InputError(
            f"the spectrum starts with {values[0]:g}, and not with the constant's eigenvalue. "
            "Put a 1 in front."
        )
    return values.clamp(0, 1)

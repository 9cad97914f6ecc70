"""How often the independence test rejects."""

import warnings

import numpy as np
from scipy.stats import binom

import fmca


def pvalues(draw, draws):
    """``draw`` takes a generator, and gives x, u and the test's other arguments."""
    with warnings.catch_warnings(action="ignore", category=fmca.DataWarning):
        samples = (draw(np.random.default_rng(seed)) for seed in range(draws))
        return np.array([fmca.independence_test(x, u, **more).pvalue for x, u, more in samples])


def holds_its_level(found):
    """A test at 5% fails this once in a thousand times."""
    return np.sum(found <= 0.05) <= binom.ppf(0.999, len(found), 0.05)

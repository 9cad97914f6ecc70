"""Each kind of test, on enough draws to tell a level of 8% from one of 5%."""

import contextlib

import numpy as np
import pytest
from scipy.stats import binom

import fmca
from fmca.errors import InputError
from fmca.errors.warning import held_warnings
from scripts.benchmarks.nulls import nulls
from scripts.benchmarks.triples import NULLS

DRAWS = 1500
MOST = binom.ppf(0.995, DRAWS, 0.05)


def conditional(triple):
    def draw(rng):
        x, u, z = triple(rng, 150, 0)
        return x, u, {"given": z}

    return draw


def draws_of(kind):
    if kind == "given":
        return [conditional(triple) for triple in NULLS.values()]
    found = []
    for null in nulls().values():
        x, _, more = null.draw(np.random.default_rng(0))
        own = "series" if more.get("lag") is not None else "groups" if more else "rows"
        found += [null.draw] * (own == kind and len(x) <= 1000)
    return found


def test_a_level_of_8_percent_would_fail():
    assert binom.cdf(MOST, DRAWS, 0.08) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rows", "groups", "series", "given"])
def test_the_level_is_5_percent(kind):
    draws, rejected = draws_of(kind), 0
    for seed in range(DRAWS):
        x, u, more = draws[seed % len(draws)](np.random.default_rng([1, seed]))
        with held_warnings(), contextlib.suppress(InputError):  # A refusal is no finding.
            rejected += fmca.independence_test(x, u, **more).pvalue <= 0.05
    assert MOST / 3 < rejected <= MOST

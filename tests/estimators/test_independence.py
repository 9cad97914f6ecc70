import numpy as np
import pytest

from fmca import independence_test
from scripts.suite import suite

NULLS = {
    "cauchy": lambda rng: rng.standard_cauchy((2, 60)),
    "columns": lambda rng: rng.lognormal(0, 3, (2, 100, 4)),
    "discrete": lambda rng: (rng.poisson(2, 150), rng.choice(["a", "b", "c"], 150)),
}


@pytest.mark.parametrize("name", NULLS)
def test_pvalues_are_uniform_under_independence(name, rng):
    pvalues = np.array(
        [independence_test(*NULLS[name](rng), random_state=i).pvalue for i in range(300)]
    )
    assert 0.02 <= (pvalues <= 0.05).mean() <= 0.085
    assert 0.42 <= (pvalues <= 0.5).mean() <= 0.58


@pytest.mark.parametrize("name", [name for name in suite() if "independent" not in name])
def test_every_dependence_of_the_suite_is_found(name, rng):
    assert independence_test(*suite()[name].sample(2500, rng)).pvalue < 0.005


def test_a_constant_is_independent_of_anything():
    assert independence_test(np.ones(20), np.arange(20)).pvalue == 1

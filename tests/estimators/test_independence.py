import numpy as np
import pytest

from fmca import DataWarning, independence_test
from scripts.benchmarks.suite import gaussian, suite
from tests.inference.rates import pvalues

NULLS = {
    "cauchy": lambda rng: rng.standard_cauchy((2, 60)),
    "columns": lambda rng: rng.lognormal(0, 3, (2, 100, 4)),
    "discrete": lambda rng: (rng.poisson(2, 150), rng.choice(["a", "b", "c"], 150)),
}


@pytest.mark.parametrize("name", NULLS)
@pytest.mark.slow
def test_pvalues_are_uniform_under_independence(name, rng):
    found = np.array(
        [independence_test(*NULLS[name](rng), random_state=i).pvalue for i in range(300)]
    )
    assert 0.02 <= (found <= 0.05).mean() <= 0.085
    assert 0.42 <= (found <= 0.5).mean() <= 0.58


@pytest.mark.parametrize("name", [name for name in suite() if "independent" not in name])
@pytest.mark.slow
def test_every_dependence_of_the_suite_is_found(name, rng):
    case = suite()[name]
    assert independence_test(*case.sample(2500, rng), lag=case.lag).pvalue < 0.005


@pytest.mark.slow
def test_a_weak_monotone_signal_is_found_nearly_as_often_as_by_its_correlation():
    found = pvalues(lambda rng: (*gaussian(0.2).sample(200, rng), {}), 100)
    assert np.mean(found <= 0.05) >= 0.65  # Pearson's test finds 0.81.


def test_a_constant_is_independent_of_anything():
    with pytest.warns(DataWarning, match="constant"):
        assert independence_test(np.ones(20), np.arange(20)).pvalue == 1

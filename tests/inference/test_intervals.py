import numpy as np
import pytest
from pytest import approx

from fmca import FMCA
from scripts.benchmarks.suite import gaussian, one_factor, suite, twisted

pytestmark = pytest.mark.slow


def covers(model, truth):
    low, high = model.spectrum_interval_.T
    return (low <= truth + 1e-9) & (truth - 1e-9 <= high)


def test_later_eigenvalues_are_covered_too():
    case = gaussian(0.86)
    fits = (FMCA().fit(*case.sample(10_000, np.random.default_rng(seed))) for seed in range(20))
    assert np.mean([covers(model, case.spectrum) for model in fits], axis=0).min() >= 0.85


def test_clusters_keep_their_gaps(rng):
    case = suite()["four clusters"]
    model = FMCA().fit(*case.sample(10_000, rng))
    assert model.spectrum_[1:5] == approx([0.81, 0.81, 0.81, 0], abs=0.025)
    assert covers(model, case.spectrum).all()


@pytest.mark.parametrize("case", [twisted(gaussian(0.8, 3)), one_factor(25)], ids=["twist", "25"])
@pytest.mark.filterwarnings("ignore:The spectrum is only a lower bound")
def test_imperfect_bases_cover(case):
    fits = (FMCA().fit(*case.sample(5000, np.random.default_rng(seed))) for seed in range(4))
    assert sum(covers(model, case.spectrum).all() for model in fits) >= 3


def test_groups_of_many_rows_give_intervals_that_say_something(rng):
    x, noise = rng.standard_normal((2, 6000, 10))
    model = FMCA().fit(x, x + noise / 2, groups=np.arange(30).repeat(200))
    assert covers(model, np.array([1] + [0.8] * 9)).all()
    assert np.ptp(model.spectrum_interval_, axis=1).max() < 0.2


@pytest.mark.parametrize("seed", range(8))
def test_the_seed_changes_little(seed):
    model = FMCA(4, random_state=seed).fit(*gaussian(0.8).sample(1000, np.random.default_rng(0)))
    assert model.spectrum_interval_[1] == approx([0.60, 0.67], abs=0.025)
    assert model.spectrum_[2] == approx(0.41, abs=0.05)


def test_a_sine_wave_among_six_columns_is_covered():
    case = suite()["sine wave among 6 columns"]
    fits = (FMCA().fit(*case.sample(10_000, np.random.default_rng(seed))) for seed in range(10))
    assert sum(covers(model, case.spectrum)[1] for model in fits) >= 9

import warnings

import numpy as np
import pytest
from pytest import approx

from fmca import FMCA, DataWarning, independence_test
from scripts.benchmarks.nulls import autoregressive, nulls
from tests.inference.rates import holds_its_level, pvalues

pytestmark = pytest.mark.slow

TIME = np.arange(600)


def seasonal(rng):
    return np.sin(2 * np.pi * TIME / 12) + 0.2 * rng.standard_normal(600)


@pytest.mark.parametrize("name", [name for name in nulls() if "series" in name or "past" in name])
def test_independent_series_hold_the_level(name):
    assert holds_its_level(pvalues(nulls()[name].draw, 40))


@pytest.mark.parametrize("seed", range(3))
def test_a_series_without_a_lag_is_tested_as_one(seed):
    x, u = autoregressive(np.random.default_rng(seed), 0.95, 2, 1000)
    assert independence_test(x, u) == independence_test(x, u, lag=0)


def test_slow_regimes_are_measured_with_a_wide_interval():
    measured = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        regime = (rng.random(1000) < 0.003).cumsum() % 2
        if 2 <= np.abs(np.diff(regime)).sum() <= 4:
            with pytest.warns(DataWarning, match="too few separate regimes"):
                model = FMCA(lag=0).fit(*(regime + 0.1 * rng.standard_normal((2, 1000))))
            low, high = model.spectrum_interval_[1]
            assert model.spectrum_[1] > 0.9 and low < 0.7 and high > 0.99
            measured += 1
    assert measured >= 4


def test_a_single_step_is_measured(rng):
    on = np.arange(1000) >= 500
    with pytest.warns(DataWarning, match="too few separate regimes"):
        model = FMCA(lag=0).fit(on, 10 * on + rng.standard_normal(1000))
    assert model.spectrum_[1] > 0.95
    assert model.spectrum_interval_[1, 0] < 0.5


def test_a_series_with_enough_regimes_gets_no_warning(rng):
    x, noise = autoregressive(rng, 0.9, 2, 3000)
    assert FMCA(lag=0).fit(x, x + noise).spectrum_[1] == approx(0.5, abs=0.1)


def test_a_seasonal_series_depends_on_its_past_and_on_the_month(rng):
    series = seasonal(rng)
    assert independence_test(series, series, lag=1).pvalue < 0.01
    assert independence_test(TIME % 12, series, lag=0).pvalue < 0.01
    assert independence_test(series, (TIME % 12).astype(str), lag=0).pvalue < 0.01


def test_two_sides_with_one_cycle_are_never_silently_independent(rng):
    with warnings.catch_warnings(record=True, action="always") as caught:
        pvalue = independence_test(seasonal(rng), seasonal(rng), lag=0).pvalue
    assert pvalue < 0.01 or "shifts cannot tell" in str(caught[0].message)

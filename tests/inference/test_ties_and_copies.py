import numpy as np
import pytest
from pytest import approx

from fmca import FMCA, DataWarning, independence_test
from scripts.benchmarks.nulls import COLUMNS, nulls
from tests.inference.rates import holds_its_level, pvalues

TIED = ["zero-inflated and digits, 200 rows", "amounts and rare flag, 5,000 rows"]


@pytest.mark.parametrize("name", TIED)
def test_tied_rows_are_all_kept_and_invent_no_dependence(name, rng):
    draw = nulls()[name].draw
    assert holds_its_level(pvalues(draw, 40))
    x, u, _ = draw(rng)
    model = FMCA().fit(x, u)
    assert (model.n_samples_, model.spectrum_interval_[1, 0]) == (len(x), 0)


@pytest.mark.filterwarnings("ignore:.* left out, as constant")  # A rare flag may never be set.
@pytest.mark.slow
def test_any_two_independent_columns_hold_the_level_without_a_warning():
    found = []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        rows = int(np.exp(rng.uniform(np.log(50), np.log(2000))))
        x, u = (COLUMNS[name](rng, rows) for name in rng.choice(list(COLUMNS), 2))
        found.append(independence_test(x, u).pvalue)
    assert holds_its_level(np.array(found))
    assert np.mean(np.array(found) <= 0.5) > 0.35


def test_copies_count_once_and_are_named(rng):
    draw = nulls()["200 rows, copied as by a join"].draw
    assert holds_its_level(pvalues(draw, 40))
    x, u, _ = draw(rng)
    with pytest.warns(DataWarning, match=f"{len(x) - 200} of the {len(x)} rows are copies"):
        model = FMCA().fit(x, u)
    assert model.spectrum_[1] < 0.05
    assert (model.n_samples_, model.spectrum_interval_[1, 0]) == (len(x), 0)


def test_copies_of_a_flag_or_of_several_columns_invent_no_dependence(rng):
    x, u = rng.standard_normal((2, 300, 3))
    times = rng.integers(1, 6, 300)
    for copied in (
        (x.repeat(3, 0), u.repeat(3, 0)),
        (x.repeat(times, 0), (u[:, 0] > 0).repeat(times)),
    ):
        with pytest.warns(DataWarning, match="copies"):
            assert FMCA().fit(*copied).spectrum_[1] < 0.03
        with pytest.warns(DataWarning, match="copies"):
            assert independence_test(*copied).pvalue > 0.05


def test_every_row_three_times_gives_the_spectrum_of_the_rows(rng):
    x, noise = rng.standard_normal((2, 500))
    with pytest.warns(DataWarning, match="copies"):
        tripled = FMCA().fit(x.repeat(3), (x + noise).repeat(3))
    assert tripled.spectrum_ == approx(FMCA().fit(x, x + noise).spectrum_, abs=1e-9)


def test_a_group_for_each_row_says_that_repeats_are_real(rng):
    x, u = rng.standard_normal((2, 30)).repeat(20, axis=1)
    assert FMCA().fit(x, u, groups=np.arange(600)).spectrum_[1] > 0.9


def test_repeats_that_are_the_distribution_are_no_copies(rng):
    x = rng.integers(100, size=1000)
    assert FMCA().fit(x, x // 20 % 2).spectrum_[1] > 0.95
    assert independence_test(x, x).pvalue < 0.01
    atom = rng.random((1000, 1)) < 0.4
    assert FMCA().fit(*(rng.random((2, 1000, 1)) * ~atom)).spectrum_[1] > 0.95
    a, b = rng.standard_normal((2, 3000))
    assert FMCA().fit(a.round(1), (a + b).round(1)).spectrum_[1] == approx(0.5, abs=0.04)


@pytest.mark.parametrize("count", [3, 5, 8])
@pytest.mark.parametrize("kind", [bool, float, str])
def test_a_rare_flag_determines_itself(count, kind, rng):
    flag = (rng.permutation(1000) < count).astype(kind)
    model = FMCA().fit(flag, flag)
    assert (model.spectrum_[1], model.spectrum_interval_[1, 1]) == approx((1, 1), abs=1e-3)

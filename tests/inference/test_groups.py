import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fmca import FMCA, DataWarning, independence_test
from scripts.benchmarks.nulls import autoregressive, nulls
from tests.inference.rates import holds_its_level, pvalues

pytestmark = pytest.mark.slow

GROUPED = [name for name in nulls() if any(word in name for word in ("subj", "schools", "record"))]


def subjects(rng):
    x, u = rng.normal(size=(2, 30)).repeat(10, 1) + 0.3 * rng.normal(size=(2, 300))
    return x, u, np.arange(30).repeat(10)


@pytest.mark.parametrize("name", GROUPED)
def test_independent_groups_hold_the_level(name):
    assert holds_its_level(pvalues(nulls()[name].draw, 40))


def test_subjects_invent_no_spectrum():
    fits = (FMCA().fit(*subjects(np.random.default_rng(seed))) for seed in range(20))
    assert sum(model.spectrum_interval_[1, 0] > 0 for model in fits) <= 2


def test_subjects_without_groups_are_recognised():
    assert holds_its_level(pvalues(lambda rng: (*subjects(rng)[:2], {}), 40))


def test_dependence_between_groups_and_within_them_is_found(rng):
    x, u, group = subjects(rng)
    means = np.bincount(group, x)[group] / 10
    assert independence_test(x, means + 0.3 * u, groups=group).pvalue < 0.01
    assert independence_test(x, u + x - means, groups=group).pvalue < 0.01


def test_intervals_widen_for_groups_of_unequal_size():
    covered = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        group = np.arange(80).repeat(rng.integers(1, 30, 80))
        shared = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 80)[group]
        x, u = (shared + 0.3 * rng.standard_normal(shared.shape)).T
        low, high = FMCA().fit(x, u, group).spectrum_interval_[1]
        covered.append(low <= (0.8 / 1.09) ** 2 <= high)
    assert sum(covered) >= 17


def test_labels_of_any_type_give_the_same_groups(rng):
    x, u, group = subjects(rng)
    expected = FMCA().fit(x, x + u, group).spectrum_
    for labels in (
        [f"subject {number}" for number in group],
        group + 2**60,
        pd.DataFrame({"school": group // 5, "pupil": group % 5}),
    ):
        assert FMCA().fit(x, x + u, labels).spectrum_ == approx(expected)


def test_no_window_crosses_the_end_of_a_group(rng):
    series = autoregressive(rng, 0.9, 400, 3)
    for x, group in (
        (series.ravel(), np.arange(400).repeat(3)),
        (series.T.ravel(), np.tile(np.arange(400), 3)),  # Interleaved.
    ):
        model = FMCA(3, lag=1).fit(x, x, group)
        assert (model.n_samples_, model.spectrum_[1]) == (800, approx(0.81, abs=0.04))
        first = np.unique(group, return_index=True)[1]
        assert np.flatnonzero(np.isnan(model.predict(x, groups=group))).tolist() == first.tolist()


def test_few_groups_get_a_warning(rng):
    with pytest.warns(DataWarning, match="only 4 groups"):
        FMCA().fit(*rng.random((2, 200)), groups=np.arange(200) % 4)


@pytest.mark.parametrize(
    ("groups", "message"),
    [(np.zeros(50), "one group"), (np.arange(49), "49 labels for 50"), ("id", "Give the column")],
)
def test_bad_groups_are_named(groups, message, rng):
    with pytest.raises(ValueError, match=message):
        FMCA().fit(*rng.random((2, 50)), groups=groups)

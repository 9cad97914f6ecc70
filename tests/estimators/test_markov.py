import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score, confusion_matrix

import fmca
from fmca import MarkovAggregation
from fmca.errors.warning import held_warnings
from scripts.benchmarks.nulls import autoregressive

PLANTED = np.array(
    [[0.7, 0.2, 0.05, 0.05], [0.1, 0.6, 0.2, 0.1], [0.1, 0.1, 0.7, 0.1], [0.25, 0.05, 0.1, 0.6]]
)


def region(points):
    """A disc, and three parts of the rest with wavy borders."""
    x, y = points[:, 0], points[:, 1]
    outer = np.where(y > 0.25 * np.sin(4 * x), 1, np.where(x > 0.2 * np.cos(5 * y), 2, 3))
    return np.where(x**2 + y**2 < 0.25, 0, outer)


def planted(rows, rng):
    now, pool = rng.uniform(-1, 1, (rows, 2)), rng.uniform(-1, 1, (4 * rows, 2))
    states = (rng.random((rows, 1)) > PLANTED.cumsum(1)[region(now)]).sum(1)
    later = np.empty_like(now)
    for state in range(4):
        later[states == state] = rng.choice(pool[region(pool) == state], (states == state).sum())
    return now, later


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.slow
def test_planted_regions_and_their_transitions_are_recovered(soft, rng, tmp_path):
    model = MarkovAggregation(4, soft).fit(*planted(60_000, rng))
    points = rng.uniform(-1, 1, (5000, 2))
    assert adjusted_rand_score(region(points), model.predict(points)) >= 0.9
    order = linear_sum_assignment(
        confusion_matrix(region(points), model.predict(points)), maximize=True
    )[1]
    assert model.transition_matrix_[order][:, order] == approx(PLANTED, abs=0.02)
    assert model.predict_proba(points).sum(1) == approx(1)
    assert model.score(*planted(5000, rng)) == approx(model.spectrum_.sum(), abs=0.1)
    model.save(tmp_path / "states")
    assert fmca.load(tmp_path / "states").predict_proba(points) == approx(
        model.predict_proba(points)
    )


@pytest.mark.slow
def test_no_soft_state_is_empty_even_with_more_states_than_the_chain_has(rng):
    now, later = planted(3000, rng)
    frames = pd.DataFrame(now, columns=["x0", "y0"]), pd.DataFrame(later, columns=["x1", "y1"])
    model = MarkovAggregation(12, soft=True).fit(*frames)
    assert len(np.unique(model.predict(frames[0]))) == 12
    assert model.transition_matrix_.sum(1) == approx(1)


def test_a_chain_in_one_dimension(rng):
    wells = np.cumsum(rng.random(5000) < 0.1) % 2
    path = 3 * wells + 0.3 * rng.standard_normal(5000)
    assert MarkovAggregation(2).fit(path[:-1], path[1:]).transition_matrix_ == approx(
        np.array([[0.9, 0.1], [0.1, 0.9]]), abs=0.02
    )


@pytest.mark.parametrize("lag", [1, 3])
def test_trajectories_give_the_timescale_at_any_lag(lag, rng):
    runs = list(autoregressive(rng, 0.9, 40, 200))
    model = MarkovAggregation(2, lag=lag).fit(runs)
    assert model.spectrum_[1] == approx(0.81**lag, abs=0.04)
    assert model.timescales_ == approx([-1 / np.log(0.9)], rel=0.15)
    frames = [pd.DataFrame({"position": run}) for run in runs]
    assert MarkovAggregation(2, lag=lag).fit(frames).spectrum_ == approx(model.spectrum_)


def test_no_transition_joins_two_trajectories(rng):
    runs = [
        np.full(size, state)
        for size, state in zip(rng.integers(10, 15, 60), "ab" * 30, strict=True)
    ]
    assert MarkovAggregation(2).fit(runs).transition_matrix_ == approx(np.eye(2), abs=1e-6)


def test_trajectories_given_as_transitions_are_refused_with_the_way_to_give_them(rng):
    runs = autoregressive(rng, 0.9, 20, 100)
    with pytest.raises(ValueError, match=r"list of trajectories.*fit\(\[first"):
        MarkovAggregation(2).fit([a[:-1] for a in runs], [a[1:] for a in runs])


def test_a_state_that_is_only_entered_absorbs(rng):
    now = rng.choice(["well", "ill"], 2000, p=[0.7, 0.3])
    later = np.where((now == "ill") & (rng.random(2000) < 0.4), "gone", now)
    model = MarkovAggregation(3).fit(now, later)
    order = model.predict(["well", "ill", "gone"])
    assert model.transition_matrix_[order][:, order] == approx(
        np.array([[1, 0, 0], [0, 0.6, 0.4], [0, 0, 1]]), abs=0.05
    )


@pytest.mark.parametrize("estimator", [MarkovAggregation, fmca.FMCA])
def test_a_numpy_integer_seed_is_stored(estimator, rng, tmp_path):
    estimator(2, random_state=np.int64(7)).fit(*rng.random((2, 100))).save(tmp_path / "model")
    assert fmca.load(tmp_path / "model").random_state == 7


def test_impossible_requests_are_named(rng):
    with pytest.raises(ValueError, match="2 columns and X_next has 3"):
        MarkovAggregation().fit(rng.random((50, 2)), rng.random((50, 3)))
    with pytest.raises(ValueError, match="fewer than 6 distinct"):
        MarkovAggregation().fit(*rng.integers(3, size=(2, 100)))


def numbered_wells(rng, clusters, rows=20_000):
    """Two wells that swap with probability 0.02, so they relax in 24.5 rows."""
    well = np.cumsum(rng.random(rows) < 0.02) % 2
    return rng.permutation(clusters)[2 * rng.integers(clusters // 2, size=rows) + well]


def test_the_timescales_and_the_score_are_at_the_lag_of_the_fit(rng, tmp_path):
    series = rng.normal(10 * numbered_wells(rng, 2, 2000))
    chain = fmca.MarkovAggregation(2).fit(series)
    before = chain.timescales_[0], chain.score(series)
    chain.set_params(lag=10).save(tmp_path / "chain")
    for model in (chain, fmca.load(tmp_path / "chain")):
        assert (model.timescales_[0], model.score(series)) == before


@pytest.mark.slow
def test_numbers_of_clusters_are_refused_with_a_fix_that_works(rng):
    numbers = numbered_wells(rng, 200)
    with held_warnings(), pytest.raises(ValueError, match="make them a category"):
        fmca.MarkovAggregation(2).fit(numbers)
    chain = fmca.MarkovAggregation(2).fit(pd.Categorical(numbers))
    assert chain.timescales_[0] == pytest.approx(24.5, rel=0.2)


def test_counts_get_no_such_warning(rng):
    counts = rng.poisson(5 + 20 * numbered_wells(rng, 2, 5000))
    assert fmca.MarkovAggregation(2).fit(counts).timescales_[0] > 15


@pytest.mark.parametrize("typed", [np.asarray, pd.Categorical])
def test_unassigned_frames_are_refused_with_a_fix_that_works(rng, typed):
    states, unassigned = numbered_wells(rng, 2), rng.random(20_000) < 0.15
    with pytest.raises(ValueError, match="has the value -1"):
        fmca.MarkovAggregation(2).fit(typed(np.where(unassigned, -1, states)))
    with pytest.warns(fmca.DataWarning, match="left out as gaps"):
        chain = fmca.MarkovAggregation(2).fit(typed(np.where(unassigned, np.nan, states)))
    assert chain.timescales_[0] == pytest.approx(24.5, rel=0.2)


def test_the_stationary_shares_are_the_chains_own_and_not_those_of_its_starts(rng):
    now = rng.integers(2, size=4000)
    later = np.where(rng.random(4000) < np.where(now, 0.3, 0.1), 1 - now, now)
    chain = MarkovAggregation(2).fit(now, later)
    assert chain.stationary_[chain.predict([0, 1])] == approx([0.75, 0.25], abs=0.04)
    assert chain.stationary_ @ chain.transition_matrix_ == approx(chain.stationary_)


def test_a_long_chain_among_noise_has_its_timescale_and_is_saved_whole(rng, tmp_path):
    wells = np.cumsum(rng.random(30_000) < 0.05) % 2
    path = np.c_[rng.normal(10 * wells), rng.normal(size=(30_000, 2))] @ rng.normal(size=(3, 3))
    model = fmca.MarkovAggregation(2, lag=2).fit([path[:20_000], path[20_000:]])
    assert model.timescales_[0] == approx(-1 / np.log(0.9), rel=0.06)
    assert model.transition_matrix_[0, 1] == approx((1 - 0.9**2) / 2, abs=0.01)
    model.save(tmp_path / "chain")
    assert abs(np.corrcoef(fmca.load(tmp_path / "chain").predict(path), wells)[0, 1]) > 0.999


def test_a_long_chain_whose_states_are_stripes_gets_fine_splines(rng):
    state = np.cumsum(rng.random(30_000) < 0.025) % 2  # λ₂ is 0.9025.
    stripes = 2 * rng.integers(6, size=30_000) + state + rng.random(30_000)
    assert MarkovAggregation(2).fit(np.c_[stripes, rng.normal(size=30_000)]).spectrum_[1] > 0.83


def test_a_long_chain_with_no_memory_has_no_spectrum(rng):
    assert fmca.MarkovAggregation(3).fit(rng.normal(size=(12_000, 3))).spectrum_[1] < 1e-3


@pytest.mark.parametrize("skew", [1, 4])
def test_a_long_tail_leaves_the_timescales_of_a_long_chain_as_they_are(rng, skew):
    x = lfilter([(1 - 0.95**2) ** 0.5], [1, -0.95], rng.normal(size=20_000))
    plain, skewed = (fmca.MarkovAggregation(3).fit(each) for each in (x, np.exp(skew * x)))
    assert skewed.timescales_ == approx(plain.timescales_, rel=0.05)

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fmca import FMCA, DataWarning, MarkovAggregation, independence_test
from scripts.benchmarks.nulls import autoregressive


@pytest.fixture
def broken(rng):
    """Stretches of three rows, of which each starts at the value where the last one ended."""
    stretches = rng.standard_normal((400, 4))
    stretches[1:, 0], stretches[:, 3] = stretches[:-1, 2], np.nan
    return stretches.ravel()


@pytest.mark.parametrize("make", [np.asarray, np.ma.masked_invalid, pd.Series])
def test_no_window_spans_a_missing_row(make, broken):
    with pytest.warns(DataWarning, match="400 of the 1,600 rows have a missing value"):
        model = FMCA(2, lag=1).fit(make(broken), make(broken))
    assert (model.n_samples_, model.spectrum_interval_[1, 0]) == (800, 0)
    known = ~np.isnan(model.transform(make(broken))[:, 0])
    assert known.tolist() == [False, True, True, False] * 400
    assert model.score(make(broken), make(broken)) == approx(1, abs=0.02)


def test_the_test_and_the_chain_span_no_gap_either(broken):
    with pytest.warns(DataWarning, match="gaps"):
        assert independence_test(broken, broken, lag=1).pvalue > 0.01
    with pytest.warns(DataWarning, match="gaps"):
        assert MarkovAggregation(2).fit(broken).spectrum_[1] < 0.02


def test_gaps_and_interleaved_groups_keep_the_dependence(rng):
    series = autoregressive(rng, 0.9, 12, 200).T.ravel()
    series[rng.random(len(series)) < 0.3] = np.nan
    with pytest.warns(DataWarning, match="gaps"):
        model = FMCA(2, lag=1).fit(series, series, groups=np.arange(2400) % 12)
    assert model.spectrum_[1] == approx(0.81, abs=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s[::-1], "runs backwards"),
        (lambda s: pd.concat([s[100:], s[:100]]), "goes back in 1 places"),
    ],
    ids=range(2),
)
@pytest.mark.parametrize("step", ["D", "B", "MS"])
def test_an_index_out_of_order_is_refused(change, message, step, rng):
    series = pd.Series(rng.standard_normal(200), pd.date_range("2001", periods=200, freq=step))
    independence_test(series, series, lag=1)
    with pytest.raises(ValueError, match=f"index of X {message}"):
        independence_test(change(series), change(series), lag=1)

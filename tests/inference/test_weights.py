"""Counts and sampling weights."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fmca
from fmca.core.quadrature import table_spectrum
from scripts.benchmarks.surveys import CHANCES, KINDS, survey
from tests.inference.rates import holds_its_level, pvalues

TABLE = np.array([[90, 20, 5], [30, 60, 25], [10, 30, 80]])


def cells(table):
    first, second = (np.array(list("abc"))[side.ravel()] for side in np.indices(table.shape))
    return pd.DataFrame({"x": first, "u": second, "n": table.ravel()})


def test_counts_give_what_the_expanded_rows_do():
    frame = cells(TABLE)
    rows = frame.loc[frame.index.repeat(frame.n)].sample(frac=1, random_state=0)
    counted, expanded = (
        fmca.FMCA(3).fit(frame.x, frame.u, counts=frame.n),
        fmca.FMCA(3).fit(rows.x, rows.u),
    )
    assert counted.spectrum_interval_ == approx(expanded.spectrum_interval_)
    assert counted.n_samples_ == TABLE.sum()
    found = fmca.independence_test(frame.x, frame.u, counts=frame.n)
    assert found == fmca.independence_test(rows.x, rows.u)
    pairs = fmca.screen(frame, counts="n"), fmca.screen(rows[["x", "u"]])
    pd.testing.assert_frame_equal(*pairs, atol=0.02)  # The rows fall into other folds.
    for ours, theirs in zip(
        counted.loadings(frame.x, frame.u, counts=frame.n),
        expanded.loadings(rows.x, rows.u),
        strict=True,
    ):
        pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.slow
def test_billions_of_observations_are_not_expanded_and_all_count():
    frame, shares = cells(TABLE * 10**7), TABLE / TABLE.sum()
    truth = table_spectrum(shares, 3).numpy()
    low, high = fmca.FMCA(3).fit(frame.x, frame.u, counts=frame.n).spectrum_interval_.T
    assert low == approx(truth, abs=5e-4) and high == approx(truth, abs=5e-4)
    nats = np.sum(shares * np.log(shares / np.outer(shares.sum(1), shares.sum(0))))
    assert fmca.mutual_information(frame.x, frame.u, counts=frame.n).value == approx(
        nats, abs=0.005
    )
    for trace, dependent in ((0, False), (10**6, True)):  # A part in 300, in one cell.
        frame = cells(np.outer([1, 2, 3], [3, 1, 1]) * 10**8 + np.diag([trace, 0, 0]))
        assert (fmca.independence_test(frame.x, frame.u, counts=frame.n).pvalue < 0.01) == dependent
        assert (fmca.screen(frame, counts="n").pvalue[0] < 0.01) == dependent


def test_the_scale_of_sampling_weights_is_free_and_a_zero_drops_its_row(rng):
    x, u, more = survey(rng, next(iter(CHANCES)), "numbers", 400, 0.5)
    weight = more["sample_weight"] * (np.arange(400) >= 50)
    expected = fmca.FMCA(3).fit(x[50:], u[50:], sample_weight=weight[50:])
    assert fmca.FMCA(3).fit(x, u, sample_weight=1e-9 * weight).spectrum_ == approx(
        expected.spectrum_, abs=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_weights_undo_a_dependence_that_the_sampling_made(kind):
    chances = list(CHANCES)
    assert holds_its_level(pvalues(lambda rng: survey(rng, rng.choice(chances), kind, 600), 150))
    x, u, more = survey(np.random.default_rng(0), chances[0], kind, 2000)
    assert fmca.FMCA(2).fit(x, u, more["groups"]).spectrum_interval_[1, 0] > 0.05
    assert fmca.FMCA(2).fit(x, u, **more).spectrum_interval_[1] == approx([0, 0], abs=0.04)
    assert fmca.mutual_information(x, u, **more).value < 0.01
    assert fmca.screen({"x": x, "u": u}, **more).pvalue[0] > 0.01


@pytest.mark.slow
def test_weights_give_the_populations_dependence_also_given_a_column(rng):
    x, u, more = survey(rng, next(iter(CHANCES)), "numbers", 4000, 0.5)
    z = rng.normal(size=4000)
    assert fmca.FMCA(2).fit(x, u, **more).spectrum_[1] == approx(0.25, abs=0.04)
    assert fmca.mutual_information(x, u, **more).value == approx(-math.log(0.75) / 2, abs=0.03)
    pair = fmca.screen({"x": np.log(x), "u": np.log(u)}, **more).iloc[0]
    assert [pair.max_correlation, pair.linear_correlation] == approx([0.5, 0.5], abs=0.04)
    sides = np.log(x) + z, np.log(u) + z
    assert fmca.FMCA(2).fit(*sides, given=z, **more).spectrum_[1] == approx(0.25, abs=0.04)


@pytest.mark.parametrize("name", ["sample_weight", "counts"])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.0] * 19 + [-1], "negative in 1 of 20 rows, down to -1"),
        ([1.0] * 19 + [np.nan], "missing in 1 of 20 rows"),
        ([0] * 20, "0 in every row"),
        ([1] * 19, "19 rows"),
        (list("ab") * 10, "holds labels"),
        ("n", r"frame\['n'\]"),
    ],
)
def test_bad_weights_name_the_fix(rng, name, values, message):
    x, u = rng.normal(size=(2, 20))
    for call in (fmca.FMCA().fit, fmca.independence_test, fmca.mutual_information):
        with pytest.raises(ValueError, match=message):
            call(x, u, **{name: values})


def test_shares_are_no_counts_and_a_series_has_no_weights(rng):
    x, u = rng.random((2, 20))
    with pytest.raises(ValueError, match="give these as sample_weight"):
        fmca.FMCA().fit(x, u, counts=x)
    with pytest.raises(ValueError, match="series have no weights"):
        fmca.FMCA(lag=1).fit(x, u, sample_weight=x)


def test_the_published_tables(real):
    table = pd.read_csv(real("tables/hair_eye_counts.csv"))
    with pytest.raises(ValueError, match="table of counts"):
        fmca.independence_test(table.Hair, table.Eye)
    low, high = fmca.FMCA().fit(table.Hair, table.Eye, counts=table.Freq).spectrum_interval_[1]
    assert 0.12 < low < 0.2088 < high < 0.3
    people = pd.read_csv(real("tables/nhanes.csv")).dropna(subset="INDFMPIR")
    sides = (
        people.RIDRETH1.astype("category"),
        pd.qcut(people.INDFMPIR, 10, duplicates="drop").astype(str),
    )
    for weight, truth in ((None, 0.075), (people.WTINT2YR, 0.123)):
        low, high = fmca.FMCA().fit(*sides, sample_weight=weight).spectrum_interval_[1]
        assert truth - 0.03 < low < truth < high < truth + 0.03


def test_a_table_of_counts_is_noticed_by_the_screen_and_under_sampling_weights(rng):
    table = pd.DataFrame({"a": list("abcd") * 4, "b": np.repeat(list("wxyz"), 4)})
    table["n"] = rng.integers(5, 90, 16)
    with pytest.raises(ValueError, match="table of counts"):
        fmca.screen(table)
    with pytest.raises(ValueError, match="table of counts"):
        fmca.independence_test(table.a, table.b, sample_weight=table.n)
    assert len(fmca.screen(table.assign(n=rng.random(16)))) == 3  # A designed experiment.


def test_a_surveys_clusters_without_their_strata_are_refused(real):
    people = pd.read_csv(real("tables/nhanes.csv")).dropna(subset="INDFMPIR")
    sides, weights = (people.RIDRETH1.astype("category"), people.INDFMPIR), people.WTINT2YR
    with pytest.raises(ValueError, match="within its strata"), pytest.warns(fmca.DataWarning):
        fmca.independence_test(*sides, groups=people.SDMVPSU, sample_weight=weights)
    groups = people[["SDMVSTRA", "SDMVPSU"]]
    assert fmca.independence_test(*sides, groups=groups, sample_weight=weights).pvalue < 0.01

import joblib
import numpy as np
import pandas as pd
import pyarrow
import pytest
from pytest import approx
from scipy.signal import lfilter
from scipy.stats import binom, false_discovery_control

import fmca
from scripts.benchmarks.planted import confounded, independent, lagged


@pytest.fixture
def frame(rng):
    a, b, noise = rng.standard_normal((3, 1500))
    kind = np.array(["low", "middle", "high"])[np.digitize(b, [-0.5, 0.5])]
    return pd.DataFrame(
        {"a": a, "square": a**2, "b": b, "kind": kind, "line": 0.8 * noise - 0.6 * b}
    )


def by_pair(pairs):
    return pairs.set_index(["x", "u"]).sort_index()


def test_known_pairs_come_first_with_their_correlations(frame):
    pairs = fmca.screen(frame)
    assert list(pairs) == [
        "x",
        "u",
        "max_correlation",
        "linear_correlation",
        "pvalue",
        "qvalue",
        "rows",
    ]
    assert (pairs.x + " " + pairs.u)[:4].tolist() == ["a square", "b kind", "b line", "kind line"]
    assert pairs.max_correlation[:3].tolist() == approx([1, 1, 0.6], abs=0.04)
    assert pairs.linear_correlation[2] == approx(frame.b.corr(frame.line))
    assert np.isnan(pairs.linear_correlation[1])
    assert (pairs.qvalue <= 0.05).tolist() == [True] * 4 + [False] * 6
    assert pairs.qvalue.to_numpy() == approx(false_discovery_control(pairs.pvalue))


@pytest.mark.parametrize("rows", [30, 300])
def test_a_copy_is_perfect_in_a_small_table(rng, rows):
    x = rng.standard_normal(rows)
    assert fmca.screen({"x": x, "copy": 2 * x}).max_correlation[0] == approx(1, abs=0.01)


def test_missing_values_are_left_out_pair_by_pair(frame):
    holed = frame.assign(a=frame.a.where(frame.index < 700), b=frame.b.where(frame.index > 695))
    pairs = by_pair(fmca.screen(holed))
    assert pairs.rows[[("a", "square"), ("a", "b"), ("kind", "line")]].tolist() == [700, 4, 1500]
    assert pairs.loc["a", "b"].drop("rows").isna().all()
    assert pairs.linear_correlation["b", "line"] == approx(holed.b.corr(holed.line))
    assert pairs.max_correlation["a", "square"] > 0.98


def test_a_target_by_name_or_by_values(frame):
    named = fmca.screen(frame, "b")
    assert named.x[:2].tolist() == ["kind", "line"] and set(named.u) == {"b"} and len(named) == 4
    pd.testing.assert_frame_equal(named, fmca.screen(frame.drop(columns="b"), frame.b))
    assert fmca.screen(frame[["a", "b", "line"]].to_numpy(), 1).x[0] == 2


def test_the_order_of_rows_the_container_and_the_workers_change_nothing(frame):
    expected = fmca.screen(frame)
    with joblib.parallel_config("threading"):
        shared = fmca.screen(frame, n_jobs=2)
    reordered = fmca.screen(frame.sample(frac=1, random_state=0))
    for pairs in (shared, reordered, fmca.screen(pyarrow.table(frame))):
        pd.testing.assert_frame_equal(pairs, expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::fmca.DataWarning")
@pytest.mark.parametrize(("rows", "groups"), [(40, 0), (600, 0), (600, 12), (600, 150)])
@pytest.mark.slow
def test_small_p_values_are_rare_among_untidy_independent_columns(rng, rows, groups):
    table = independent(rng, rows, 30, groups)
    pairs = fmca.screen(table, groups="group" if groups else None)
    assert not pairs.duplicated(["x", "u"]).any()
    for level in (0.05, 0.001):
        assert (pairs.pvalue <= level).sum() <= binom.ppf(0.999, len(pairs), level)


def test_two_rare_flags_that_meet_once_are_no_discovery():
    a, b = np.zeros((2, 2000), bool)
    a[[5, 600, 1200]] = b[[5, 900, 1700]] = True
    assert 0.001 < fmca.screen({"a": a, "b": b}).pvalue[0] < 0.02  # Fisher's test gives 0.0045.


def test_groups_keep_a_real_pair(rng):
    group = np.arange(60).repeat(10)
    a, b = rng.standard_normal((2, 60))[:, group] + 0.3 * rng.standard_normal((2, 600))
    pairs = fmca.screen({"a": a, "b": b, "c": np.abs(a)}, groups=group)
    assert pairs.u[pairs.qvalue <= 0.05].tolist() == ["c"]


def test_series_copies_and_useless_columns_are_named(rng, frame):
    with pytest.raises(ValueError, match="differences of consecutive rows"):
        fmca.screen(rng.standard_normal((1000, 12)).cumsum(0))
    with pytest.warns(fmca.DataWarning, match="copies of others"):
        pairs = fmca.screen(pd.concat([frame[:200]] * 5))
    assert set(pairs.rows) == {200}
    with pytest.warns(fmca.DataWarning) as caught:
        pairs = fmca.screen(frame.assign(one=1, none=np.nan, id=[f"r{i}" for i in frame.index]))
    assert len(pairs) == 10
    assert [str(warning.message).split("'")[1] for warning in caught] == ["one", "none", "id"]


@pytest.mark.filterwarnings("ignore::fmca.DataWarning")
def test_bad_input_names_the_fix(frame):
    for arguments, message in [
        ((np.zeros((20, 448)),), "100,128 pairs, past the limit"),
        ((frame, "lien"), "nearest: 'line'"),
        ((frame, frame.a[1:].to_numpy()), "1499 rows"),
        ((frame.assign(b=1), "b"), "values vary"),
        ((frame[["a"]],), "no pair"),
        ((frame[:5],), "no pair"),
        ((frame[["a", "a"]],), "two columns named 'a'"),
        ((frame, None, 0), "n_jobs"),
    ]:
        with pytest.raises(ValueError, match=message):
            fmca.screen(*arguments)


@pytest.mark.slow
def test_a_target_may_be_screened_against_more_columns_than_a_side_can_have(rng):
    table = rng.normal(size=(40, 2500))
    pairs = fmca.screen(table, target=table[:, 1234] + 0.05 * rng.normal(size=40))
    assert (len(pairs), pairs.x[0]) == (2500, 1234)


def test_the_maximal_correlation_of_a_small_table_is_not_below_the_linear_one(real):
    table = pd.read_csv(real("tables/savings.csv"))
    pair = fmca.screen(table[["sr", "pop15"]]).iloc[0]
    assert pair.linear_correlation == approx(-0.456, abs=1e-3) and pair.max_correlation >= 0.455


def test_given_leaves_only_the_planted_pair_with_its_partial_correlation(rng):
    table, more = confounded(rng, 600)
    table = table.assign(z=more["given"], b=np.log(table.b))
    pairs = fmca.screen(table, given="z")
    assert pairs[pairs.qvalue <= 0.05][["x", "u"]].to_numpy().tolist() == [["a", "b"]]
    assert [pairs.max_correlation[0], pairs.linear_correlation[0]] == approx([0.447] * 2, abs=0.08)
    pd.testing.assert_frame_equal(pairs, fmca.screen(table, given=["z"]))
    with pytest.warns(fmca.DataWarning, match="100 of the 600 rows lack a given value"):
        assert set(fmca.screen(table.assign(z=table.z[100:]), given="z").rows) == {500}


def test_the_leading_series_comes_first_with_its_lag(rng):
    table, more = lagged(rng, 600)
    table.loc[100, "a"] = np.nan
    pairs = fmca.screen(table.iloc[:, ::-1], **more)
    assert pairs[pairs.qvalue <= 0.05][["x", "u", "lag", "rows"]].to_numpy().tolist() == [
        ["a", "b", 2, 597]
    ]
    assert fmca.screen(table, "a", **more).qvalue.min() > 0.05  # Nothing leads a.
    echo = table.assign(b=np.roll(table.c, 1) + table.d, a=table.c + rng.normal(size=600))
    assert fmca.screen(echo[["a", "b"]], lag=2).qvalue[0] < 0.01
    assert fmca.screen(echo[["a", "b", "c"]], given="c", lag=2).qvalue[0] > 0.05


def test_given_its_own_past_a_target_is_led_by_its_cause_and_not_by_its_echo(rng):
    cause, noise, more = rng.standard_normal((3, 600))
    u = lfilter([1], [1, -0.7], np.roll(cause, 2) + noise)
    table = pd.DataFrame({"cause": cause, "echo": np.roll(u, 1) + more, "u": u})
    assert fmca.screen(table, "u", lag=2).qvalue.max() < 0.01
    found, echo = fmca.screen(table, "u", given="u", lag=2).itertuples()
    assert (found.x, found.lag) == ("cause", 2) and found.qvalue < 0.01 and echo.qvalue > 0.05
    assert found.linear_correlation == approx(0.707, abs=0.06)
    with pytest.raises(ValueError, match="target is among the given"):
        fmca.screen(table, "u", given="u")


@pytest.mark.parametrize("gaps", ["at random", "where x is low", "at the start"])
@pytest.mark.parametrize("more", [{}, {"groups": "group"}, {"sample_weight": "weight"}])
def test_a_pair_with_gaps_gives_what_its_complete_rows_give(rng, gaps, more):
    x, noise, other = rng.standard_normal((3, 2000))
    lost = {"at random": rng.random(2000) < 0.3, "where x is low": x < 0}
    table = pd.DataFrame({"x": x, "u": 0.3 * x**2 + noise, "other": other})
    table = table.assign(u=table.u.mask(lost.get(gaps, table.index < 1400)))
    helpers = {"group": np.arange(2000) // 10, "weight": rng.uniform(1, 3, 2000)}
    table = table.assign(**{name: helpers[name] for name in more.values()})
    whole, complete = (fmca.screen(rows, **more).iloc[0] for rows in (table, table.dropna()))
    assert (whole.x, whole.u, whole.rows) == (complete.x, complete.u, complete.rows)
    assert whole.linear_correlation == approx(complete.linear_correlation)
    assert whole.max_correlation == approx(complete.max_correlation, abs=0.03)
    assert np.log(whole.pvalue) == approx(np.log(complete.pvalue), rel=0.25)


@pytest.mark.parametrize("labels", [True, False])
def test_given_is_taken_out_on_a_pairs_own_rows_where_those_are_unlike_the_rest(rng, labels):
    x, u, z = rng.standard_normal((3, 1500))
    x[825:], u[:675], x[:675], u[825:] = x[825:] + 6, u[:675] + 6, np.nan, np.nan
    table = pd.DataFrame({"x": x, "u": u, "z": pd.cut(z, 5).astype(str) if labels else z})
    pair = fmca.screen(table.sample(frac=1, random_state=0), given="z").iloc[0]
    assert pair.rows == 150 and pair.pvalue > 0.01 and pair.max_correlation < 0.3

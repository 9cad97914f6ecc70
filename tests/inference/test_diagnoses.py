"""With no argument, rows get the valid method or a refusal, and ordinary tables get an answer."""

import contextlib
import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
import sklearn
import torch
from pytest import approx
from scipy.signal import lfilter
from sklearn import datasets
from sklearn.model_selection import GridSearchCV, GroupKFold

import fmca
from fmca.errors import InputError
from fmca.errors.warning import held_warnings
from scripts.benchmarks.diagnoses import DEPENDENT_ROWS, clean_table, outcome
from scripts.benchmarks.suite import gaussian
from scripts.benchmarks.triples import FINE


def screened(x, u, **options):
    return fmca.screen(pd.DataFrame({"x": x, "u": u}), **options)


QUESTIONS = fmca.FMCA(2).fit, fmca.independence_test, fmca.mutual_information, screened


@pytest.mark.filterwarnings("ignore::fmca.DataWarning")
@pytest.mark.parametrize("case", DEPENDENT_ROWS)
def test_rows_that_depend_on_each_other_do_not_invent_dependence(case):
    draws = [DEPENDENT_ROWS[case](np.random.default_rng(seed)) for seed in range(40)]
    assert [outcome(fmca.independence_test, *sides) for sides in draws].count("found") <= 6


def test_a_series_gets_what_lag_0_gives(rng):
    x, u = lfilter([1], [1, -0.9], rng.standard_normal((2, 1000)))
    found, told = (fmca.FMCA(3, lag=lag).fit(x, x + u) for lag in (None, 0))
    assert found.spectrum_interval_ == approx(told.spectrum_interval_)
    assert "treated as a series" in " ".join(str(found.summary()).split())
    assert screened(x, x + u).attrs == {"rows_taken_as": "series"}
    assert fmca.FMCA(3).fit(x, u, as_is=True).summary().facts["rows_taken_as"] is None


def test_a_join_shows_no_dependence(rng):
    model = fmca.FMCA(2).fit(*DEPENDENT_ROWS["a join"](rng))
    assert model.spectrum_[1] < 0.1 and model.summary().facts["rows_taken_as"] == "joined"


@pytest.mark.parametrize("lag", [None, 0, 2])
def test_random_walks_are_refused(rng, lag):
    x, u = rng.standard_normal((2, 500)).cumsum(1)
    for ask in QUESTIONS[1:]:
        with pytest.raises(InputError, match="differences"):
            ask(x, u, lag=lag)


@pytest.mark.parametrize("code", [-1, -9999, 9])
@pytest.mark.parametrize("ask", QUESTIONS)
def test_a_shared_code_for_missing_is_refused(rng, code, ask):
    sides = rng.integers(1, 6, (2, 600)) if code == 9 else rng.lognormal(size=(2, 600))
    sides[:, ::20] = code
    with pytest.raises(InputError, match=f"--na={code}"):
        ask(*sides)
    ask(*sides, as_is=True)


def test_sides_that_each_dropped_their_own_rows_are_refused(rng):
    x = pd.Series(rng.standard_normal(300))
    with pytest.raises(InputError, match="dropna"):
        fmca.FMCA().fit(x.drop([3, 50, 51]), x.drop([120, 200, 270]))


@pytest.mark.parametrize("step", ["D", "B", "MS"])
def test_dates_give_the_gaps(rng, step):
    x, noise = rng.standard_normal((2, 1500))
    frame = pd.DataFrame({"x": x, "u": 2 * np.roll(x, 1) + noise})
    frame = frame.set_axis(pd.date_range("1900", periods=1500, freq=step))[rng.random(1500) > 0.35]
    assert fmca.FMCA(2, lag=1).fit(frame.x, frame.u).spectrum_[1] == approx(0.8, abs=0.05)
    (pair,) = fmca.screen(frame, lag=1).itertuples()
    assert (pair.x, pair.max_correlation**2) == ("x", approx(0.8, abs=0.05))
    with pytest.raises(InputError, match="runs backwards"):
        fmca.screen(frame[::-1], lag=1)


def test_a_table_of_counts_with_a_cell_missing_is_refused():
    a, b = np.indices((4, 4)).reshape(2, -1)[:, 1:].astype(str)
    with pytest.raises(InputError, match="counts="):
        fmca.independence_test(a, b)


def test_a_third_signal_is_not_taken_for_groups(rng):
    with pytest.raises(InputError, match="only two sides"):
        fmca.FMCA(3).fit(*rng.standard_normal((3, 800, 5)))


def test_a_search_passes_the_groups_on(rng):
    groups = rng.permutation(np.arange(600) // 20)
    x, u = rng.standard_normal((2, 30, 1))[:, groups] + 0.1 * rng.standard_normal((2, 600, 1))
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(fmca.FMCA(2), {"solver": ["closed_form"]}, cv=GroupKFold(2))
        assert search.fit(x, u, groups=groups).best_estimator_.spectrum_interval_[1, 0] == 0


def test_an_array_of_trajectories_is_refused(rng):
    with pytest.raises(InputError, match=r"list\(X\)"):
        fmca.MarkovAggregation(2).fit(rng.standard_normal((30, 200)))


@pytest.mark.parametrize("unit", [1e-6, 1e3])
def test_signals_in_another_unit_are_refused(rng, unit):
    x = rng.standard_normal((100, 2, 32)) * rng.uniform(1, 3, (100, 1, 1))
    model = fmca.FMCA(2, "closed_form").fit(x, x.std((1, 2)) + rng.standard_normal(100))
    with pytest.raises(InputError, match="another unit"):
        model.transform(unit * x)


def test_two_arrays_of_three_axes_may_be_sequences_or_views():
    f, g = torch.randn(2, 2, 500, 3)
    with pytest.raises(InputError, match=r"flatten.*mean.*list"):
        fmca.FMCALoss()(f, g)
    crossed = fmca.FMCALoss()(torch.cat([f[0], f[1]]), torch.cat([g[1], g[0]]))
    assert fmca.FMCALoss()(list(f), list(g)).item() == approx(crossed.item(), abs=1e-5)


@pytest.mark.filterwarnings("ignore::fmca.DataWarning")
@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "diabetes"])
def test_ordinary_tables_are_answered_in_any_order(name):
    frame = getattr(datasets, f"load_{name}")(as_frame=True).frame
    for table in (frame, *(frame.sort_values(key, kind="stable") for key in frame.columns[:8])):
        assert fmca.independence_test(table.iloc[:, :-1], table.target).pvalue < 0.02
        assert fmca.screen(table.iloc[:, -8:]).qvalue.min() < 0.01


@pytest.mark.filterwarnings("ignore::fmca.DataWarning")
def test_clean_tables_are_not_refused():
    draws = (clean_table(np.random.default_rng(seed)) for seed in range(60))
    assert "refused" not in [outcome(fmca.independence_test, *sides) for sides in draws]


@pytest.mark.parametrize("count", [2, 4])
def test_groups_too_few_to_show_anything_are_refused(rng, count):
    x, noise, z = rng.standard_normal((3, 400))
    groups = np.arange(400) % count
    for more in ({"given": z}, {"sample_weight": np.exp(z)}):
        for ask in (fmca.independence_test, screened):
            with held_warnings(), pytest.raises(InputError, match=f"only {count} groups.*given="):
                ask(x, x + noise, groups=groups, **more)
    assert fmca.independence_test(x, x + noise, given=groups.astype(str)).pvalue < 0.01


@pytest.mark.parametrize(
    ("low", "centre", "high"), [(-2, 0, 2), (1, 7, 9), (1, 5, 9), (-1, 2, 9), (-3, 1, 3)]
)
def test_the_ends_of_a_rating_scale_are_no_codes(low, centre, high):
    for seed in range(5):
        z, *noise = np.random.default_rng(seed).standard_normal((3, 500))
        x, u = (centre + z + 0.6 * np.array(noise)).round().clip(low, high)
        assert fmca.independence_test(x, u).pvalue < 0.01


def test_row_numbers_are_gaps_unless_that_costs_many_windows(rng):
    x, noise = rng.standard_normal((2, 1200))
    frame = pd.DataFrame({"x": x, "u": np.roll(x, 1) + noise})
    few, picked = frame.drop([100, 500]), frame[rng.random(1200) < 0.5]
    assert fmca.FMCA(2, lag=5).fit(few.x, few.u).n_samples_ == 1198 - 3 * 5
    with pytest.raises(InputError, match=r"index skips.*reindex.*reset_index"):
        fmca.independence_test(picked.x, picked.u, lag=5)


def screened_given(x, u, given):
    return fmca.screen(pd.DataFrame({"x": x, "u": u}), given=given)


@pytest.mark.parametrize("ask", [*QUESTIONS[:3], screened_given])
def test_only_a_dependence_beyond_a_fine_effect_of_z_is_found(ask):
    checkerboard = FINE["a checkerboard of 2 columns"]
    for seed in range(3):
        x, u, z = checkerboard(np.random.default_rng(seed), 400, 0)
        with contextlib.suppress(InputError):
            assert not is_found(ask(x, u, given=z))
    x, u, z = checkerboard(np.random.default_rng(0), 400, 1.5)
    assert is_found(ask(x, u, given=z))


def is_found(answer):
    if isinstance(answer, fmca.FMCA):
        return answer.spectrum_interval_[1, 0] > 0
    return answer.interval[0] > 0 if hasattr(answer, "interval") else np.min(answer.pvalue) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("case", FINE)
def test_a_fine_effect_of_z_invents_no_dependence(case):
    def ask(sides, z):
        return fmca.independence_test(*sides, given=z)

    draws = (FINE[case](np.random.default_rng(seed), 300, 0) for seed in range(30))
    assert [outcome(ask, (x, u), z) for x, u, z in draws].count("found") <= 4


def test_a_chain_scores_only_aligned_frames(rng):
    path = pd.Series(rng.normal(10 * (np.cumsum(rng.random(600) < 0.1) % 2)))
    chain = fmca.MarkovAggregation(2).fit(path)
    assert chain.score(path[:-1], path[1:]) > 1.5
    with pytest.raises(InputError, match="order"):
        chain.score(path[:-1], path.shift(-1)[:-1].sample(frac=1, random_state=0))


@pytest.mark.parametrize("pairs", [1, 2, 3])
def test_one_average_serves_one_pair_of_layers(pairs):
    torch.manual_seed(0)
    loss = fmca.FMCALoss(beta=0.9)

    def train():
        for step in range(30):
            f, noise = torch.randn(2, 256, 8)
            loss(f, noise / 2 + f * (step % pairs == 0))

    with pytest.raises(InputError, match="each pair") if pairs > 1 else contextlib.nullcontext():
        train()


def test_the_summary_names_the_stratum_that_holds_the_dependence():
    cells = pd.DataFrame(itertools.product("ABCD", "mf", "yn"), columns=["ward", "sex", "taken"])
    counts = [150, 150, 150, 150, 170, 130, 125, 175] + [150] * 8
    model = fmca.FMCA(2).fit(cells.sex, cells.taken, given=cells.ward, counts=counts)
    text = " ".join(str(model.summary()).split())
    assert "mostly where ward=B" in text
    assert "No component is clear" not in text


def test_tied_eigenvalues_are_covered():
    case = gaussian(0.7, 3)
    fits = (fmca.FMCA(2).fit(*case.sample(400, np.random.default_rng(seed))) for seed in range(20))
    assert sum(model.spectrum_interval_[1, 0] > 0.49 for model in fits) <= 1


def test_two_pairs_of_layers_are_told_by_their_weights_at_any_batch():
    x, (f, g, other) = torch.randn(8, 3), (torch.nn.Linear(3, 2) for _ in range(3))
    loss = fmca.FMCALoss(beta=0.9)
    for _ in range(10):  # One pair, whose sides learn in turn.
        loss(f(x), g(x).detach()), loss(f(3 * x).detach(), g(x))
    loss = fmca.FMCALoss(beta=0.9)
    with pytest.raises(InputError, match="2 pairs of layers"):
        [loss(f(x), side(x)) for side in (g, other) * 3]


@pytest.mark.parametrize("effect", ["a heavy tail", "a pole", "a step", "a corner"])
def test_an_extreme_effect_of_z_invents_no_dependence(effect):
    def ask(seed):
        rng = np.random.default_rng(seed)
        even, noise = rng.random((500, 4)), rng.standard_normal((2, 500))
        z, mean = {
            "a heavy tail": (1 / even[:, 0], 1 / even[:, 0]),
            "a pole": (even[:, 0], 1 / even[:, 0]),
            "a step": (even, 10 * (even[:, 0] > 0.37)),
            "a corner": (even, 4 * (even > 0.3).all(1)),
        }[effect]
        return outcome(partial(fmca.independence_test, given=z), *(mean + noise))

    assert [ask(seed) for seed in range(10)].count("found") <= 2


def test_counts_of_rows_that_z_singles_out_are_refused(rng):
    z, a, b = rng.standard_normal((3, 200))
    with pytest.raises(InputError, match="sample_weight"):
        fmca.FMCA(2).fit(z + a, z + b, given=z, counts=rng.integers(1, 4, 200))


def test_two_rare_labels_that_meet_leave_a_sorted_table_sorted(rng):
    a, rare = np.sort(rng.normal(size=5000)), np.zeros(5000, bool)
    rare[[*range(100, 5000, 400), 101, 503]] = True
    table = pd.DataFrame({"a": a, "square": rng.normal(a**2), "line": rng.normal(a), "rare": rare})
    pairs = fmca.screen(table)
    assert pairs.attrs["rows_taken_as"] == "sorted"
    assert pairs.set_index(["x", "u"]).pvalue["square", "line"] < 1e-20


def test_a_sorted_table_stays_sorted_once_columns_are_given():
    pairs = fmca.screen(datasets.load_wine(as_frame=True).data, given=["flavanoids", "proline"])
    assert pairs.attrs["rows_taken_as"] == "sorted"
    assert pairs.set_index(["x", "u"]).qvalue["ash", "alcalinity_of_ash"] < 0.05

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from pytest import approx
from scipy.signal import lfilter
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from torch import nn

import fmca
from fmca import FMCA
from fmca.data.distributions import Gauss, SineWave
from fmca.evaluation.spectrum import spectrum_error
from scripts.benchmarks import real_tables
from scripts.benchmarks.suite import suite

FEW_ROWS_CARRY = {"rare classes": 0.1, "strong gaussian": 0.1}  # 30 rows, and the far tails.


@pytest.fixture(scope="module")
def wave():
    x, u = SineWave().sample(3000, np.random.default_rng(0))
    return x, u, FMCA().fit(x, u)


@pytest.mark.parametrize("name", suite())
def test_known_spectra(name, rng):
    case = suite()[name]
    model = FMCA(lag=case.lag).fit(*case.sample(10_000, rng))
    assert spectrum_error(model.spectrum_, case.spectrum) < FEW_ROWS_CARRY.get(name, 0.05)
    assert model.spectrum_[0] == 1
    assert (np.diff(model.spectrum_) <= 0).all()
    low, high = model.spectrum_interval_.T
    assert ((low <= model.spectrum_) & (model.spectrum_ <= high)).all()


@pytest.mark.slow
def test_intervals_cover_and_are_narrow():
    gauss = Gauss(0.5)
    fits = (FMCA().fit(*gauss.sample(1000, np.random.default_rng(draw))) for draw in range(40))
    low, high = np.array([model.spectrum_interval_[1] for model in fits]).T
    assert np.mean((low <= 0.25) & (high >= 0.25)) >= 0.875
    pearson = 2 * 1.96 * 2 * 0.5 * (1 - 0.25) / np.sqrt(1000)  # The efficient estimator's width.
    assert np.mean(high - low) < 1.25 * pearson


def test_the_interval_of_independent_signals_starts_at_zero(rng):
    lows = [FMCA().fit(*rng.standard_normal((2, 200))).spectrum_interval_[1, 0] for _ in range(20)]
    assert lows.count(0) >= 19


@pytest.mark.slow
def test_a_small_sample_does_not_count_one_dependence_twice():
    spectra = []
    for draw in range(5):
        rng = np.random.default_rng(draw)
        x, u = rng.standard_normal((2, 150, 3)) + 4 * rng.integers(2, size=(150, 1))
        spectra.append(FMCA().fit(x, u).spectrum_)
    assert np.mean(spectra, axis=0)[1:3] == approx([1, 0], abs=0.08)


def test_bases_are_orthonormal_and_give_the_ratios(wave):
    x, u, model = wave
    f, g = model.transform(x, u)
    assert f.T @ f / len(x) == approx(np.eye(10), abs=1e-5)
    assert g.T @ g / len(x) == approx(np.eye(10), abs=1e-5)
    assert model.cdr(x[:5], x[:7]) == approx(f[:5] * model.spectrum_ @ f[:7].T)
    assert model.tsd_ == approx(1.96, abs=0.1)
    assert model.max_correlation_**2 == approx(model.spectrum_[1])


def test_many_bases_are_orthonormal_even_where_few_matter(rng):
    x, u = Gauss(0.5).sample(2000, rng)
    f = FMCA(30).fit(x, u).transform(x)
    assert f.T @ f / len(x) == approx(np.eye(30), abs=1e-3)


def test_density_ratio_and_score_match_the_gaussians(rng):
    gauss = Gauss(0.5)
    model, (x, u) = FMCA().fit(*gauss.sample(10_000, rng)), gauss.sample(20_000, rng)
    exact = gauss.density(x, u) / Gauss(0.0).density(x, u)
    assert np.median(np.abs(model.density_ratio(x, u) - exact)) < 0.04
    assert model.score(x, u) == approx(1 / (1 - 0.25), abs=0.04)


@pytest.mark.parametrize("solver", ["auto", "neural"])
@pytest.mark.parametrize("shape", [(200, 1), (200, 50), (2000, 50)])
@pytest.mark.slow
def test_independent_signals_have_no_spectrum(solver, shape, rng):
    model = FMCA(solver=solver).fit(*rng.standard_normal((2, *shape)))
    assert model.spectrum_[1] < 8 / shape[0]
    assert model.spectrum_interval_[1, 0] == 0


@pytest.mark.parametrize(
    "change",
    [
        lambda x, u: (x * 1e9, u * 1e-9),
        lambda x, u: (np.exp(5 * x), np.exp(u)),
        lambda x, u: (np.hstack([x, x, -3 * x, np.ones_like(x)]), np.hstack([0 * u, u])),
        lambda x, u: (x[x[:, 0].argsort()], u[x[:, 0].argsort()]),
        lambda x, u: (torch.from_numpy(x).requires_grad_(), pd.Series(u[:, 0])),
    ],
    ids=[
        "scaled",
        "exp",
        "repeated and constant",
        "sorted",
        "other containers",
    ],
)
@pytest.mark.filterwarnings("ignore:.* left out, as")
def test_the_same_spectrum(wave, change):
    x, u, model = wave
    assert FMCA().fit(*change(x, u)).spectrum_ == approx(model.spectrum_, abs=1e-9)


def test_an_offset_that_rounds_the_values_changes_little(wave):
    x, u, model = wave
    assert FMCA().fit(x + 1e12, u - 1e12).spectrum_ == approx(model.spectrum_, abs=0.02)


def test_three_string_classes_sorted_by_class(rng):
    labels = np.repeat(["cat", "dog", "eel"], 200)
    x = np.repeat([[0, 0], [4, 0], [0, 4]], 200, axis=0) + rng.standard_normal((600, 2))
    model = FMCA(n_components=10).fit(x, labels)
    assert (model.spectrum_[:3] > 0.8).all()
    assert (model.spectrum_[3:] == 0).all()
    assert model.predict([[0, 0], [4, 0], [0, 4]]).tolist() == ["cat", "dog", "eel"]


def test_categorical_columns_act_together(rng):
    frame = pd.DataFrame(
        {"a": rng.choice(["p", "q"], 800), "b": pd.Categorical(rng.choice([1, 2], 800))}
    )
    parity = (frame.a == "p") ^ (frame.b == 1)
    model = FMCA().fit(frame, parity)
    assert model.spectrum_[1] > 0.999
    assert (model.predict(frame[["b", "a"]]) == parity).all()


def test_a_constant_side_has_no_dependence(rng):
    with pytest.warns(fmca.DataWarning, match="constant"):
        assert FMCA(3).fit(rng.random(50), np.ones(50)).spectrum_.tolist() == [1, 0, 0]


@pytest.mark.slow
def test_independent_persistent_series_are_not_called_dependent():
    results = []
    for draw in range(30):
        x, u = lfilter([1], [1, -0.99], np.random.default_rng(draw).standard_normal((2, 2000)))
        results.append(fmca.independence_test(x, u, lag=3, as_is=True).pvalue <= 0.05)
        if draw < 3:
            assert FMCA(lag=3).fit(x, u, as_is=True).spectrum_interval_[1, 0] < 0.01
    assert sum(results) <= 4


def test_a_series_is_predicted_from_its_past():
    series = [0.3]
    for _ in range(1200):
        series.append(3.9 * series[-1] * (1 - series[-1]))
    series = np.array(series)
    predicted = FMCA(lag=2).fit(series[:1000], series[:1000]).predict(series)
    assert np.isnan(predicted[:2]).all()
    assert predicted[1000:] == approx(series[1000:], abs=0.03)
    assert fmca.independence_test(series[:150], series[:150], lag=10).pvalue < 0.02


def test_regression_gives_the_conditional_mean(wave):
    grid = np.linspace(-0.95, 0.95, 50)[:, None]
    assert wave[2].predict(grid) == approx(np.sin(2 * np.pi * grid), abs=0.12)


def test_another_seed_stays_within_the_interval_with_the_same_signs(wave):
    x, u, model = wave
    other = FMCA(random_state=1).fit(x, u)
    low, high = model.spectrum_interval_[:5].T
    assert ((low <= other.spectrum_[:5]) & (other.spectrum_[:5] <= high)).all()
    assert ((model.transform(x) * other.transform(x)).mean(0)[:5] > 0.95).all()


@pytest.mark.parametrize(
    ("x", "u", "message"),
    [
        (
            pd.DataFrame({"a": range(30), "b": [np.nan] + [1.0] * 29}),
            range(30),
            "column 'b' of X has NaN",
        ),
        (np.ones((30, 2)), np.full((30, 2), [1, np.inf]), "column 1 of U has infinity"),
        (np.ones(30), np.ones(29), "30 rows and U has 29"),
        (np.arange(4), np.arange(4), "4 rows"),
        (np.ones((20, 2001)), np.ones(20), "limits are 2,000 columns"),
        ([f"id{i}" for i in range(30)], range(30), "like an identifier"),
    ],
)
def test_bad_data_is_named(x, u, message):
    with pytest.raises(ValueError, match=message):
        FMCA().fit(x, u)


@pytest.mark.slow
def test_own_networks_are_trained_as_copies_and_reloaded(wave, tmp_path):
    def networks():
        return tuple(nn.Sequential(nn.Linear(1, 32), nn.Tanh(), nn.Linear(32, 4)) for _ in "fg")

    x, u = Gauss(0.8).sample(1000, np.random.default_rng(0))
    own = networks()
    before = own[0][0].weight.clone()
    model = FMCA(3, networks=own).fit(x, u)
    assert (model.solver_, model.spectrum_[1]) == ("neural", approx(0.64, abs=0.06))
    assert torch.equal(own[0][0].weight, before)
    model.save(tmp_path / "own")
    with pytest.raises(ValueError, match="networks="):
        fmca.load(tmp_path / "own")
    assert fmca.load(tmp_path / "own", networks()).transform(x) == approx(model.transform(x))


@pytest.mark.parametrize("solver", ["closed_form", "neural"])
def test_a_saved_model_is_the_same_model(solver, rng, tmp_path):
    x = pd.DataFrame(
        {"size": rng.random(300), "mass": rng.random(300), "kind": rng.choice(["a", "b"], 300)}
    )
    u = np.where(x["size"] > 0.5, "big", "small")
    model = FMCA(4, solver).fit(x, u)
    model.save(tmp_path / "model")
    loaded = fmca.load(tmp_path / "model")
    assert loaded.get_params() == model.get_params()
    assert np.array_equal(loaded.spectrum_interval_, model.spectrum_interval_)
    assert loaded.density_ratio(x, u) == approx(model.density_ratio(x, u))
    assert (loaded.predict(x) == model.predict(x)).all()


def test_pipeline_clone_and_grid_search(wave):
    x, u, model = wave
    assert np.array_equal(clone(model).fit(x, u).spectrum_, model.spectrum_)
    assert make_pipeline(FMCA(), LinearRegression()).fit(x, u).score(x, u) > 0.85
    assert GridSearchCV(FMCA(), {"n_components": [2, 5]}, cv=2).fit(x, u).best_params_ == {
        "n_components": 5
    }


@parametrize_with_checks(
    [FMCA(3)],
    expected_failed_checks=lambda _: {
        "check_fit1d": "one column may be given as a vector",
        "check_sample_weight_equivalence_on_dense_data": "it is counts that stand for repeats",
    },
)
@pytest.mark.slow
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
def test_import_is_lazy():
    heavy = "{'torch', 'lightning', 'hydra', 'torchvision', 'matplotlib', 'numpy'}"
    script = f"import sys, fmca; print({heavy} & set(sys.modules)); fmca.FMCA, fmca.load; "
    script += f"print(sorted({heavy} & set(sys.modules)))"
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True)
        == "set()\n['numpy', 'torch']\n"
    )


@pytest.mark.filterwarnings("ignore:The spectrum is only a lower bound")  # The laser is chaotic.
@pytest.mark.slow
def test_real_tables_beat_the_linear_methods(real):
    real("tables/mfeat.csv"), real("tables/santafe_laser.csv")
    ours, linear = real_tables.mfeat_scores()
    assert ours > linear
    ours, linear = real_tables.laser_errors()
    assert ours < linear / 4


def test_a_cdr_larger_than_the_memory_is_refused(rng):
    x = rng.integers(3, size=1_000_000)
    model = FMCA(2).fit(x[:200], x[:200])
    for cdr in (model.cdr, model.cdr_u):
        with pytest.raises(ValueError, match=r"8,000 GB.*a block of rows"):
            cdr(x)


def test_predictions_in_blocks_are_those_of_each_row(rng, monkeypatch):
    x = rng.normal(size=300)
    u = pd.DataFrame({"sign": np.where(x > 0, "positive", "minus"), "square": x**2})
    model = FMCA(3).fit(x, u)
    whole = model.predict(x)
    monkeypatch.setattr("fmca.inference.spectrum.readout.block_rows", lambda _: 7)
    assert model.predict(x)[:, 0].tolist() == whole[:, 0].tolist()
    assert model.predict(x)[:, 1].astype(float) == approx(whole[:, 1].astype(float))


@pytest.mark.parametrize(
    ("start", "kind"), [(17 * 10**17, "int64"), (-(2**62), "Int64"), (2**63 + 5, "uint64")]
)
def test_whole_numbers_too_large_for_a_float_stay_apart(rng, tmp_path, start, kind):
    small = rng.integers(4, size=200)
    large = pd.Series([start + int(each) for each in small], dtype=kind)
    FMCA(4).fit(large, small).save(tmp_path / "model")
    model = fmca.load(tmp_path / "model")
    assert model.spectrum_ == approx(1, abs=0.01)
    assert [model.predict(large[i : i + 1])[0] for i in range(8)] == small[:8].tolist()
    assert FMCA(4).fit(small, large).predict(small).tolist() == large.tolist()


def test_a_search_hands_the_groups_on_when_they_are_requested(rng):
    subjects = np.arange(600) // 20  # They differ in x and in u, and nothing else links the two.
    x, u = rng.normal(size=(2, 30, 1))[:, subjects] + 0.01 * rng.normal(size=(2, 600, 1))
    with config_context(enable_metadata_routing=True):
        grouped = FMCA().set_fit_request(groups=True).set_score_request(groups=True)
        search = GridSearchCV(grouped, {"n_components": [2]}, cv=GroupKFold(2))
        assert search.fit(x, u, groups=subjects).best_estimator_.spectrum_interval_[1, 0] == 0


@pytest.mark.parametrize("seed", range(4))
def test_one_linear_link_among_several_columns_is_found_in_full(seed):
    rng = np.random.default_rng(seed)
    x, u = rng.standard_normal((400, 6)), rng.standard_normal((400, 3))
    u[:, 0] = (0.886 / 6) ** 0.5 * x.sum(1) + 0.114**0.5 * u[:, 0]
    along = np.corrcoef(x.sum(1), u[:, 0])[0, 1] ** 2
    assert FMCA().fit(x, u @ rng.standard_normal((3, 3))).spectrum_[1] > along - 0.02


def test_a_small_samples_furthest_rows_are_no_perfect_dependence():
    for seed in range(12):
        x, noise = np.random.default_rng(seed).normal(size=(2, 40))
        assert fmca.FMCA(3).fit(x, x + noise).spectrum_[1] < 0.9  # The truth is 0.5.


def test_autocast_changes_no_result(rng):
    x = rng.normal(size=(200, 4))
    u = rng.normal(x[:, 0] * x[:, 1])

    def results():
        model = fmca.FMCA(3, "neural").fit(x, u)
        tests = fmca.independence_test(x, u).pvalue, *fmca.screen(x).pvalue
        return [*model.transform(x).ravel(), *tests, str(model.summary())]

    expected = results()
    with torch.autocast("cpu"):
        assert results() == expected

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fmca
from scripts.benchmarks.triples import ALTERNATIVES, NULLS
from tests.helpers import ROOT
from tests.inference.rates import holds_its_level, pvalues


def gaussian_triple(rng, correlation, rows=4000):
    z, a, b = rng.standard_normal((3, rows))
    return z + a, z + correlation * a + np.sqrt(1 - correlation**2) * b, z


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_a_gaussian_triple_gives_the_squared_partial_correlation(rng, correlation):
    x, u, z = gaussian_triple(rng, correlation)
    model = fmca.FMCA(3).fit(np.exp(x), u, given=z)
    assert model.spectrum_[1] == approx(correlation**2, abs=0.03)
    low, high = model.spectrum_interval_[1]
    assert low <= correlation**2 <= high < low + 0.12


def test_a_sign_that_flips_with_z_is_found_and_saved(rng, tmp_path):
    z, (x, noise) = rng.choice(["day", "night"], 1500), rng.standard_normal((2, 1500))
    u = np.where(z == "day", x, -x) + noise
    model = fmca.FMCA(2).fit(x, u, given=z)
    assert model.spectrum_[1] == approx(0.5, abs=0.06)
    assert fmca.independence_test(x[:200], u[:200], given=z[:200]).pvalue < 0.01
    model.save(tmp_path / "model")
    f, g = fmca.load(tmp_path / "model").transform(x, u, given=z)
    assert np.corrcoef(f[:, 1], g[:, 1])[0, 1] ** 2 == approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    "name", ["a step", "a sine wave", "variance alone", "8 classes", "two flags"]
)
@pytest.mark.slow
def test_the_test_holds_its_level(name):
    def draw(rng):
        x, u, z = NULLS[name](rng, 300, 0)
        return x, u, {"given": z}

    assert holds_its_level(pvalues(draw, 25))


@pytest.mark.parametrize("name", ["linear", "a square", "a wave"])
def test_the_test_finds_what_remains(rng, name):
    triple, strength = ALTERNATIVES[name]
    x, u, z = triple(rng, 400, 3 * strength)
    assert fmca.independence_test(x, u, given=z).pvalue < 0.01


def test_groups_do_not_invent_a_remaining_dependence():
    def draw(rng):
        group = np.arange(40).repeat(8)
        z, a, b = rng.standard_normal((3, 40))[:, group] + 0.3 * rng.standard_normal((3, 320))
        return z + a, z + b, {"given": z, "groups": group}

    assert holds_its_level(pvalues(draw, 25))


def test_a_series_given_its_own_past_shows_which_way_it_acts(rng):
    cause, effect = rng.standard_normal((2, 800))
    for t in range(1, 800):
        cause[t] += 0.7 * cause[t - 1]
        effect[t] += 0.5 * effect[t - 1] + 0.4 * cause[t - 1]
    assert fmca.independence_test(cause, effect, lag=1, given=effect).pvalue < 0.01
    assert fmca.independence_test(effect, cause, lag=1, given=cause).pvalue > 0.01


def test_bad_uses_name_the_fix(rng):
    x, u, z = gaussian_triple(rng, 0.5, 200)
    model = fmca.FMCA(2).fit(x, u, given=z)
    for call, message in [
        (lambda: model.transform(x), "fitted with given="),
        (lambda: model.predict(x), "fit again without given"),
        (lambda: model.density_ratio(x, u), "fit again without given"),
        (lambda: fmca.FMCA(2).fit(x, u).transform(x, given=z), "fitted without given="),
        (lambda: fmca.independence_test(x, u, given=z[1:]), "199 rows"),
        (lambda: fmca.independence_test(x, u, given="z"), r"frame\['z'\]"),
        (lambda: fmca.independence_test(x, u, given=np.where(z > 0, np.nan, z)), "given has NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.warns(fmca.DataWarning, match="determines X"):
        assert fmca.independence_test(x, u, given=pd.Series(x)).pvalue > 0.05


def test_one_far_row_does_not_hide_a_flipping_sign(rng):
    (z, a, b), kind = rng.normal(size=(3, 400)), rng.choice(list("pq"), 400)  # One a is -3.9.
    x, u = np.sin(z) + a, z**2 + np.where(kind == "p", a, -a) + b / 2
    model = fmca.FMCA(3).fit(x, u, given={"z": z, "kind": kind})
    assert model.spectrum_[1] == approx(0.8, abs=0.12)


@pytest.mark.slow
def test_a_linear_effect_in_fifty_countries_is_found_as_often_as_by_kci(real):
    table = pd.read_csv(real("tables/savings.csv"))
    z = table[["pop75", "dpi", "ddpi"]]
    design = np.c_[np.ones(50), table.pop15, z]
    fit = design @ np.linalg.lstsq(design, table.sr)[0]

    def draw(rng):
        return table.pop15, fit + (table.sr - fit).std(ddof=5) * rng.normal(size=50), {"given": z}

    assert np.sum(pvalues(draw, 40) <= 0.05) >= 19


def test_an_effect_in_one_department_of_six_is_found(real):
    table = pd.read_csv(real("tables/admissions_counts.csv"))
    rows = table.loc[table.index.repeat(table.Freq)].sample(frac=1, random_state=0)
    assert fmca.independence_test(rows.Gender, rows.Admit, given=rows.Dept).pvalue < 0.02


@pytest.mark.slow
def test_the_test_plugs_into_causal_learns_pc(tmp_path):
    pytest.importorskip("causallearn")
    text = (ROOT / "docs" / "causal-discovery.md").read_text("utf-8")
    names = {}
    exec(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[0], names)
    edges = sorted(map(str, names["graph"].get_graph_edges()))
    assert edges == ["growth --> yield", "rain --> growth", "sun --> growth"]


def test_a_steep_effect_of_z_is_taken_out():
    draws = (np.random.default_rng(seed).standard_normal((3, 1000)) for seed in range(12))
    triples = [(np.exp(z) + 0.05 * a, np.exp(z) + 0.05 * b, z) for z, a, b in draws]
    assert sum(fmca.independence_test(x, u, given=z).pvalue <= 0.05 for x, u, z in triples) <= 2
    x, u, z = triples[0]
    assert fmca.independence_test(x, u + 0.3 * (x - np.exp(z)), given=z).pvalue < 0.01


def test_a_curve_in_z_is_no_maximal_correlation_in_the_screen(rng):
    z, a, b = rng.standard_normal((3, 2000))
    (pair,) = fmca.screen({"x": z**2 + a / 2, "u": z**2 + b / 2}, given=z).itertuples()
    assert pair.max_correlation < 0.1

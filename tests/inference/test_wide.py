"""A few columns that matter, among more than there are rows."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fmca
from scripts.benchmarks.suite import one_factor


def test_one_gene_among_a_thousand_is_found_predicted_and_saved(rng, tmp_path):
    x, new = rng.normal(size=(2, 200, 1000))
    model = fmca.FMCA(3).fit(x, x[:, 17] + 0.3 * rng.normal(size=200))
    assert model.spectrum_[1] == approx(1 / 1.09, abs=0.04)
    model.save(tmp_path / "model")
    assert np.corrcoef(fmca.load(tmp_path / "model").predict(new), new[:, 17])[0, 1] > 0.98


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["both wide", "a bend", "a label", "a sum"])
def test_the_screen_finds_other_kinds_of_columns(rng, kind):
    x, noise = pd.DataFrame(rng.normal(size=(300, 400))), 0.5 * rng.normal(size=300)
    u, truth = x[9] + noise, 0.8
    if kind == "both wide":
        u = np.c_[rng.normal(size=(300, 400)), u]
    elif kind == "a bend":
        u, truth = x[9] ** 2 + noise / 5, 0.95
    elif kind == "a label":
        x[9] = np.where(x[9] > 0, "high", "low")
        u, truth = (x[9] == "high") + noise / 5, 1
    else:
        u = (x[9] + x[99] + x[199]) / 3**0.5 + noise
    assert fmca.FMCA(2).fit(x, u).spectrum_[1] == approx(truth, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_screen_finds_a_column_once_z_is_known(seed, tmp_path):
    rng = np.random.default_rng(seed)
    x, (z, noise) = rng.normal(size=(300, 400)), rng.normal(size=(2, 300))
    u = x[:, 9] + z + 0.5 * noise
    model = fmca.FMCA(2).fit(x, u, given=z)
    assert model.spectrum_[1] == approx(0.8, abs=0.1)
    model.save(tmp_path / "model")
    loaded = fmca.load(tmp_path / "model")
    assert loaded.transform(x, given=z) == approx(model.transform(x, given=z))


@pytest.mark.slow
def test_the_screen_sees_no_held_out_row():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        model = fmca.FMCA(2).fit(rng.normal(size=(60, 500)), rng.normal(size=60))
        assert model.spectrum_[1] < 0.15 and model.spectrum_interval_[1, 0] == 0


def test_a_factor_in_all_columns_is_found_in_their_principal_components(rng, tmp_path):
    x, u = one_factor(80).sample(160, rng)
    model = fmca.FMCA(2).fit(x[:60], u[:60])
    model.save(tmp_path / "model")
    f, g = fmca.load(tmp_path / "model").transform(x[60:], u[60:])
    assert min(model.spectrum_[1], np.corrcoef(f[:, 1], g[:, 1])[0, 1] ** 2) > 0.9


def test_a_dozen_rows_of_forty_columns_get_an_answer(rng):
    model = fmca.FMCA(2).fit(rng.normal(size=(12, 40)), rng.normal(size=(12, 3)))
    assert model.spectrum_interval_[1].tolist() == [0, 1]

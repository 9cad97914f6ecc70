"""Labels at any number of levels."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fmca
from tests.inference.rates import holds_its_level, pvalues

pytestmark = pytest.mark.slow


def shops(rng, common, rare):
    """The common shops have a random bit, and each of the rare ones determines it."""
    shop = rng.permutation(np.arange(common + rare).repeat([40] * common + [20] * rare))
    bit = np.where(shop < common, rng.random(len(shop)) < 0.5, shop % 2 == 1)
    return pd.DataFrame({"shop": [f"shop {n}" for n in shop], "bit": bit})


@pytest.mark.parametrize(("common", "rare"), [(100, 200), (600, 400)])
def test_what_only_the_rarer_labels_show_is_found(rng, common, rare):
    frame = shops(rng, common, rare)
    truth = rare / (2 * common + rare)
    assert fmca.independence_test(frame.shop, frame.bit).pvalue < 0.001
    pair = fmca.screen(frame).iloc[0]
    assert pair.qvalue < 0.001 and pair.max_correlation == approx(truth**0.5, abs=0.1)
    low, high = fmca.FMCA(2).fit(frame.shop, frame.bit).spectrum_interval_[1]
    assert truth - 0.08 < low < truth < high


def test_800_labels_determine_a_bit(rng, tmp_path):
    label = rng.integers(800, size=8000)
    x, bit = pd.DataFrame({"label": pd.Categorical(label), "noise": rng.random(8000)}), label % 2
    fmca.FMCA(2).fit(x, bit).save(tmp_path / "model")
    model = fmca.load(tmp_path / "model")
    assert model.spectrum_[1] == approx(1, abs=0.01)
    assert np.mean(model.predict(x) == bit) > 0.995
    assert model.importance(x, bit)[0][1].tolist() == approx([1, 0], abs=0.02)
    assert fmca.mutual_information(x.label, bit).value == approx(math.log(2), abs=0.02)


@pytest.mark.parametrize("lag", [None, 1])
def test_a_chain_of_a_thousand_labels_has_its_two_wells(rng, lag):
    well = np.cumsum(rng.random(20_000) < 0.05) % 2
    state = pd.Categorical(2 * rng.integers(500, size=20_000) + well)
    sides = (state, state) if lag else (state[:-1], state[1:])
    assert fmca.FMCA(3, lag=lag or 0).fit(*sides).spectrum_[1:] == approx([0.81, 0], abs=0.04)


def test_given_tells_only_the_commonest_apart_and_says_so(rng):
    label = rng.permutation(1800) % 600
    with pytest.warns(fmca.DataWarning, match="500 commonest labels"):
        model = fmca.FMCA(2, "closed_form").fit(
            label.astype(str) + "a", label % 2, given=rng.random(1800)
        )
    assert model.spectrum_interval_[1, 1] == 1


@pytest.mark.parametrize("kind", ["labels", "columns"])
def test_the_half_that_says_where_to_look_is_not_tested(kind):
    def draw(rng):
        x = (
            pd.Categorical(rng.integers(150, size=600))
            if kind == "labels"
            else rng.random((600, 150))
        )
        return x, rng.normal(size=600), {}

    assert holds_its_level(pvalues(draw, 60))


def test_the_test_finds_one_column_among_a_thousand(rng):
    x = rng.normal(size=(200, 1000))
    assert fmca.independence_test(x, x[:, 17] + rng.normal(size=200)).pvalue < 0.001


@pytest.mark.slow
@pytest.mark.parametrize(("labels", "rows"), [(300, 3000), (600, 6000)])
def test_the_information_of_many_labels_that_agree_is_inside_its_interval(rng, labels, rows):
    x, other = rng.integers(labels, size=(2, rows))
    u, same = np.where(rng.random(rows) < 0.5, x, other), 0.5 + 0.5 / labels
    truth = same * np.log(same * labels) + (1 - same) * np.log(0.5)
    x, u, other = (pd.Categorical(side) for side in (x, u, other[::-1]))
    found = fmca.mutual_information(x, u)
    assert 0.7 * truth < found.interval[0] < truth < found.interval[1]
    assert fmca.mutual_information(x, other).interval[0] == 0

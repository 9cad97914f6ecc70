"""Signals and images in the estimator and the test."""

import numpy as np
import pytest
import torch
from pytest import approx
from sklearn.datasets import load_digits
from torch import nn

import fmca
from fmca.errors import InputError
from scripts.benchmarks.signal_kinds import KINDS, background, planted, subjects
from tests.inference.rates import holds_its_level, pvalues

TRIALS = 200


def wave(rng, length, speed=0.5, shift=0.0):
    return np.sin(speed * np.arange(length) + rng.uniform(0, 7, (TRIALS, 1)) + shift)


@pytest.mark.slow
@pytest.mark.parametrize("keep", [1, 0.85])
@pytest.mark.parametrize("kind", KINDS)
def test_five_planted_components_are_found_and_no_sixth(rng, kind, keep):
    model = fmca.FMCA(7).fit(*KINDS[kind](rng, 3000, keep))
    assert model.spectrum_[1:6] == approx([keep**2] * 5, abs=0.1)
    assert model.spectrum_interval_[6, 0] == 0


def power(rng, x, cause):
    x[:, 2] *= 1.5**cause


def rhythm(rng, x, cause):
    x[:, 2] += cause * wave(rng, x.shape[2], 1.1) * 20 / x.shape[2] ** 0.5


def event(rng, x, cause):
    x[:, 2, 100:130] += 2 * cause


def burst(rng, x, cause):
    envelope = np.exp(-(((np.arange(x.shape[2]) - 60 - 120 * cause) / 20) ** 2))
    x[:, 2] += 3 * wave(rng, x.shape[2], 1.5) * envelope


def lead(rng, x, cause):
    shared = rng.normal(size=x[:, 0].shape)
    x[:, 0] += shared
    x[:, 2] += np.where(cause, np.roll(shared, 1, 1), np.roll(shared, -1, 1))


@pytest.mark.parametrize(
    ("plant", "length"),
    [
        *((plant, 256) for plant in (power, rhythm, event, burst, lead)),
        *(pytest.param(plant, 16_000, marks=pytest.mark.slow) for plant in (rhythm, event)),
    ],
)
def test_a_cause_is_seen_in_any_unit_and_its_channel_is_named(rng, plant, length):
    x, cause = background(rng, TRIALS, 4, length), rng.integers(2, size=TRIALS)
    plant(rng, x, cause[:, None])
    x = x * [[1e-15], [1e6], [1e-6], [1]] + [[0], [1e12], [1], [0]]
    model = fmca.FMCA(2).fit(x, cause)
    assert model.spectrum_[1] > 0.85 and np.mean(model.predict(x) == cause) > 0.95
    assert model.importance(x, cause)[0][1].idxmax() in ((0, 2) if plant is lead else (2,))
    assert fmca.independence_test(cause, x).pvalue < 0.005


@pytest.mark.filterwarnings("ignore:The spectrum is only a lower bound")  # And so it is.
@pytest.mark.parametrize("measure", [np.mean, np.std])
def test_a_measure_that_varies_only_by_chance_is_screened_out_of_the_rest(rng, measure):
    x = rng.normal(size=(TRIALS, 8, 256))
    model = fmca.FMCA(2).fit(x, u := measure(x[:, 5], 1))
    assert model.spectrum_[1] > 0.8 and model.importance(x, u)[0][1].idxmax() == 5


def test_a_phase_that_the_sides_share_is_found(rng):
    x, u = rng.normal(size=(2, TRIALS, 3, 256))
    shared = wave(rng, 259)
    x[:, 1] += shared[:, 3:]
    u[:, 0] += shared[:, :-3]
    assert fmca.FMCA(3).fit(x, u).spectrum_[2] > 0.85  # Its sine and its cosine.


def test_images_in_either_layout_give_their_classes_and_a_model_that_opens(tmp_path):
    digits = load_digits()
    images, labels = digits.images[:700, None], digits.target[:700]
    order = np.random.default_rng(0).permutation(700)
    model = fmca.FMCA(11).fit(images[order], labels[order])
    assert model.spectrum_[9] > 0.7 and model.spectrum_[10] == 0
    model.save(tmp_path / "model")
    last = torch.from_numpy(images[:9]).movedim(1, 3)
    assert fmca.load(tmp_path / "model").transform(last) == approx(
        model.transform(images)[:9], abs=1e-4
    )
    assert model.cdr(images[:11])[0].argsort()[-2:].tolist() in ([0, 10], [10, 0])  # Two zeros.


@pytest.mark.slow
def test_subjects_are_held_out_whole(rng):
    x, u, groups = subjects(rng, 20, 15)
    assert fmca.FMCA(2).fit(x, u, groups).spectrum_interval_[1, 0] == 0
    assert fmca.FMCA(2).fit(x, u).spectrum_interval_[1, 0] == 0
    assert fmca.FMCA(2).fit(x, u, as_is=True).spectrum_[1] > 0.8


def test_given_takes_a_common_cause_out_of_signals(rng):
    cause = rng.normal(size=400)
    x, u = rng.normal(size=(2, 400, 2, 64)) * np.exp(0.5 * cause)[:, None, None]
    assert fmca.FMCA(2).fit(x, u).spectrum_[1] > 0.9
    assert fmca.FMCA(2).fit(x, u, given=cause).spectrum_[1] < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("grouped", [False, True])
def test_independent_signals_hold_the_level(grouped):
    def draw(rng):
        x, u, groups = subjects(rng, 20, 10, effect=float(grouped))
        return x, u, {"groups": groups if grouped else None}

    assert holds_its_level(pvalues(draw, 60))


class Mean(nn.Module):
    def __init__(self, shape):
        super().__init__()
        self.shape, self.mix = shape, nn.Linear(shape[0], 2)

    def forward(self, x):
        assert x.shape[1:] == self.shape
        return self.mix(x.flatten(2).mean(2))


def test_own_networks_get_the_arrays_in_their_shape_and_give_an_encoder(rng, tmp_path):
    x, u = rng.normal(size=(300, 3, 16)), rng.normal(size=(300, 2, 4, 5))
    u[:, 1] += 4 * x[:, 2].mean(1)[:, None, None]
    model = fmca.FMCA(2, networks=(Mean((3, 16)), Mean((2, 4, 5)))).fit(x, u)
    assert model.spectrum_[1] == approx(1 / 1.05, abs=0.03)
    assert model.importance(x, u)[0][1].idxmax() == 2
    assert model.encoder("u")(torch.tensor(u).float()).detach().numpy() == approx(
        model.transform(x, u)[1], abs=1e-4
    )
    model.save(tmp_path / "model")
    opened = fmca.load(tmp_path / "model", networks=(Mean((3, 16)), Mean((2, 4, 5))))
    assert opened.transform(x) == approx(model.transform(x))


@pytest.mark.slow
def test_own_networks_that_lose_components_are_told_so(rng):
    with pytest.warns(fmca.DataWarning, match="lost components"):
        model = fmca.FMCA(3, networks=(Mean((16, 128)), Mean((8, 128)))).fit(*planted(rng, 200, 1))
    assert model.spectrum_[1] < 0.5 < model.spectrum_interval_[1, 1]


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.ones((50, 2, 32)), "all trials of X are the same"),
        (np.ones((50, 1000, 8)), "swapaxes"),
        (np.ones((50, 2, 2, 2, 2)), "Give signals as"),
        (np.ones((50, 2, 32), complex), "two parts as channels"),
        (np.ones((5, 2, 32)), "at least 10"),
        ([np.ones((2, 32 + n)) for n in range(50)], "one length"),
        (
            np.where(np.arange(50)[:, None, None] == 7, np.nan, np.ones((50, 2, 32))),
            r"X\[7, 0\] has NaN",
        ),
        (np.random.default_rng(0).normal(size=(49, 2, 32)), "49"),
    ],
    ids=range(8),
)
def test_what_is_no_signal_is_refused_with_the_fix(x, message):
    with pytest.raises(InputError, match=message):
        fmca.FMCA().fit(x, np.arange(50.0))


def test_trials_in_another_unit_are_refused_and_artefacts_are_not(rng):
    x, images = rng.normal(size=(200, 3, 128)), rng.integers(256, size=(200, 1, 8, 8))
    x[::20, :, 40:45] += 1e4
    model = fmca.FMCA(2).fit(x, images)
    model.transform(x, images)
    for others in ((x * 1e6, images), (x, images / 255)):
        with pytest.raises(ValueError, match="another unit"):
            model.transform(*others)


def test_new_trials_must_have_the_fitted_shape(rng):
    model = fmca.FMCA(2).fit(rng.normal(size=50), rng.normal(size=(50, 2, 32)))
    with pytest.raises(InputError, match=r"takes \(trials, 2, 32\)"):
        model.cdr_u(np.ones((5, 2, 33)))
    with pytest.raises(InputError, match="cannot be predicted"):
        model.predict([0.0])

"""The estimator shares no state with the rest of a program."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from torch import nn

import fmca
from fmca.errors.warning import held_warnings, warn


def dropping():
    return nn.Sequential(nn.Linear(1, 8), nn.Dropout(0.2), nn.Tanh(), nn.Linear(8, 2))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["neural", "own", "information"])
def test_one_seed_gives_one_result_in_any_thread_and_leaves_torchs_generator(rng, kind):
    x = rng.normal(size=(600 if kind == "information" else 200, 1))
    u, networks = x**2 + rng.normal(size=x.shape), (dropping(), dropping())

    def fit(_):
        with held_warnings():
            if kind == "information":
                return fmca.mutual_information(np.c_[x, x[::-1]], u).value
            own = networks if kind == "own" else None
            return fmca.FMCA(3, "neural", networks=own).fit(x, u).spectrum_.tolist()

    state = torch.get_rng_state()
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(fit, range(2))
    assert first == second == fit(None)
    assert torch.get_rng_state().equal(state)


def test_predicting_in_threads_silences_no_later_warning(rng):
    series = rng.normal(10 * (np.cumsum(rng.random(500) < 0.1) % 2))
    chain = fmca.MarkovAggregation(2).fit(series)
    with warnings.catch_warnings(record=True, action="always") as shown:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(chain.predict, [series] * 100))
        warnings.warn("of another library", RuntimeWarning, stacklevel=1)
    assert [str(each.message) for each in shown] == ["of another library"]


def test_one_thread_holds_back_only_its_own_warnings():
    with held_warnings() as held, ThreadPoolExecutor(1) as pool:
        warn("ours")
        with pytest.warns(fmca.DataWarning, match="Theirs"):
            pool.submit(warn, "theirs").result()
    assert held == ["Ours"]

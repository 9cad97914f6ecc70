from types import SimpleNamespace

import numpy as np
import pandas as pd
import torch
from pytest import approx

import fmca
from fmca.core.dependence import pairing
from fmca.data.base import Data, Rows
from fmca.data.series import MackeyGlass
from fmca.evaluation.curves import curve_rows
from fmca.references.lag import Lag
from tests.helpers import run


def test_held_out_rows_do_not_enter_a_distributions_result(tmp_path):
    few, many = (
        run(tmp_path / str(rows), f"budget=smoke dataset.held_out={rows}") for rows in (20, 5000)
    )
    assert few.spectrum.tolist() == many.spectrum.tolist()
    assert few.metrics["cdr_error"] == many.metrics["cdr_error"]


def test_the_curves_of_independent_signals_stay_at_zero_while_the_networks_overfit(tmp_path):
    sizes = "dataset.samples=100 dataset.held_out=4000 trainer.max_steps=60"
    record = run(tmp_path, f"dataset.rho=0 {sizes}")
    assert record.spectrum[1] > 0.2 > 0.01 > record.array("eigenvalues")[:, 1:].max()


def test_a_long_runs_curves_take_no_more_images_unless_asked_to():
    def rows(x, steps, asked=None):
        pairs = SimpleNamespace(data=Data(Rows(x), Rows(x)), batch_size=300)
        return curve_rows(SimpleNamespace(pairs=pairs), steps, asked)

    images, vectors = torch.zeros(2, 8, 8, 3), torch.zeros(2, 3)
    assert [rows(images, steps) for steps in (100, 1000, 50_000)] == [400, 1000, 2000]
    assert rows(images, 50_000, asked=5000) == 5000
    assert rows(vectors, 50_000) == 6_000_000 // 41  # Shared among 41 points, with no cap.


def test_a_trial_is_the_run_that_its_recipe_gives(tmp_path):
    recipe = "network=relu_mlp optimizer=muon components=24 budget=smoke dataset.samples=500"
    trial, single = (run(tmp_path / m, f"{recipe} method={m}") for m in ("trials", "networks"))
    assert trial.spectrum[:24] == approx(single.spectrum, abs=1e-6)


def test_the_pairing_counts_rows_that_find_their_own_partner_and_no_ties():
    codes = torch.eye(10)
    swapped = codes[[1, 0, *range(2, 10)]]
    assert pairing(torch.ones(10), codes, swapped, block=3) == 0.8
    assert pairing(torch.ones(10), codes * 0 + 1, codes * 0 + 1) == 0


def test_the_future_follows_the_past_and_the_held_out_future_is_new():
    data = MackeyGlass(200).load(0)
    series, cut = data.in_order.x[:, 0], Lag(3, horizon=4).prepare(data, 0)
    assert torch.cat([cut.train.x[5].flip(0), cut.train.u[5].flip(0)]).equal(series[5:12])
    assert cut.test.u[-1, 0] == series[-1]
    assert not torch.isin(cut.test.u, cut.train.u).any()


def test_the_bases_forecast_better_than_a_linear_map(tmp_path):
    record = run(tmp_path, "experiment=series dataset.samples=3000 trainer.max_steps=150")
    assert (record.array("errors") < record.array("linear_errors")).all()
    assert record.array("linear_errors")[0] < record.array("linear_errors")[-1]


def test_a_tables_model_with_a_horizon_takes_the_raw_series(tmp_path, rng):
    frame = pd.DataFrame({"a": np.sin(np.arange(300) / 2) + 0.05 * rng.normal(size=300)})
    frame.to_csv(tmp_path / "a.csv", index=False)
    table = f"experiment=table dataset.path={tmp_path}/a.csv dataset.x=a dataset.u=a"
    run(tmp_path, f"{table} reference=lag reference.horizon=3 trainer.max_steps=40")
    f, g = fmca.load(tmp_path).transform(frame, frame)
    assert np.corrcoef(f[10:-3, 1], g[10:-3, 1])[0, 1] > 0.95

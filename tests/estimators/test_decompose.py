import warnings

import numpy as np
import pytest
import torch
from pytest import approx
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import fmca
from fmca.errors import InputError
from scripts.benchmarks.signal_kinds import planted, small_convolutions
from tests.runs.pretend import pretend


class Powers(nn.Module):
    """They span the Gaussian's first bases."""

    def __init__(self):
        super().__init__()
        self.mix = nn.Sequential(nn.Linear(3, 3), nn.BatchNorm1d(3), nn.Dropout(0.5))

    def forward(self, x):
        return self.mix(torch.cat([x, x**2, x**3], 1))


def gaussian(batches, rows=1000):
    for _ in range(batches):
        x = torch.randn(rows, 1)
        yield x, 0.8 * x + 0.6 * torch.randn(rows, 1)


def test_a_stream_gives_the_exact_spectrum_and_leaves_the_modules_alone(tmp_path):
    f, g = Powers(), Powers()
    model, (x, u) = fmca.decompose(f, g, gaussian(30), gaussian(30)), next(gaussian(1, 20_000))
    assert model.spectrum_ == approx(0.64 ** np.arange(4), abs=0.04)
    assert model.spectrum_interval_[1, 0] < 0.64 < model.spectrum_interval_[1, 1] < 0.68
    assert model.score(x, u) == approx(np.sum(0.64 ** np.arange(4)), abs=0.2)
    assert f.training and f.mix[1].num_batches_tracked == 0
    bases = model.transform(x.double().numpy())
    nn.init.zeros_(f.mix[0].weight)  # Later training does not reach the model.
    model.save(tmp_path / "model")
    opened = fmca.load(tmp_path / "model", networks=(Powers(), Powers()))
    assert opened.transform(x) == approx(bases) and type(opened) is type(model)
    assert opened.spectrum_interval_ == approx(model.spectrum_interval_)


def test_the_encoder_gives_the_bases_and_can_be_tuned_and_exported():
    with torch.inference_mode():
        model = fmca.decompose(Powers(), Powers(), gaussian(2), gaussian(2))
    x, u = next(gaussian(1, 50))
    encoder, bases = model.encoder("u"), model.transform(x, u)[1]
    assert torch.export.export(encoder, (u,)).module()(u).detach().numpy() == approx(
        bases, abs=1e-3
    )
    encoder(u).square().sum().backward()
    torch.optim.SGD(encoder.parameters(), 1.0).step()
    assert not np.allclose(encoder(u).detach(), bases)
    assert model.transform(x, u)[1] == approx(bases)


def test_independent_outputs_have_no_spectrum_however_many_they_are():
    batches = ([torch.randn(2, 1000, 128).unbind()] for _ in range(2))
    model = fmca.decompose(nn.Identity(), nn.Identity(), *batches)
    assert model.spectrum_[1] < 0.01 and not model.spectrum_interval_[1:, 0].any()


@pytest.mark.slow
def test_the_interval_covers_also_in_groups():
    covered = 0
    for _ in range(20):
        x, u = (side.repeat_interleave(10, 0) for side in next(gaussian(1, 40)))
        same, groups = nn.Identity(), np.arange(400) // 10
        held_out = [(x + 1e-3 * torch.randn_like(x), u)]
        low, high = fmca.decompose(
            same, same, gaussian(1), held_out, groups=groups
        ).spectrum_interval_[1]
        covered += low < 0.64 < high
    assert covered >= 16


@pytest.mark.filterwarnings("ignore:The networks have lost")  # They are linear.
def test_real_components_are_parted_from_those_that_were_learned_by_heart():
    seen, (x, u) = torch.randn(500, 6), torch.randn(2, 1000, 6)
    u[:, :2] = x[:, :2] + 0.1 * u[:, :2]
    turn = torch.linalg.qr(torch.randn(6, 6)).Q
    model = fmca.decompose(nn.Identity(), nn.Identity(), [(seen, seen)], [(x @ turn, u @ turn)])
    assert model.spectrum_[1:4] == approx([0.99, 0.99, 0], abs=0.02)
    f_hat, g_hat = model.transform(x @ turn, u @ turn)
    assert np.mean(f_hat * g_hat, 0)[1:3] == approx([0.995] * 2, abs=0.01)


@pytest.mark.parametrize("steps", [0, pytest.param(400, marks=pytest.mark.slow)])
def test_small_networks_on_planted_signals_are_told_of_their_lost_components(rng, steps):
    x, u = (torch.from_numpy(side).float() for side in planted(rng, 3000 if steps else 900, 1))
    f, g = small_convolutions(x[300:], u[300:], steps)
    with pytest.warns(fmca.DataWarning, match="lost components.*fmca.FMCA"):
        model = fmca.decompose(f, g, [(x[300:], u[300:])], [(x[:300], u[:300])])
    assert model.spectrum_[5] < 0.8 and model.spectrum_interval_[5, 1] > 0.95
    assert "lost components" in model.warnings_[-1]


@pytest.mark.parametrize("way", ["decompose", pytest.param("networks", marks=pytest.mark.slow)])
def test_networks_that_lose_components_are_not_also_told_to_give_more_rows(way):
    x = torch.randn(1000, 1)
    u, f, g = x**2 + 0.3 * torch.randn(1000, 1), nn.Linear(1, 1), nn.Linear(1, 1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        if way == "decompose":
            model = fmca.decompose(f, g, [(x[:500], u[:500])], [(x[500:], u[500:])])
        else:
            model = fmca.FMCA(2, networks=(f, g)).fit(x.numpy(), u.numpy())
    (told,) = (str(each.message) for each in caught if each.category is fmca.DataWarning)
    assert "lost components" in told and model.spectrum_interval_[1, 1] == 1


def test_missed_dependence_is_told_where_fixed_functions_find_no_more(monkeypatch):
    monkeypatch.setattr("fmca.estimators.decomposing.warn_of_lost_components", lambda *_: False)
    x, same = torch.randn(1000, 1), nn.Identity()
    with pytest.warns(fmca.DataWarning, match="only a lower bound"):
        fmca.decompose(same, same, [(x[:500], x[:500] ** 2)], [(x[500:], x[500:] ** 2)])


def test_outputs_that_repeat_each_other_are_called_collapsed():
    narrow = nn.Sequential(nn.Linear(1, 1), nn.Linear(1, 5))
    with pytest.warns(fmca.DataWarning, match="collapsed|lost"):
        fmca.decompose(narrow, narrow, gaussian(1), gaussian(1))


def test_whole_numbers_reach_an_embedding_and_few_classes_are_no_collapse():
    f, labels = nn.Embedding(3, 8), torch.randint(3, (2, 300))
    model = fmca.decompose(f, f, [(labels[0], labels[0])], [(labels[1], labels[1])])
    assert model.spectrum_[:4] == approx([1, 1, 1, 0], abs=1e-4)
    assert model.cdr([0, 1])[0, 1] == approx(0, abs=1e-3)


@pytest.mark.filterwarnings("ignore:The networks have lost")
@pytest.mark.parametrize("kind", ["cuda", "mps"])
def test_it_runs_on_the_modules_device(kind):
    f, g = (nn.Sequential(nn.Linear(1, 6), nn.Tanh()) for _ in range(2))
    batches, held_out = [*gaussian(1)], [*gaussian(1)]
    expected = fmca.decompose(f, g, batches, held_out)
    with pretend(kind):
        model = fmca.decompose(f.to(kind), g.to(kind), batches, held_out)
        assert model.spectrum_ == approx(expected.spectrum_, abs=1e-4)
        assert model.encoder()(batches[0][0].to(kind)).device.type == kind


@pytest.mark.parametrize(
    ("held_out", "message"),
    [
        ([], "0 rows"),
        ((torch.ones(50, 1), torch.ones(50, 1)), r"as \[\(x, u\)\]"),
        ([(torch.ones(50, 1), torch.ones(49, 1))], "50 of x and 49 of u"),
        ([(torch.full((50, 1), torch.nan), torch.ones(50, 1))], "NaN"),
        ([(torch.ones(50, 1, 2), torch.ones(50, 1))], "pool or flatten"),
    ],
    ids=range(5),
)
def test_bad_batches_are_named(held_out, message):
    with pytest.raises(InputError, match=message):
        fmca.decompose(nn.Identity(), nn.Identity(), gaussian(1), held_out)


def test_a_tables_encoder_ranks_its_columns_as_the_fit_did(rng):
    x = rng.exponential(size=(200, 2)).round(1)
    networks = nn.Linear(2, 2), nn.Linear(1, 2)
    model = fmca.FMCA(2, networks=networks).fit(x, np.log(x[:, 1] + 1) + rng.normal(size=200))
    new = torch.tensor([[-1.0, 0.33], [0.5, 99.0], [0.0, 1.0]])
    assert model.encoder()(new).detach().numpy() == approx(model.transform(new), abs=1e-4)


def test_loaders_that_would_mislead_are_named():
    rows, same = TensorDataset(*torch.randn(2, 200, 20)), nn.Identity()
    plain, shuffled = DataLoader(rows, 64), DataLoader(rows, 64, shuffle=True)
    with pytest.raises(InputError, match="100% of the held-out rows are also"):
        fmca.decompose(same, same, shuffled, plain)
    with pytest.raises(InputError, match="50% of the held-out rows are also"):
        fmca.decompose(same, same, [rows[:150]], [rows[100:]])
    with pytest.raises(InputError, match="shuffle=False"):
        fmca.decompose(same, same, plain, shuffled, groups=np.arange(200) // 10)
    with pytest.raises(InputError, match="Wrap it in a DataLoader"):
        fmca.decompose(same, same, rows, plain)


def test_components_are_missed_aloud_also_where_time_is_the_second_axis():
    x, u = torch.randn(2, 400, 64, 3) * torch.randn(400, 1, 1).exp()
    linear = nn.Sequential(nn.Flatten(), nn.Linear(192, 2))
    with pytest.warns(fmca.DataWarning, match="lost components"):
        fmca.decompose(linear, linear, [(x[:200], u[:200])], [(x[200:], u[200:])])


def test_a_saved_model_takes_only_the_modules_that_it_had(tmp_path):
    def network(width=2, bend=nn.Tanh):
        return nn.Sequential(nn.Linear(1, width), bend())

    with warnings.catch_warnings(action="ignore"):
        model, x = fmca.decompose(network(), network(), gaussian(1), gaussian(1)), torch.randn(5, 1)
    model.save(tmp_path / "model")
    assert fmca.load(tmp_path / "model", [network()] * 2).transform(x) == approx(model.transform(x))
    for other, message in ((network(3), "does not fit"), (network(2, nn.Sigmoid), "other outputs")):
        with pytest.raises(InputError, match=message):
            fmca.load(tmp_path / "model", (network(), other))

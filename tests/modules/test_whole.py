"""The modules in anyone's Trainer."""

import functools
import itertools

import pytest
import torch
from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import EarlyStopping, LambdaCallback
from pytest import approx
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import fmca
from fmca.errors import InputError
from fmca.modules import (
    ClassModule,
    FactorialModule,
    MaximalModule,
    PairedModule,
    PatchModule,
    SoftModule,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:lightning")


def trainer(**options):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    return Trainer(accelerator="cpu", enable_checkpointing=False, **quiet | options)


def network(inputs=1, outputs=4, last=None):
    layers = nn.Linear(inputs, 16), nn.SiLU(), nn.Linear(16, outputs)
    return nn.Sequential(*layers, nn.BatchNorm1d(outputs, affine=False), last or nn.Identity())


def loader(*parts, size=250):
    return DataLoader(TensorDataset(*parts), size)


def normal(rows):
    x = torch.randn(rows, 1)
    return x, 0.8 * x + 0.6 * torch.randn(rows, 1)


def rates_of(module, batches, **options):
    rates = []

    def note(trainer, *_):
        rates.append(trainer.optimizers[0].param_groups[0]["lr"])

    callback = LambdaCallback(on_train_batch_start=note)
    trainer(callbacks=[callback], **options).fit(module, batches)
    return rates


def test_paired_networks_learn_the_gaussian_and_are_tested_on_the_whole_pass():
    module, (x, u) = PairedModule(network(), network()), normal(4000)
    trainer(max_epochs=20).fit(module, loader(*normal(2000), torch.zeros(2000)))
    (found,) = trainer().test(module, loader(x, u, torch.zeros(4000), size=4000), verbose=False)
    assert [found[f"eigenvalue/{i}"] for i in (1, 2, 3)] == approx([1, 0.64, 0.41], abs=0.06)
    assert found["cost"] == approx(
        module.loss(*(y - y.mean(0) for y in module.eval()(x, u))).item(), abs=1e-4
    )
    assert trainer().validate(module, loader(x, u, size=93), verbose=False)[0] == approx(
        found, abs=1e-4
    )
    for batches in (loader(x, u), DataLoader(x, 250)):
        assert torch.allclose(torch.cat(trainer().predict(module, batches)), module.f(x), atol=1e-5)


def test_each_of_several_loaders_has_a_pass_of_its_own():
    x = torch.randn(500, 1)
    same, other = loader(x, x), loader(x, torch.randn(500, 1))
    module = PairedModule(nn.Linear(1, 2), nn.Linear(1, 2))
    found = trainer().test(module, [same, other], verbose=False)
    assert found[0]["eigenvalue/2/dataloader_idx_0"] > 0.9
    assert found[1]["eigenvalue/2/dataloader_idx_1"] < 0.05


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"max_epochs": 5}, 40),
        ({"max_steps": 30}, 30),
        ({"max_epochs": 5, "max_steps": 1000}, 40),
        ({"max_epochs": 5, "limit_train_batches": 4}, 20),
    ],
)
def test_the_rate_falls_to_0_at_the_trainers_last_step(options, steps):
    rates = rates_of(PairedModule(network(), network()), loader(*normal(2000)), **options)
    assert len(rates) == steps and max(rates) == approx(3e-3, rel=0.05)
    assert rates[-1] == approx(3e-3 / steps / 0.95)


def test_the_rate_is_constant_where_the_steps_cannot_be_counted():
    class Stream(torch.utils.data.IterableDataset):
        def __iter__(self):
            return (normal(100) for _ in range(5))

    rates = rates_of(PairedModule(network(), network()), DataLoader(Stream(), None), max_epochs=2)
    assert rates == [3e-3] * 10


@pytest.mark.parametrize("validated", [True, False])
def test_early_stopping_watches_the_cost(validated):
    stopping = trainer(max_epochs=50, callbacks=[EarlyStopping("cost", min_delta=10, patience=2)])
    held_out = [loader(*normal(500))] * validated
    stopping.fit(PairedModule(network(), network()), loader(*normal(500)), *held_out)
    assert stopping.current_epoch == 3


def test_the_maximal_module_pairs_x_with_itself_whatever_follows_it():
    x, module = torch.randn(500, 3), MaximalModule(nn.Linear(3, 3), nn.Linear(3, 3))
    for batches in (DataLoader(x, 100), loader(x, torch.randint(3, (500,)))):
        assert trainer().test(module, batches, verbose=False)[0]["eigenvalue/2"] > 0.98


@pytest.mark.parametrize("form", ["one-hot", "numbers", "embedding"])
def test_classes_may_be_numbers_or_one_hot(form):
    labels = torch.randint(3, (600,))
    x = torch.eye(3)[labels] + 0.1 * torch.randn(600, 3)
    batches = loader(x, torch.eye(3)[labels] if form == "one-hot" else labels, size=100)
    module = ClassModule(network(3), nn.Embedding(3, 4) if form == "embedding" else nn.Linear(3, 4))
    trainer(max_epochs=5).fit(module, batches)
    (found,) = trainer().test(module, batches, verbose=False)
    assert found["eigenvalue/3"] > 0.9 > 1e-3 > found["eigenvalue/4"]


def test_factorial_codes_find_their_own_noise():
    batches = loader(torch.randn(12, 16), torch.rand(12, 16), size=12)
    module = FactorialModule(network(16, 12), network(16, 12))
    trainer(max_epochs=60).fit(module, batches)
    assert trainer().test(module, batches, verbose=False)[0]["pairing"] == 1


def test_a_patch_module_reads_volumes_as_pairs_and_not_as_stacks():
    f, x = nn.Sequential(nn.Flatten(), nn.Linear(8, 3)), torch.randn(200, 1, 2, 2, 2)
    (found,) = trainer().test(PatchModule(f), loader(x, x), verbose=False)
    assert found["eigenvalue/3"] > 0.95


class Agreement(nn.Module):
    def forward(self, f, g):
        return (f - g).square().mean()


def test_a_cost_of_ones_own_is_the_one_that_is_tested():
    module, (x, u) = PairedModule(nn.Linear(1, 2), nn.Linear(1, 2), loss=Agreement()), normal(300)
    (found,) = trainer().test(module, loader(x, u, size=70), verbose=False)
    assert found["cost"] == approx(Agreement()(module.f(x), module.g(u)).item(), rel=1e-5)


def test_a_checkpoint_of_ones_own_module_names_what_it_needs_and_keeps_the_rest(tmp_path):
    def networks():
        return {name: network(last=nn.Softmax(1)) for name in "fg"}

    loss, optimizer = fmca.FMCALoss(0.02, "trace", 0.5), functools.partial(torch.optim.SGD, lr=0.1)
    module = SoftModule(**networks(), balance=0.3, loss=loss, optimizer=optimizer)
    fitted, path = trainer(max_epochs=1), tmp_path / "own.ckpt"
    fitted.fit(module, loader(*normal(500)))
    fitted.save_checkpoint(path)
    with pytest.raises(InputError, match=r"load_from_checkpoint\(path, f=f, g=g\)"):
        SoftModule.load_from_checkpoint(path)
    with pytest.raises(InputError, match="do not fit the weights"):
        SoftModule.load_from_checkpoint(path, f=network(2), g=network())
    loaded = SoftModule.load_from_checkpoint(path, **networks())
    assert (loaded.balance, loaded.loss.eps, loaded.loss.objective) == (0.3, 0.02, "trace")
    torch.testing.assert_close(loaded.state_dict(), module.state_dict())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PairedModule(network, network()), "Give a built nn.Module"),
        (lambda: PatchModule(network(), schedule="cosine"), "constant, triangle"),
        (lambda: PatchModule(network()).pair(torch.ones(2, 1)), "Have the loader give"),
        (lambda: ClassModule(network(), network())(*normal(5)), "class one-hot"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        *(f"experiment=digits_{variant}" for variant in ("pt", "c", "m", "fc", "ae")),
        "experiment=digits_pt reference.views=3",
        "experiment=digits_c method=cross_entropy",
        "experiment=series",
    ],
)
def test_a_built_module_improves_by_epochs_and_its_checkpoint_needs_nothing(tmp_path, overrides):
    config = fmca.compose(*overrides.split(), "budget=smoke", "batch_size=50", "components=8")
    module, data = fmca.build(config)
    fitted = trainer(max_epochs=5)
    (before,) = fitted.test(module, data, verbose=False)
    fitted.fit(module, data)
    (after,) = fitted.test(module, data, verbose=False)
    assert after["cost"] < before["cost"]
    assert fitted.global_step == 5 * (len(data.data.train) // 50)
    fitted.save_checkpoint(tmp_path / "built.ckpt")
    loaded = type(module).load_from_checkpoint(tmp_path / "built.ckpt")
    codes = [torch.cat(trainer().predict(each, data)) for each in (module, loaded)]
    assert codes[0].shape == (len(data.data.test), 8) and codes[0].equal(codes[1])


def test_a_data_module_without_a_trainer_goes_on_to_new_epochs():
    _, data = fmca.build(fmca.compose("budget=smoke", "batch_size=500"))
    batches = data.train_dataloader()
    found = [x for _ in range(2) for x, _ in batches]
    expected = itertools.islice(data.batches(0, torch.device("cpu")), 8)
    assert all(x.equal(other) for x, (other, _) in zip(found, expected, strict=True))


def test_a_mean_in_the_outputs_is_no_gain():
    """An untrained BatchNorm leaves one, so the first epoch would pass for the best."""
    f, g = nn.Linear(1, 1), nn.Linear(1, 1)
    for side in (f, g):
        nn.init.constant_(side.bias, 5)
    rows = loader(torch.randn(2000, 1), torch.randn(2000, 1))
    (found,) = trainer().test(PairedModule(f, g), rows, verbose=False)
    assert found["cost"] == approx(0, abs=0.01)


class Weighted(PairedModule):
    def __init__(self, f, g, weight=0.1, **options):
        super().__init__(f, g, **options)
        self.save_hyperparameters(ignore=["f", "g"])


def test_ones_own_optimiser_is_asked_for_and_never_replaced(tmp_path):
    sgd, rows = functools.partial(torch.optim.SGD, lr=1e-5), loader(*normal(500))
    fitting, path = trainer(max_epochs=1), tmp_path / "own.ckpt"
    fitting.fit(Weighted(network(), network(), 0.5, loss=fmca.FMCALoss(0.1), optimizer=sgd), rows)
    fitting.save_checkpoint(path)
    loaded = Weighted.load_from_checkpoint(path, f=network(), g=network())
    assert (loaded.hparams.weight, loaded.loss.eps) == (0.5, 0.1)
    with pytest.raises(InputError, match="optimizer=optimizer"):
        trainer(max_epochs=1).fit(loaded, rows)
    again = trainer(max_epochs=1)
    again.fit(Weighted.load_from_checkpoint(path, f=network(), g=network(), optimizer=sgd), rows)
    assert isinstance(again.optimizers[0], torch.optim.SGD)


def test_training_on_ends_the_schedule_at_the_new_last_step():
    module, fitting, rows = (
        PairedModule(network(), network()),
        trainer(max_epochs=2),
        loader(*normal(500)),
    )
    fitting.fit(module, rows)
    fitting.fit_loop.max_epochs = 4
    fitting.fit(module, rows)
    assert fitting.optimizers[0].param_groups[0]["lr"] == 0


def test_two_views_may_come_as_one_item():
    x, u = normal(10)
    assert PatchModule(network()).pair([[x, u], torch.zeros(10)]) == (x, u)


@pytest.mark.parametrize(
    ("module", "x", "u", "message"),
    [
        (PairedModule(nn.Linear(1, 4), nn.Linear(1, 4)), *torch.ones(2, 20, 10, 1), "mean over"),
        (ClassModule(network(), network(3)), torch.ones(3, 1), torch.arange(1, 4), "from 1 to 3"),
    ],
)
def test_outputs_over_time_and_classes_from_1_are_refused(module, x, u, message):
    with pytest.raises(InputError, match=message):
        trainer(max_epochs=1).fit(module, loader(x, u))

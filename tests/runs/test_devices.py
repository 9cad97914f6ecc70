import subprocess
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch import Trainer
from pytest import approx

import fmca
from fmca.core.costs import COSTS
from fmca.errors import InputError
from fmca.hardware import devices
from fmca.modules.base import FMCAModule
from fmca.modules.batches import PairDataModule
from fmca.references import augment
from fmca.runs.assembly import Job
from fmca.runs.callbacks.checkpoints import Milestones, checkpoint_files
from fmca.runs.callbacks.curves import Curves
from fmca.storage.targets import instantiate
from tests.data.test_taxi import NAMES
from tests.helpers import compose, run
from tests.runs.pretend import DeviceError, machine, pretend

pytestmark = pytest.mark.slow

STEPS = 5
SMALL = (
    f"budget=smoke trainer.max_steps={STEPS} batch_size=32 components=8 trainer.precision=32-true"
)
IMAGES = "dataset.limit=64 budget.classifier.steps=2 budget.decoder.steps=2"
VARIANTS = {
    "gauss": "",
    "spiral": "objective=trace",
    "series": "",
    "digits_pt": IMAGES,
    "digits_c": IMAGES,
    "digits_m": IMAGES,
    "digits_fc": f"{IMAGES} optimizer=adam",
    "digits_ae": IMAGES,
}


@pytest.fixture(autouse=True)
def _leave_torch_as_it_was():
    yield
    torch.use_deterministic_algorithms(False)
    augment._colour_maps.cache_clear()


def run_on(kind, folder, overrides):
    """The record, and the most waits of a step. The first step, which copies the data over, is
    left out, and so are the seldom points of the curves and checkpoints."""
    waits, advance = Counter(), Trainer.fit

    def counted(function, sign):
        def wrapper(self, *args, **kwargs):
            trainer = self.trainer if sign > 0 else args[0]
            step, before = trainer.global_step - (sign < 0), gpu.waits
            try:
                return function(self, *args, **kwargs)
            finally:
                waits[step] += sign * (gpu.waits - before)

        return wrapper

    def fit(trainer, *args, **kwargs):
        loop = type(trainer.fit_loop.epoch_loop)
        patch.setattr(loop, "advance", counted(loop.advance, 1))
        advance(trainer, *args, **kwargs)

    with pytest.MonkeyPatch.context() as patch, pretend(kind) as gpu:
        patch.setattr(Trainer, "fit", fit)
        patch.setattr(Milestones, "_save", counted(Milestones._save, -1))
        patch.setattr(Curves, "on_train_batch_end", counted(Curves.on_train_batch_end, -1))
        record = run(folder, overrides)
    assert record.provenance["device"] == kind
    most = max(count for step, count in waits.items() if step > min(waits))
    if most > (0 if kind == "cuda" else 2):
        raise DeviceError(f"a step waits {most} times")
    return record, most


def check_variant(kind, folder, overrides):
    # The CPU rounds Muon's steps as the device does, whether or not it has bfloat16 itself.
    with mock.patch("fmca.modules.optimizers.has_bfloat16", return_value=kind == "cuda"):
        on_cpu = run(folder / "cpu", overrides)
    record, waits = run_on(kind, folder / kind, overrides)
    assert waits >= (kind == "mps")
    assert record.spectrum == approx(on_cpu.spectrum, abs=0.03)
    checkpoint_files(folder / "cpu")[0].unlink()  # The CPU's run goes on from its first step.
    resumed, _ = run_on(kind, folder / "cpu", overrides)
    assert resumed.spectrum == approx(on_cpu.spectrum, abs=0.03)
    assert fmca.load(folder / kind).spectrum_ == approx(record.spectrum)


@pytest.mark.parametrize("experiment", VARIANTS)
@pytest.mark.parametrize("kind", ["cuda", "mps"])
def test_a_variant_trains_evaluates_saves_and_resumes_as_on_the_cpu(tmp_path, kind, experiment):
    repeatable = "+trainer.deterministic=true" if kind == "cuda" else ""
    overrides = f"experiment={experiment} {SMALL} {VARIANTS[experiment]} {repeatable}"
    check_variant(kind, tmp_path, overrides)


@pytest.mark.parametrize("kind", ["cuda", "mps"])
def test_several_views_train_as_on_the_cpu(tmp_path, kind):
    check_variant(kind, tmp_path, f"experiment=digits_pt {SMALL} {IMAGES} reference.views=3")


@pytest.mark.parametrize("experiment", ["taxi", "taxi_soft"])
def test_trips_are_aggregated_on_mps_as_on_the_cpu(tmp_path, rng, experiment):
    start = rng.normal([-73.97, 40.75], 0.02, (600, 2))
    trips = np.hstack([start, start + rng.normal(0, 0.01, start.shape)])
    pd.DataFrame(trips, columns=NAMES).to_csv(tmp_path / "trips.csv", index=False)
    data = f"dataset.path={tmp_path}/trips.csv evaluation.states=[3] evaluation.cdr_cells=[]"
    check_variant("mps", tmp_path, f"experiment={experiment} {SMALL} {data}")


FAULTS = {
    "two devices": lambda x, cost: cost + (x.flatten()[:2] + torch.ones(2)).sum(),
    "numpy": lambda x, cost: cost + x.numpy().sum(),
    "float64": lambda x, cost: cost + x.double().sum(),
    "channels-last": lambda x, cost: x.repeat(1, 2, 1, 1).to(memory_format=torch.channels_last),
    "waits 3 times": lambda x, cost: cost + x.sum().item(),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_pretend_device_notices(tmp_path, monkeypatch, fault):
    cost = FMCAModule.cost
    monkeypatch.setattr(FMCAModule, "cost", lambda self, x, u: FAULTS[fault](x, cost(self, x, u)))
    with pytest.raises(DeviceError, match=fault):
        run_on("mps", tmp_path, f"experiment=digits_m {SMALL} {IMAGES}")


def test_the_pretend_device_notices_adaptive_pooling():
    torch.use_deterministic_algorithms(True)
    with pretend("cuda"):
        maps = torch.ones(2, 3, 7, 7, device="cuda").requires_grad_()
        with pytest.raises(DeviceError, match="deterministic"):
            torch.nn.AdaptiveAvgPool2d(4)(maps).sum().backward()


@pytest.mark.parametrize("objective", COSTS)
@pytest.mark.parametrize("rank", [6, 3])
def test_a_gpus_cost_and_gradient_are_the_cpus_without_a_wait(objective, rank):
    def cost_and_gradient(rows):
        rows.requires_grad_()
        cost = fmca.FMCALoss(0, objective, beta=0.5)(rows[:, :6], rows[:, 6:])
        cost.backward()
        return cost.detach(), rows.grad

    rows = torch.randn(50, 10, dtype=torch.float64)
    rows[:, rank:6] = 0
    with pretend("cuda") as gpu:
        found = cost_and_gradient(rows.to("cuda", non_blocking=True))
        assert gpu.waits == 0
    for ours, expected in zip(found, cost_and_gradient(rows), strict=True):
        assert ours.numpy() == approx(expected.numpy(), abs=1e-8)


def test_batches_sent_ahead_are_the_cpus(monkeypatch):
    monkeypatch.setattr("fmca.modules.batches.STEPS_AHEAD", 3)
    config = compose(["experiment=digits_pt", "dataset.limit=40"])
    pairs = PairDataModule(
        instantiate(config["dataset"]).load(0), instantiate(config["reference"]), 16, 0
    )
    expected = pairs.batches(2, torch.device("cpu"), 1, 2)
    with pretend("cuda") as gpu:
        batches = pairs.batches(2, gpu.device, 1, 2)
        found = [next(batches)[0].cpu() for _ in range(7)]
    assert all(x.equal(next(expected)[0]) for x in found)


def said(capsys, *overrides):
    fmca.console.messages.show_messages()
    Job.of(compose(overrides), Path()).trainers.announce()
    return capsys.readouterr().err


def test_a_run_says_where_it_runs(capsys):
    assert said(capsys, "trainer.devices=2") == "On cpu, in precision 32-true, with 2 processes\n"
    with machine("cuda"):
        expected = "On cuda (Pretend GPU), in precision bf16-mixed, with 1 process\n"
        assert said(capsys, "experiment=digits_c") == expected
    with machine("mps"):
        assert said(capsys, "experiment=digits_c").startswith("On mps, in precision 32-true")


@pytest.mark.parametrize(("capability", "advice"), [((6, 1), "an older"), ((12, 0), "a newer")])
def test_a_gpu_without_kernels_is_named_and_left_idle(capsys, capability, advice):
    with machine("cuda", capability):
        output = said(capsys)
        assert "no kernels for the Pretend GPU" in output and "On cpu" in output
        with pytest.raises(InputError, match=f"Install a build for {advice} CUDA"):
            said(capsys, "trainer.accelerator=gpu")
    with machine("cuda", (8, 6)):  # It runs the binaries of 8.0.
        assert said(capsys).startswith("On cuda")


@pytest.mark.parametrize(("built", "advice"), [(None, "a CUDA build"), ("13.0", "the driver")])
def test_a_gpu_that_torch_does_not_see_is_named(capsys, monkeypatch, built, advice):
    listed = subprocess.CompletedProcess([], 0, b"Tesla T4, 470.57\n")
    monkeypatch.setattr(devices.shutil, "which", lambda name: name)
    monkeypatch.setattr(devices.subprocess, "run", lambda *_, **__: listed)
    monkeypatch.setattr(devices.platform, "system", lambda: "Windows")
    monkeypatch.setattr(torch.version, "cuda", built)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    monkeypatch.setenv("FMCA_ACCELERATOR", "")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    output = said(capsys)
    assert "Tesla T4" in output and advice in output
    assert "Tesla" not in said(capsys, "trainer.accelerator=cpu")


def test_the_tests_stay_on_the_cpu_of_a_machine_with_a_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert devices.device_type("auto") == "cpu"


def test_the_neural_solver_seeds_no_gpu_and_leaves_the_cpus_generator(monkeypatch, rng):
    for seed in ("torch.cuda.manual_seed_all", "torch.mps.manual_seed"):
        monkeypatch.setattr(seed, lambda _: pytest.fail("a GPU was reseeded"))
    monkeypatch.setattr("fmca.inference.spectrum.neural.MAX_STEPS", 25)
    x, before = rng.normal(size=100), torch.get_rng_state()
    fmca.FMCA(2, solver="neural", random_state=0).fit(x, x + rng.normal(size=100))
    assert torch.get_rng_state().equal(before)

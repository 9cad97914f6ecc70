"""What must hold on any GPU. The tests run on pretend ones, and on a real one if there is one."""

import contextlib
import json
import signal
import sys
from unittest import mock

import numpy as np
import pytest
import torch
import torch.distributed as dist
from pytest import approx
from torch import nn

import fmca
from fmca.errors import RunError
from fmca.hardware.gpu import true_float32
from fmca.modules.base import FMCAModule
from fmca.networks.convnet import ConvNet
from fmca.networks.shared_norm import share_batch_norms
from fmca.references import augment
from fmca.runs.callbacks.checkpoints import checkpoint_files
from scripts.check_device import __main__ as device_check
from scripts.check_device import measures
from tests.helpers import compose, run, train
from tests.runs.pretend import pretend
from tests.runs.test_devices import IMAGES, SMALL, VARIANTS

pytestmark = pytest.mark.slow

real_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")
REAL = pytest.param("real", marks=real_cuda)
ANY = ["cuda", "mps", REAL]


@contextlib.contextmanager
def gpu(kind):
    augment._colour_maps.cache_clear()
    with (
        mock.patch.dict("os.environ", FMCA_ACCELERATOR="auto") if kind == "real" else pretend(kind)
    ):
        yield
    augment._colour_maps.cache_clear()


@real_cuda
@pytest.mark.parametrize("experiment", VARIANTS)
def test_a_variant_trains_on_a_real_gpu_as_on_the_cpu(tmp_path, experiment):
    overrides = f"experiment={experiment} {SMALL} {VARIANTS[experiment]} trainer.max_steps=4"
    on_cpu = run(tmp_path / "cpu", overrides)
    checkpoint_files(tmp_path / "cpu")[0].unlink()
    with gpu("real"):
        records = [run(tmp_path / name, overrides) for name in ("gpu", "cpu")]
    for record in records:
        assert record.provenance["gpu"]
        assert record.spectrum == approx(on_cpu.spectrum, abs=0.05)
    assert fmca.load(tmp_path / "gpu").spectrum_ == approx(records[0].spectrum)


@pytest.mark.parametrize("kind", ANY)
def test_a_cost_that_is_not_finite_names_its_step_and_spoils_no_checkpoint(
    tmp_path, monkeypatch, kind
):
    cost = FMCAModule.cost
    spoilt = lambda self, x, u: cost(self, x, u) * (np.nan if self.global_step == 2 else 1)  # noqa: E731
    monkeypatch.setattr(FMCAModule, "cost", spoilt)
    with gpu(kind), pytest.raises(RunError, match=r"not finite \(NaN\) at step 3"):
        run(tmp_path, f"experiment=gauss {SMALL}")
    assert [file.name for file in checkpoint_files(tmp_path)] == ["step_000000001.ckpt"]


@pytest.mark.parametrize("kind", ANY)
def test_images_that_would_fill_the_gpu_are_sent_a_batch_at_a_time(tmp_path, monkeypatch, kind):
    overrides = f"experiment=digits_c {SMALL} {IMAGES} batch_size=16 budget.decoder.batch_size=16"
    with gpu(kind):
        whole = run(tmp_path / "whole", overrides)
    sent, to = [], fmca.data.base.Rows.to
    monkeypatch.setattr(
        "fmca.data.base.Rows.to",
        lambda rows, device: sent.append(len(rows) * torch.is_grad_enabled()) or to(rows, device),
    )
    with gpu(kind), contextlib.ExitStack() as patches:
        patches.enter_context(mock.patch("torch.cuda.mem_get_info", return_value=(4096, 4096)))
        patches.enter_context(mock.patch("torch.mps.recommended_max_memory", return_value=4096))
        patches.enter_context(mock.patch("fmca.evaluation.base._block", return_value=16))
        patches.enter_context(mock.patch("fmca.modules.batches.PairDataModule.sample", sample))
        streamed = run(tmp_path / "streamed", overrides + " budget.classifier.batch_size=16")
    assert max(sent) == 16
    assert streamed.spectrum == approx(whole.spectrum, abs=0.01)


def sample(pairs, original=fmca.modules.batches.PairDataModule.sample):
    with torch.no_grad():  # It stays on the CPU, so it is not counted.
        return original(pairs)


@pytest.mark.parametrize("kind", ANY)
def test_a_gpu_out_of_memory_names_the_batch(tmp_path, monkeypatch, kind):
    def too_large(self, x, u):
        if kind == "real":
            return x.new_empty(10**12)
        raise RuntimeError("MPS backend out of memory") if kind == "mps" else torch.OutOfMemoryError

    monkeypatch.setattr(FMCAModule, "cost", too_large)
    with gpu(kind), pytest.raises(RunError, match="out of memory, with batch_size=32"):
        run(tmp_path, f"experiment=gauss {SMALL}")


@pytest.mark.parametrize("experiment", ["gauss", "spiral", "taxi", "taxi_soft", "series"])
def test_the_papers_budget_keeps_coordinates_in_float32(experiment):
    assert (
        compose([f"experiment={experiment}", "budget=paper"])["trainer"]["precision"] == "32-true"
    )


def test_a_run_convolves_without_tf32_and_puts_the_setting_back(tmp_path, monkeypatch):
    seen, convolve = set(), nn.functional.conv2d
    monkeypatch.setattr(
        nn.functional,
        "conv2d",
        lambda *given, **more: (
            seen.add(torch.backends.cudnn.allow_tf32) or convolve(*given, **more)
        ),
    )
    run(tmp_path, f"experiment=digits_c {SMALL} {IMAGES}")
    assert seen == {False} and torch.backends.cudnn.allow_tf32


@real_cuda
def test_a_real_gpu_convolves_to_float32s_digits():
    layer, maps = nn.Conv2d(64, 64, 3), torch.randn(64, 64, 16, 16)
    expected = layer(maps)
    with true_float32:
        assert (layer.cuda()(maps.cuda()).cpu() - expected).norm() < 1e-5 * expected.norm()


class Placed(nn.Sequential):
    """Notes where it runs. A ``stray`` tensor does not move with it."""

    places = set()  # noqa: RUF012

    def __init__(self, stray=False):
        super().__init__(nn.Conv1d(2, 8, 3), nn.Tanh(), nn.Flatten(), nn.Linear(48, 3))
        self.offset = torch.zeros(8) if stray else 0

    def forward(self, signals):
        outputs = super().forward(signals + self.offset)
        Placed.places.add(outputs.device.type)
        return outputs


def signals(rows):
    x = torch.randn(rows, 2, 8, generator=torch.Generator().manual_seed(rows))
    return x, x + 0.5 * torch.randn(x.shape, generator=torch.Generator().manual_seed(1))


@pytest.mark.filterwarnings("ignore::fmca.errors.DataWarning")
@pytest.mark.parametrize("stray", [False, True])
@pytest.mark.parametrize("kind", ANY)
def test_the_estimator_and_decompose_give_the_cpus_results_on_a_gpu(monkeypatch, kind, stray):
    monkeypatch.setattr("fmca.inference.spectrum.neural.MAX_STEPS", 25)
    networks, (x, u) = (Placed(stray), Placed(stray)), signals(300)
    works = (
        lambda: fmca.decompose(*networks, [signals(200)], [(x, u)]),
        lambda: fmca.FMCA(3, networks=networks, random_state=0).fit(x.numpy(), u.numpy()),
    )
    for work in works:
        expected = work()
        Placed.places.clear()
        with gpu(kind):
            found = work()
        assert (Placed.places == {"cpu"}) == stray
        assert found.spectrum_ == approx(expected.spectrum_, abs=1e-4)
        assert found.transform(x.numpy()) == approx(expected.transform(x.numpy()), abs=2e-3)


@real_cuda
def test_dropout_on_a_real_gpu_follows_the_seed_and_leaves_its_generator(monkeypatch, rng):
    monkeypatch.setattr("fmca.inference.spectrum.neural.MAX_STEPS", 25)
    networks = [nn.Sequential(nn.Linear(1, 16), nn.Dropout(), nn.Tanh(), nn.Linear(16, 3))] * 2
    x, before = rng.normal(size=300), torch.cuda.get_rng_state()
    u = x + rng.normal(size=300)
    with gpu("real"):
        fits = [fmca.FMCA(2, networks=networks, random_state=0).fit(x, u) for _ in range(2)]
    assert fits[0].spectrum_ == approx(fits[1].spectrum_, abs=1e-6)
    assert torch.cuda.get_rng_state().equal(before)


def cuda_gradient(rank=None, store=None):
    torch.manual_seed(0)
    images = torch.rand(41, 1, 8, 8, dtype=torch.float64)
    network = ConvNet([1, 8, 8], 8, width=4, hidden=16).double().calibrate(images)
    if rank is not None:  # NCCL would want a GPU for each process.
        dist.init_process_group("gloo", (store / "group").as_uri(), world_size=2, rank=rank)
        share_batch_norms(network.cuda())
        images = images.tensor_split([17])[rank].cuda()
    fmca.FMCALoss()(*network(images).chunk(2, dim=1)).backward()
    flat = torch.cat([weight.grad.flatten() for weight in network.parameters()]).cpu()
    if rank is not None:
        torch.save(flat, store / f"{rank}.pt")
        dist.destroy_process_group()
    return flat


@real_cuda
def test_two_processes_on_a_real_gpu_give_the_cpus_gradient(tmp_path):
    torch.multiprocessing.start_processes(cuda_gradient, (tmp_path,), nprocs=2)
    mean = sum(torch.load(tmp_path / f"{rank}.pt") for rank in (0, 1)) / 2
    assert torch.allclose(mean, cuda_gradient(), atol=1e-8)


def check_device(monkeypatch, tmp_path, kind, *words):
    monkeypatch.setattr(measures, "WARM_STEPS", 4)
    monkeypatch.setattr(measures, "SECONDS", 0.01)
    small = ["batch_size=16", "components=4", "trainer.precision=32-true", *words]
    monkeypatch.setattr(sys, "argv", ["check", "--out", str(tmp_path / "check.json"), *small])
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)  # As in a job that was started with &.
    try:
        with gpu(kind):
            device_check.main()
    finally:
        signal.signal(signal.SIGINT, before)
    return json.loads((tmp_path / "check.json").read_text("utf-8"))["experiments"]


@pytest.mark.parametrize("kind", ["cuda", "mps"])
def test_check_device_passes_a_sound_gpu(monkeypatch, tmp_path, capsys, kind):
    words = "network=mlp", "network.head=sigmoid", "--only", "gauss,cifar10_pt,cifar10_c"
    probes = [
        "budget.vgg16._target_=fmca.networks.decoders.ConvDecoder",
        "budget.classifier.network.width=8",
        *(f"budget.{probe}.batch_size=8" for probe in ("classifier", "decoder")),
    ]
    for name, found in check_device(monkeypatch, tmp_path, kind, *probes, *words).items():
        assert (found["evaluation_hours"] > 0) == name.startswith("cifar")
        assert found["faults"] == [] and found["resume_error"] < 1e-6
        assert found["hours"] == approx(found["steps"] / found["steps_a_second"] / 3600)
    assert "Every check passed" in capsys.readouterr().out


@pytest.mark.parametrize("fault", ["gradient_error_float32", "resume_error", "no kernel"])
def test_check_device_fails_a_faulty_gpu(monkeypatch, tmp_path, capsys, fault):
    cost = FMCAModule.cost

    def faulty(self, x, u):
        value = cost(self, x, u)
        if x.is_cuda and fault == "no kernel":
            raise RuntimeError("no kernel image is available")
        return 2 * value - value.detach() if x.is_cuda else value

    if fault == "resume_error":
        monkeypatch.setattr(torch.optim.Optimizer, "load_state_dict", lambda *_: None)
    else:
        monkeypatch.setattr(FMCAModule, "cost", faulty)
    with pytest.raises(SystemExit, match="1"):
        check_device(monkeypatch, tmp_path, "cuda", "network=mlp", "--only", "gauss")
    assert f"gauss: {fault}" in capsys.readouterr().err
    assert fault in (tmp_path / "check.json").read_text("utf-8")


def test_check_device_without_a_gpu_says_so():
    assert "no GPU to check" in train(module="scripts.check_device", status=2)

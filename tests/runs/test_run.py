import getpass
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import torch
from hatchling.build import build_wheel
from pytest import approx

import fmca
from fmca.data.images import Digits
from fmca.errors import RunError
from fmca.modules.base import FMCAModule
from fmca.runs.callbacks.checkpoints import checkpoint_files
from tests.helpers import ROOT, result_of, run, train

VARIANTS = ("m", "pt", "c", "fc", "ae")


@pytest.mark.slow
def test_the_gaussian_is_learned(tmp_path, capsys):
    sizes = "dataset.samples=200000 dataset.held_out=400000 trainer.max_steps=500"
    record = run(tmp_path, f"experiment=gauss dataset.rho=0.7 {sizes}")
    assert record.spectrum[:6] == approx(0.49 ** np.arange(6), abs=0.02)
    assert record.array("eigenvalues")[-1, :4] == approx(0.49 ** np.arange(4), abs=0.04)
    last = (tmp_path / "metrics.csv").read_text("utf-8").splitlines()[-1].split(",")
    assert -float(last[1]) / 2 == approx(record.metrics["true_tsd"], abs=0.06)
    assert record.metrics["basis_2_correlation"] > 0.999
    assert f"{record.spectrum[1]:.4f}     0.4900" in capsys.readouterr().out
    text = (tmp_path / "record.json").read_text("utf-8")
    assert list(json.loads(text)) == [
        "format",
        "experiment",
        "budget",
        "config",
        "spectrum",
        "metrics",
        "provenance",
    ]
    assert '"/' not in text and getpass.getuser() not in text.replace('"', " ").split()


@pytest.mark.slow
def test_factorial_codes_single_out_every_digit_and_can_be_loaded(tmp_path):
    record = run(
        tmp_path,
        "experiment=digits_fc trainer.max_steps=25 budget.decoder.steps=5 "
        "budget.classifier.steps=5",
    )
    assert record.metrics["s_t"] > 0.98
    assert record.metrics["pairing"] > 0.99 > record.metrics["untrained_pairing"]
    assert record.metrics["mean_image_r_err"] == approx(
        (Digits().load(0).train.x / 255).var(0, correction=0).mean().item()
    )
    images = Digits().load(0).train.x
    codes = fmca.load(tmp_path).transform(images)
    assert codes.T @ codes / len(codes) == approx(np.eye(128), abs=0.02)
    assert (fmca.load(tmp_path).cdr(images).argmax(1) == np.arange(len(images))).all()


def test_class_codes_classify_the_digits(tmp_path):
    record = run(
        tmp_path,
        "experiment=digits_c trainer.max_steps=40 budget.decoder.steps=5 "
        "budget.classifier.steps=100",
    )
    assert record.metrics["accuracy"] > 0.96
    assert record.spectrum[9] > 0.5 > 1e-3 > record.spectrum[10]


@pytest.mark.slow
def test_the_same_seed_gives_the_same_record_and_another_does_not(tmp_path):
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        run(tmp_path / name, f"experiment=digits_pt budget=smoke trainer.max_steps=4 seed={seed}")
    assert result_of(tmp_path / "a") == result_of(tmp_path / "b") != result_of(tmp_path / "c")
    checkpoint = torch.load(checkpoint_files(tmp_path / "a")[0], weights_only=True)
    assert checkpoint["state_dict"]["loss.filter._extra_state"][0] == 4


def test_a_nan_stops_the_run_names_the_step_and_keeps_the_checkpoint(tmp_path, monkeypatch):
    cost = FMCAModule.cost
    monkeypatch.setattr(
        FMCAModule,
        "cost",
        lambda self, x, u: cost(self, x * (torch.nan if self.global_step == 6 else 1), u),
    )
    with pytest.raises(RunError, match=r"(?s)step 7.*Lower optimizer.matrix_lr"):
        run(tmp_path, "budget=smoke checkpoint_seconds=0")
    checkpoint = torch.load(checkpoint_files(tmp_path)[0], weights_only=True)
    assert checkpoint["global_step"] == 6
    assert checkpoint["state_dict"]["f.readout.weight"].isfinite().all()
    assert not (tmp_path / "record.json").exists()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("experiment=cifar1O_fc", "Did you mean 'cifar10_fc'"),
        ("epsilon=-1", "epsilon is -1. Give a number that is at least 0"),
        ("dataset.rh=0.5", "--cfg job"),
        ("dataset.rho=1", "between -1 and 1"),
        ("reference=label", "needs images and labels"),
        ("network=convnet budget=smoke", "network=mlp"),
        ("dataset=table", "dataset.path=VALUE"),
        ("experiment=taxi", "no trip files"),
        ("experiment=mnist_fc dataset.download=false", "mnist.npz is missing"),
        ("+runner.snapshots=5 budget=smoke", "like [0.1,0.5,1]"),
        ("experiment=digits_ae budget=smoke reference_network=mlp", "has no network g"),
        ("experiment=digits_ae budget=smoke reference=label", "Choose reference=same"),
        ("budget=smoke network.width=1000000", "too large to train"),
        ("budget=smoke network.depth=1000000", "Lower the width or the depth"),
        ("optimizer.matrix_lr=-1", "optimizer.matrix_lr is -1"),
        ("resume=nowhere", "no config.json"),
    ],
)
def test_bad_settings_get_a_short_message_before_any_work(tmp_path, overrides, message):
    output = train(overrides, status=2, cwd=tmp_path, env={"FMCA_DATA": str(tmp_path)})
    assert message in output
    assert len(output.splitlines()) <= 5  # Two lines say what runs, and where.
    assert not list(tmp_path.rglob("*.ckpt"))


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", ["mnist", "cifar10", "cifar100"])
@pytest.mark.slow
def test_every_paper_image_variant_takes_steps_and_evaluates(
    tmp_path, monkeypatch, rng, name, variant
):
    images = rng.integers(
        256, size=(10, 28, 28, 1) if name == "mnist" else (10, 32, 32, 3), dtype=np.uint8
    )
    labels = np.arange(10) * (11 if name == "cifar100" else 1)
    np.savez(
        tmp_path / name,
        train_images=images,
        train_labels=labels,
        test_images=images,
        test_labels=labels,
    )
    monkeypatch.setenv("FMCA_DATA", str(tmp_path))
    monkeypatch.setattr(
        "lightning.pytorch.Trainer.save_checkpoint", lambda *_, **__: None
    )  # 400 MB each.
    probes = " ".join(
        f"budget.{probe}.steps=1 budget.{probe}.batch_size=2" for probe in ("classifier", "decoder")
    )
    record = run(
        tmp_path / "run",
        f"experiment={name}_{variant} budget=paper batch_size=4 trainer.max_steps=2 {probes} "
        "evaluation.partial_bases=[]",
    )
    (tmp_path / "run" / "model.fmca").unlink()
    assert np.isfinite([*record.array("costs"), *record.metrics.values()]).all()
    assert (
        record.spectrum[1] > 0 == approx(record.spectrum[10], abs=1e-6)
    )  # Ten images have rank ten.


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_multirun_over_epsilon_and_networks(tmp_path, variant):
    train(
        f"-m experiment=digits_{variant} budget=smoke trainer.max_steps=2 epsilon=1e-3,1e-1 "
        f"network=mlp,convnet hydra.sweep.dir={tmp_path}"
    )
    configs = [
        json.loads(path.read_text("utf-8"))["config"]
        for path in sorted(tmp_path.glob("*/record.json"))
    ]
    found = [
        (config["epsilon"], config["network"]["_target_"].split(".")[-1]) for config in configs
    ]
    assert found == [(1e-3, "MLP"), (1e-3, "ConvNet"), (0.1, "MLP"), (0.1, "ConvNet")]


def test_both_readings_of_the_patches_run_with_crops_alone(tmp_path):
    record = run(
        tmp_path,
        "experiment=digits_pt budget=smoke reference=image_patch reference.augment.full=false",
    )
    assert record.spectrum[1] > 0.3


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = "import fmca.cli.main as m; assert 'site' in m.Path(m.__file__).parts; m.main()"
    arguments = [
        "train",
        "experiment=digits_fc",
        "budget=smoke",
        "trainer.max_steps=2",
        "hydra.run.dir=run",
    ]
    subprocess.run(
        [sys.executable, "-c", script, *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        check=True,
    )
    assert result_of(tmp_path / "run")[0][0] == 1


def test_multivariate_codes_keep_their_dimensions(tmp_path):
    probes = "budget.classifier.steps=1 budget.decoder.steps=1"
    sizes = "components=32 batch_size=128 trainer.max_steps=40"
    record = run(tmp_path, f"experiment=digits_m {sizes} {probes}")
    assert np.sum(record.spectrum > 0.5) >= 29 and record.metrics["s_a"] > 0.9


def test_a_large_decoder_learns_images_by_heart_up_to_its_rank(tmp_path):
    decoder = (
        "budget.decoder.network.width=64 budget.decoder.steps=300 budget.decoder.batch_size=64"
    )
    few = "dataset=digits dataset.limit=40 trainer.max_steps=2 batch_size=40 components=8"
    overrides = f"experiment=long/cifar10_fc {few} {decoder} budget.decoder.rank=5"
    record = run(tmp_path, f"{overrides} budget.classifier.steps=1")
    images = Digits(limit=40).load(0).train.x.flatten(1).double() / 255
    beyond = torch.linalg.svdvals(images - images.mean(0))[5:].square().sum() / images.numel()
    assert record.metrics["r_err"] == approx(beyond.item(), rel=0.1)

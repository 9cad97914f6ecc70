"""Learning from signals: without labels, by folds of subjects, and on the phone sensors."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import soundfile
import tifffile
import torch
from pytest import approx

import fmca
from fmca.data import activities
from fmca.data.base import Data, Rows
from fmca.references.perturb import Perturb
from scripts.benchmarks.signal_kinds import rhythms
from tests.helpers import run, train

BRIEF = "trainer.max_steps=60 batch_size=64 components=16 budget.classifier.steps=30"


def saved(folder, **arrays):
    for name, array in arrays.items():
        np.save(folder / name, array)
    return " ".join(f"dataset.{name}={folder}/{name}.npy" for name in arrays)


def test_views_follow_each_channels_unit_and_keep_a_channel():
    trials, unit = torch.randn(200, 2, 100), torch.tensor([[1e-6], [1e3]])
    views = []
    for x in (trials, unit * (trials + 5)):
        perturb, generator = Perturb(drop=0.9), torch.Generator().manual_seed(0)
        perturb.measure(Data(Rows(x), Rows(x)))
        views.append(perturb(x, lambda n, g=generator: torch.rand(200, n, generator=g)))
    assert views[0].shape == (200, 2, 50) and views[0].std(2).amax(1).min() > 0.3
    assert (views[1] / unit - 5).numpy() == approx(views[0].numpy(), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("more", ["signals_pt", "signals_pt reference.views=4", "signals_c"])
def test_training_beats_the_untrained_network_and_reads_any_length(tmp_path, rng, more):
    labels = rng.integers(3, size=500)
    x = 1e-6 * rhythms(2 * labels, rng, 128)
    record = run(
        tmp_path / "run", f"experiment={more} {saved(tmp_path, x=x, labels=labels)} {BRIEF}"
    )
    assert record.metrics["linear_accuracy"] > 0.85
    assert record.metrics["few_label_accuracy"] > record.metrics["untrained_few_label_accuracy"]
    model = fmca.load(record.folder)
    codes = model.transform([x[0], x[1, :, :90]])
    assert codes[0] == approx(model.transform(x[:5])[0], abs=1e-3) and np.isfinite(codes).all()


@pytest.mark.slow
def test_a_sweep_over_folds_ends_in_one_row(tmp_path, rng):
    files = saved(tmp_path, x=rng.normal(size=(120, 1, 32)), groups=np.arange(120) // 20)
    sweep = f"-m experiment=signals_pt {files} {BRIEF} dataset.folds=3 dataset.fold=0,1,2"
    train(f"{sweep} trainer.max_steps=2 hydra.sweep.dir={tmp_path}/sweep")
    assert pd.read_csv(tmp_path / "sweep" / "summary.csv").runs.tolist() == [3]


@pytest.mark.slow
def test_deep_pictures_train_and_transform_with_their_values(tmp_path, rng):
    for number in range(60):
        (tmp_path / "all" / str(number % 2)).mkdir(parents=True, exist_ok=True)
        picture = rng.integers(20, size=(5, 8, 8), dtype=np.uint16) + 3000
        picture[4] += 40 * (number % 2)
        file = tmp_path / "all" / str(number % 2) / f"{number}.tif"
        tifffile.imwrite(file, picture, photometric="minisblack")
    data = f"dataset=images dataset.path={tmp_path}/all dataset.size=8 budget.decoder.steps=2"
    record = run(tmp_path / "run", f"experiment=digits_c {data} {BRIEF} trainer.max_steps=20")
    assert record.metrics["linear_accuracy"] == 1
    train(
        f"transform {record.folder} {tmp_path}/all --out {tmp_path}/codes.csv",
        module="tests.command",
    )
    codes = pd.read_csv(tmp_path / "codes.csv")
    assert abs(np.corrcoef(codes.basis_2, codes.file.str[0] == "1")[0, 1]) > 0.9


@pytest.mark.slow
def test_the_phone_sensors_have_the_published_split_and_folds_leave_it_alone(real):
    real("hapt")
    data, fold = activities.Activities().load(0), activities.Activities(3, 1).load(0)
    assert len(data.train) + len(data.test) == 10_411
    assert tuple(data.held_out_groups) == activities.TEST_USERS
    assert len(fold.train) + len(fold.test) == len(data.train)
    assert len(set(fold.held_out_groups) - set(activities.TEST_USERS)) == 7


def test_the_phone_sensors_unpack_from_an_archive_within_the_archive(tmp_path, monkeypatch):
    inner = io.BytesIO()
    with zipfile.ZipFile(inner, "w") as archive:
        archive.writestr("RawData/labels.txt", "1 1 2 1 256\n1 1 7 257 400\n2 2 6 11 138\n")
        for name in (
            "acc_exp01_user01",
            "gyro_exp01_user01",
            "acc_exp02_user02",
            "gyro_exp02_user02",
        ):
            archive.writestr(f"RawData/{name}.txt", "".join(f"{n} 0 0\n" for n in range(400)))
    with zipfile.ZipFile(tmp_path / "hapt.zip", "w") as archive:
        archive.writestr("set.zip", inner.getvalue())
    monkeypatch.setenv("FMCA_DATA", str(tmp_path))
    monkeypatch.setattr(activities, "ARCHIVE", activities.Archive("hapt.zip", [], None))
    data = activities.Activities(download=False).load(0)
    assert sorted(data.train.x[:, 0, 0].tolist()) == [0, 64, 128]
    assert (data.test.x[:, 3, 0].tolist(), data.test.labels.tolist()) == ([10], [5])


@pytest.mark.slow
def test_a_fold_goes_on_with_labels_from_its_own_run_alone(tmp_path, rng):
    files = saved(tmp_path, x=rng.normal(size=(120, 1, 200)), labels=np.arange(120) % 2)
    short = f"{files} {BRIEF} trainer.max_steps=2 dataset.folds=3"
    first = run(tmp_path / "first", f"experiment=signals_pt {short} dataset.fold=0")
    later = f"experiment=signals_c {short} init={first.folder}"
    assert run(tmp_path / "same", f"{later} dataset.fold=0").provenance["init"]
    with pytest.raises(ValueError, match="from its own"):
        run(tmp_path / "other", f"{later} dataset.fold=1")


def test_a_trained_encoder_refuses_another_unit_and_another_rate(tmp_path, rng):
    for rate in (100, 250):
        soundfile.write(tmp_path / f"{rate}.wav", rng.uniform(-0.5, 0.5, 15_000), rate)
    job = f"experiment=signals_pt {BRIEF} dataset.window=100 dataset.x={tmp_path}"
    run(tmp_path / "first", f"{job}/100.wav")
    assert fmca.load(tmp_path / "first").rates[0] == 100
    for unit in (1e-6, 1e6):
        with pytest.raises(ValueError, match="another unit"):
            fmca.load(tmp_path / "first").transform(unit * rng.uniform(-0.5, 0.5, (1, 1, 300)))
    with pytest.raises(
        ValueError, match="250 samples a second, and the model has learned from 100"
    ):
        run(tmp_path / "second", f"{job}/250.wav init={tmp_path / 'first'}")

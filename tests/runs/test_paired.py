"""experiment=paired, and runs on a user's own shapes and modules."""

import numpy as np
import pandas as pd
import pytest
import torch
from PIL import Image
from pytest import approx
from scipy.io import wavfile
from torch import nn

import fmca
from fmca.data.paired import PairedFiles
from fmca.errors import InputError
from fmca.runs.callbacks.checkpoints import checkpoint_files
from scripts.benchmarks.signal_kinds import planted
from tests.helpers import result_of, run

pytestmark = pytest.mark.slow

BRIEF = "trainer.max_steps=40 batch_size=64 components=6 runner.snapshots=[0.5,1]"


def paired(folder, overrides="", **sides):
    for name, side in sides.items():
        np.save(folder / name, side)
    paths = " ".join(f"dataset.{name}={folder}/{name}.npy" for name in sides)
    return run(folder / "run", f"experiment=paired {paths} {BRIEF} {overrides}")


def pictures_of(rng, labels):
    images = rng.integers(60, size=(len(labels), 12, 12, 3), dtype=np.uint8)
    images[np.arange(len(labels)), :, :, labels] += 150
    return images


def test_planted_signals_give_five_components_and_a_model_of_their_bases(tmp_path, rng):
    x, u = planted(rng, 3000, 1)
    record = paired(tmp_path, "trainer.max_steps=250 components=16", x=x[:1000], u=u[:1000])
    assert record.metrics["clear_components"] == 5 and record.spectrum[5] > 0.85
    assert record.metrics["score"] > 5 > record.metrics["untrained_score"]
    model = fmca.load(record.folder)
    f_hat, g_hat = model.transform(x[1000:], u[1000:])
    assert np.corrcoef(f_hat[:, 5], g_hat[:, 5])[0, 1] > 0.9
    assert model.spectrum_interval_ == approx(record.array("spectrum_interval"))
    assert str(tmp_path) not in (record.folder / "record.json").read_text("utf-8")
    run(tmp_path / "again", f"evaluate={record.folder}")
    assert result_of(tmp_path / "again")[0] == approx(record.spectrum)


def test_a_run_that_loses_components_says_so_in_its_record_and_its_model(tmp_path, rng):
    x, u = planted(rng, 1000, 1)
    with pytest.warns(fmca.DataWarning, match="lost components.*trainer.max_steps"):
        record = paired(tmp_path, "network=mlp", x=x, u=u)
    assert (
        "lost components"
        in record.provenance["warnings"][-1]
        == fmca.load(record.folder).warnings_[-1]
    )


def test_sounds_of_unequal_length_pair_with_pictures_in_the_order_of_their_names(tmp_path, rng):
    labels, sounds = rng.integers(3, size=200), []
    for folder in ("sounds", "pictures"):
        (tmp_path / folder).mkdir()
    for number, (label, image) in enumerate(zip(labels, pictures_of(rng, labels), strict=True)):
        time = np.arange(rng.integers(600, 2000))
        sounds.append(
            (8000 * np.sin((0.5 + label) * time) + rng.normal(0, 300, len(time))).astype("i2")
        )
        wavfile.write(tmp_path / "sounds" / f"{number:03}.wav", 8000, sounds[-1])
        Image.fromarray(image).save(tmp_path / "pictures" / f"{number:03}.png")
    paths = f"dataset.x={tmp_path}/sounds dataset.u={tmp_path}/pictures dataset.size=12"
    record = run(tmp_path / "run", f"experiment=paired {paths} {BRIEF}")
    assert record.spectrum[2] > 0.9 and record.metrics["clear_components"] == 2
    model = fmca.load(record.folder)
    assert [type(network).__name__ for network in model.networks] == ["SoundNet", "ConvNet"]
    assert model.density_ratio(sounds[:20], pictures_of(rng, labels[:20])).min() > 1.5


@pytest.mark.parametrize("network", ["convnet", "mlp"])
def test_pictures_as_u_train_and_transform_as_they_do_as_x(tmp_path, rng, network):
    labels = rng.integers(3, size=300)
    record = paired(
        tmp_path, f"network={network}", x=pictures_of(rng, labels), u=pictures_of(rng, labels)
    )
    x, u = pictures_of(rng, labels[:30]), pictures_of(rng, labels[:30])
    assert fmca.load(record.folder).score(x, u / 255) > 2.5


def test_g_follows_the_shape_of_u_where_fs_network_cannot_read_it(tmp_path, rng):
    labels = rng.integers(3, size=300)
    floats = np.moveaxis(pictures_of(rng, labels), 3, 1) * 10.0 - 500
    record = paired(tmp_path, "network=convnet", x=floats, u=np.array(["a", "b", "c"])[labels])
    model = fmca.load(record.folder)
    assert type(model.networks[1]).__name__ == "MLP" and record.spectrum[2] > 0.9
    assert model.score(floats, np.array(["a", "b", "c"])[labels]) > 2.5


class Flat(nn.Module):
    def __init__(self, outputs):
        super().__init__()
        self.layers = nn.Sequential(nn.LazyLinear(outputs), nn.BatchNorm1d(outputs, affine=False))

    def forward(self, x):
        return self.layers(x.view(len(x), -1))


def test_a_plain_module_trains_and_opens_again(tmp_path, rng):
    labels = rng.integers(3, size=300)
    x, u = pictures_of(rng, labels), pictures_of(rng, labels)
    own = f"network._target_={__name__}.Flat ~network.width ~network.head"
    record = paired(tmp_path, own, x=x, u=u)
    assert record.spectrum[2] > 0.9
    assert fmca.load(record.folder, networks=(Flat(6), Flat(6))).score(x, u) > 2.5


def test_groups_are_held_out_whole_and_the_file_is_not_read_into_memory(tmp_path, rng):
    x = np.arange(200.0)[:, None, None] + np.zeros((200, 2, 8))
    np.savez(tmp_path / "all", x=x)
    np.save(tmp_path / "x", x)
    pd.DataFrame({"who": [f"s{n // 10}" for n in range(200)]}).to_csv(
        tmp_path / "who.csv", index=False
    )
    data = PairedFiles(f"{tmp_path}/x.npy", f"{tmp_path}/all.npz:x", tmp_path / "who.csv").load(0)
    parts = [rows.to(torch.device("cpu")) for rows in (data.train, data.validation, data.test)]
    subjects = [set((rows.x[:, 0, 0] // 10).tolist()) for rows in parts]
    assert [len(each) for each in subjects] == [14, 2, 4] and len(set().union(*subjects)) == 20
    assert all(rows.x.equal(rows.u) for rows in parts)
    assert isinstance(data.train.streams[0], np.memmap)


@pytest.mark.parametrize("turned", [False, True])
def test_a_recording_is_cut_into_windows_that_are_held_out_in_blocks(tmp_path, turned):
    clock = np.arange(5005.0)
    np.save(tmp_path / "x", np.stack([clock, -clock], axis=int(turned)))
    pd.DataFrame({"level": clock}).to_csv(tmp_path / "u.csv", index=False)
    data = PairedFiles(tmp_path / "x.npy", tmp_path / "u.csv", window=10).load(0)
    train, test = (rows.to(torch.device("cpu")) for rows in (data.train, data.test))
    assert test.x.shape == (100, 2, 10) and test.x[:, :1].equal(test.u)
    assert len((test.x[:, 0, 0] // 100).unique()) == len(set(data.test_groups)) == 10
    assert (train.x[:, 0, :1] - test.x[:, 0, 0]).abs().min() >= 20


def test_bad_files_are_named_before_training(tmp_path, rng):
    good, bad = rng.normal(size=(2, 120, 2, 16))
    bad[77, 1, 3] = np.nan
    for name, array in (
        ("good", good),
        ("nan", bad),
        ("short", good[:110]),
        ("long", np.ones((2, 5000))),
    ):
        np.save(tmp_path / name, array)
    np.save(tmp_path / "objects", np.array([{}, {}]))
    np.savez(tmp_path / "two", a=good, b=good)
    (tmp_path / "cut.npy").write_bytes((tmp_path / "good.npy").read_bytes()[:500])
    (tmp_path / "gap.csv").write_text("a,b\n" + "1,2\n2,3\n" * 59 + "3,\n4,5\n", "utf-8")
    for folder, suffix in (("sounds", "wav"), ("cut", "wav"), ("pictures", "png")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / f"one.{suffix}").write_bytes(b"RIFF")
    wavfile.write(tmp_path / "cut" / "one.wav", 8000, np.ones(999, "i2"))
    (tmp_path / "cut" / "one.wav").write_bytes((tmp_path / "cut" / "one.wav").read_bytes()[:500])
    for name, message in (
        ("nan.npy", "row or window 77 of .*nan.npy"),
        ("short.npy", "120 rows and .* 110"),
        ("long.npy", "dataset.window"),
        ("objects.npy", "Python objects"),
        ("cut.npy", "damaged"),
        ("two.npz", "holds the arrays a, b"),
        ("gap.csv", "1 rows .* missing value"),
        ("sounds", "one.wav is not a readable WAV"),
        ("cut", "one.wav is not a readable WAV"),
        ("pictures", "one.png is not a readable picture"),
        ("nothing.npy", "no file or folder"),
    ):
        with pytest.raises(InputError, match=message):
            PairedFiles(tmp_path / "good.npy", tmp_path / name).load(0)


@pytest.mark.parametrize("more", ["", "reference=lag reference.lag=2"])
def test_the_smallest_table_still_runs_and_shows_nothing_clear(tmp_path, rng, more):
    np.savetxt(tmp_path / "t.csv", rng.normal(size=(22, 2)), delimiter=",", header="a,b")
    table = f"experiment=table dataset.path={tmp_path}/t.csv dataset.x=a dataset.u=b"
    assert (
        run(tmp_path / "run", f"{table} trainer.max_steps=3 {more}").metrics["clear_components"]
        == 0
    )


def test_a_run_with_noisy_networks_resumes_as_an_unbroken_one(tmp_path, rng):
    x, u = rng.normal(size=(2, 120, 2, 32))
    whole = paired(tmp_path, x=x, u=u)
    checkpoint_files(whole.folder)[0].unlink()
    assert paired(tmp_path, x=x, u=u).metrics == approx(whole.metrics)

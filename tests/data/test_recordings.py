"""Files as laboratories keep them give the clean array's rows, or a message that says why not."""

import io
import struct
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import soundfile
import tifffile
import torch
from PIL import Image
from pytest import approx

import fmca
from fmca.data.paired import PairedFiles, SignalFiles
from fmca.data.pictures import ImageFolder
from fmca.data.sources import Reader
from fmca.data.tables import TableSet
from fmca.errors import InputError
from fmca.references.lag import Lag
from tests.helpers import compose

CHANNELS = ["Fz", "Cz", "Pz"]


def whole(data):
    """x, u and the labels of all rows."""
    parts = [
        r.to(torch.device("cpu")).parts() for r in (data.train, data.validation, data.test) if r
    ]
    return [None if each[0] is None else torch.cat(each) for each in zip(*parts, strict=True)]


def levels(folder, names):
    """A sound for each name, whose constant level is that name's number."""
    folder.mkdir()
    for name, number in names.items():
        soundfile.write(folder / f"{name}.wav", np.full(40, number / 1024), 8000)
    return folder


def number_of(sounds):
    return (1024 * sounds[:, 0, 0]).round()


@pytest.mark.parametrize(
    ("first", "second"), [("{:03}", "{}"), ("eeg_{}_raw", "sub-{:04}_emg"), ("eegP{}", "emgP{}")]
)
def test_two_folders_pair_by_name_and_the_rest_is_named(tmp_path, caplog, first, second):
    x = levels(tmp_path / "x", {first.format(n): n for n in range(110) if n != 3})
    u = levels(tmp_path / "u", {second.format(n): n for n in range(110) if n != 98})
    x, u, _ = whole(PairedFiles(x, u).load(0))
    assert len(x) == 108 and x.equal(u)
    assert first.format(98) in caplog.text and second.format(3) in caplog.text


def test_a_table_that_lists_the_files_pairs_by_them(tmp_path, rng):
    x, order = levels(tmp_path / "x", {f"s{n}": n for n in range(120)}), rng.permutation(120)
    table = pd.DataFrame({"size": 1.5 * order, "file": [f"s{n}.wav" for n in order]})
    table.to_csv(tmp_path / "u.csv", index=False)
    sounds, u, _ = whole(PairedFiles(x, tmp_path / "u.csv").load(0))
    assert u.shape == (120, 1) and u[:, 0].argsort().equal(number_of(sounds).argsort())

    table.assign(kind=order % 3, who=order // 12)[:-30].to_csv(tmp_path / "all.csv", index=False)
    sounds, _, labels = whole(SignalFiles(x, f"{tmp_path}/all.csv:kind").load(0))
    known = labels >= 0
    assert known.sum() == 90 and labels[known].equal(number_of(sounds)[known].long() % 3)
    with pytest.raises(InputError, match=r"gives no group to s\d+\.wav"):
        SignalFiles(x, groups=f"{tmp_path}/all.csv:who").load(0)


def test_files_that_are_just_numbered_have_two_orders_beside_an_array(tmp_path):
    x = levels(tmp_path / "x", {n: n for n in range(100)})
    np.save(tmp_path / "u", np.arange(100.0))
    with pytest.raises(InputError, match=r"10\.wav comes before 9\.wav"):
        PairedFiles(x, tmp_path / "u.npy").load(0)


@pytest.mark.parametrize("clock", ["seconds", "jittered", "dates", "wrapping"])
def test_a_clock_is_no_channel(tmp_path, rng, caplog, clock):
    time = {
        "seconds": np.arange(2000) / 250,
        "jittered": rng.random(2000).cumsum(),
        "dates": pd.date_range("2020", periods=2000, freq="4ms"),
        "wrapping": np.arange(2000) % 256,
    }[clock]
    for name in "xu":
        frame = pd.DataFrame({"t": time, "a": rng.normal(size=2000), "b": rng.normal(size=2000)})
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    files = tmp_path / "x.csv", tmp_path / "u.csv"
    x, u, _ = whole(PairedFiles(*files, window=10, u_columns="b").load(0))
    assert (x.shape[1], u.shape[1]) == (2, 1) and x.abs().max() < 6 and "left out: t" in caplog.text


@pytest.mark.parametrize("clock", ["even", "jittered", "rounded", "dates"])
def test_tables_whose_clocks_go_at_another_pace_are_refused(tmp_path, rng, clock):
    def write(name, rate):
        time = np.arange(2000) / rate
        time = {
            "even": time,
            "jittered": rng.exponential(1 / rate, 2000).cumsum(),
            "rounded": time.round(1),
            "dates": pd.Timestamp("2020") + pd.to_timedelta(time.round(), "s"),
        }[clock]
        way = rng.exponential(rate, 2000).cumsum()  # It rises too, and is no clock.
        frame = pd.DataFrame({"t": time, "way": way, "a": rng.normal(size=2000)})
        frame.to_csv(tmp_path / f"{name}.csv", index=False)

    write("a", 50), write("b", 51)
    assert whole(SignalFiles(tmp_path, window=20).load(0))[0].shape[1:] == (1, 20)
    write("c", 100)
    with pytest.raises(InputError, match=r"clock 't' goes in steps of 0\.0.*c\.csv"):
        SignalFiles(tmp_path, window=20).load(0)


def write_edf(file, signal):
    mne = pytest.importorskip("mne")
    order = [2, 0, 1] if file.stem[-1] == "1" else [0, 1, 2]  # One has another order.
    info = mne.create_info([CHANNELS[i] for i in order], 100, "eeg")
    raw = mne.io.RawArray(1e-5 * signal[order], info, verbose="error")
    raw.save(file, verbose="error") if file.suffix == ".fif" else raw.export(file, verbose="error")


def write_h5(file, signal):
    with h5py.File(file, "w") as opened:
        opened["run/eeg"], opened["rate"] = signal, 100


WRITERS = {
    ".edf": write_edf,
    ".bdf": write_edf,
    ".fif": write_edf,
    ".npy": lambda file, signal: np.save(file, signal.T),
    ".txt": lambda file, signal: np.savetxt(file, signal.T),
    ".csv": lambda file, signal: pd.DataFrame(signal.T, columns=CHANNELS).to_csv(file),
    ".h5:run/eeg": write_h5,
    ".mat:eeg": lambda file, signal: scipy.io.savemat(file, {"eeg": signal, "rate": 100}),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_file_of_a_folder_is_a_recording_and_a_group(tmp_path, rng, kind):
    signals = [rng.normal(size=(3, 400 + 100 * n)) for n in range(5)]
    for number, signal in enumerate(signals):
        WRITERS[kind](tmp_path / f"s{number}{kind.partition(':')[0]}", signal)
    path, unit = f"{tmp_path}/*{kind}", 1e-5 if WRITERS[kind] is write_edf else 1
    for found, signal in zip(Reader(continuous=True)(path).recordings, signals, strict=True):
        assert found / unit == approx(signal, abs=1e-3)
    data = SignalFiles(path, window=20, folds=5, fold=0).load(0)
    assert data.held_out_groups == ["s4"] and len(data.test) == 40


def test_sounds_are_read_however_they_are_stored(tmp_path):
    def wave(rate):
        return 0.5 * np.sin(2 * np.pi * 200 * np.arange(rate // 10) / rate)

    for name, rate, coding in (
        ("a.wav", 8000, "PCM_16"),
        ("b.flac", 8000, "PCM_24"),
        ("c.wav", 8000, "ULAW"),
        ("d.wav", 8000, "IMA_ADPCM"),
        ("e.wav", 44100, "FLOAT"),
    ):
        soundfile.write(tmp_path / name, wave(rate), rate, coding)
    whole_file = (tmp_path / "a.wav").read_bytes()
    for name, size in (("f.wav", 0xFFFFFFFF), ("g.wav", 0x7FFFF000), ("h.wav", 0)):  # From pipes.
        stated = struct.pack("<I", size)
        (tmp_path / name).write_bytes(
            b"RIFF" + stated + whole_file[8:40] + stated + whole_file[44:]
        )
    sounds = Reader()(tmp_path).recordings
    assert len(sounds) == 8
    for sound in sounds:
        assert sound[0, 50:750] == approx(wave(8000)[50:750], abs=0.03)


def test_one_long_clip_among_short_ones_is_named(tmp_path):
    x = levels(tmp_path / "x", {f"{n:03}": n for n in range(120)})
    soundfile.write(x / "007.wav", np.zeros(9600), 8000)
    with pytest.raises(InputError, match=r"007\.wav has 9,600 samples"):
        PairedFiles(x, x).load(0)


def test_an_archive_that_states_a_huge_array_is_refused(tmp_path):
    header = io.BytesIO()
    facts = {"descr": "<f8", "fortran_order": False, "shape": (20_000_000, 1000)}
    np.lib.format.write_array_header_1_0(header, facts)
    with zipfile.ZipFile(tmp_path / "x.npz", "w") as archive:
        archive.writestr("x.npy", header.getvalue())
    with pytest.raises(InputError, match="damaged"):
        Reader()(tmp_path / "x.npz")


def test_trials_in_another_layout_are_right_or_refused(tmp_path, rng):
    trials = rng.normal(size=(100, 4, 64)).astype(np.float32)
    for array, last in (
        (trials[:, None], None),
        (trials[..., None], None),
        (trials.swapaxes(1, 2), True),
    ):
        np.save(tmp_path / "x", array)
        assert np.array_equal(Reader(channels_last=last)(tmp_path / "x.npy").array, trials)
    with pytest.raises(InputError, match=r"swapaxes\(1, 2\)"):
        Reader()(tmp_path / "x.npy")
    u = trials[:, 0].std(1)
    with pytest.raises(InputError, match=r"swapaxes\(1, 2\)"):
        fmca.FMCA(2).fit(trials.swapaxes(1, 2), u)
    plain, spare = (fmca.FMCA(2).fit(x, u).transform(x) for x in (trials, trials[..., None]))
    assert spare == approx(plain)


def test_epochs_keep_the_names_of_their_channels(rng):
    mne = pytest.importorskip("mne")
    u, trials = rng.uniform(1, 3, 200), rng.normal(size=(200, 3, 64))
    trials[:, 1] *= u[:, None]
    epochs = mne.EpochsArray(trials, mne.create_info(CHANNELS, 100, "eeg"), verbose="error")
    model = fmca.FMCA(2).fit(epochs, u)
    assert model.importance(epochs, u)[0][1].idxmax() == "Cz"
    assert model.transform(epochs.reorder_channels(CHANNELS[::-1])) == approx(
        model.transform(trials)
    )
    with pytest.raises(InputError, match=r"200 samples a second.*resample\(100\)"):
        model.transform(epochs.resample(200, verbose="error").crop(tmax=63 / 200))


@pytest.mark.parametrize(
    ("bands", "dtype", "options"),
    [
        (1, np.uint16, {"compression": "lzw"}),
        (1, np.float32, {}),
        (13, np.uint16, {"photometric": "minisblack", "planarconfig": "separate"}),
        (5, np.uint8, {"photometric": "minisblack"}),
    ],
)
def test_deep_pictures_keep_their_values_and_bands(tmp_path, rng, bands, dtype, options):
    pictures = (rng.integers(40, size=(12, bands, 8, 8)) + 100).astype(dtype)
    for number, picture in enumerate(pictures):
        tifffile.imwrite(tmp_path / f"{number:02}.tif", picture.squeeze(), **options)
    assert np.array_equal(Reader(8)(tmp_path).array, pictures)
    found = ImageFolder(tmp_path, 8).load(0).train.x
    assert found.flatten().sort().values == approx(np.sort(pictures - 100, None) / 39)


def test_folders_above_the_classes_are_the_split_and_links_are_followed(tmp_path):
    for part, count in (("train", 8), ("val", 3)):
        for name, shade in (("cat", 0), ("dog", 255)):
            (real := tmp_path / "elsewhere" / part / name).mkdir(parents=True)
            for number in range(count):
                Image.new("L", (8, 8), shade).save(real / f"{number}.png")
            (tmp_path / "root" / part).mkdir(parents=True, exist_ok=True)
            (tmp_path / "root" / part / name).symlink_to(real, target_is_directory=True)
    data = ImageFolder(tmp_path / "root", 8).load(0)
    assert (len(data.train), len(data.test)) == (16, 6)
    assert all(
        (rows.x[:, 0, 0, 0] // 255).equal(rows.labels.byte()) for rows in (data.train, data.test)
    )


@pytest.mark.parametrize("kind", ["paired", "table", "series", "pictures"])
def test_folds_hold_out_each_group_once_whatever_the_seed(tmp_path, kind):
    who = np.arange(120) // 12
    frame = pd.DataFrame({"file": [f"{n}.png" for n in range(120)], "who": who, "a": who + 0.5})
    frame.to_csv(table := tmp_path / "t.csv", index=False)
    np.save(tmp_path / "x", np.ones((120, 2, 8)) * who[:, None, None])
    (tmp_path / "pictures").mkdir()
    for name, shade in zip(frame.file, who, strict=True):
        Image.new("L", (8, 8), int(shade)).save(tmp_path / "pictures" / name)

    def load(seed, **fold):
        if kind == "paired":
            return PairedFiles(*[tmp_path / "x.npy"] * 2, f"{table}:who", **fold).load(seed)
        if kind == "pictures":
            return ImageFolder(tmp_path / "pictures", 8, groups=f"{table}:who", **fold).load(seed)
        data = TableSet(table, "a", "a", groups="who", **fold).load(seed)
        return Lag(2).prepare(data, seed) if kind == "series" else data

    held = []
    for fold in range(5):
        data, other = (load(seed, folds=5, fold=fold) for seed in (0, 1))
        seen, unseen = (
            set(r.to(torch.device("cpu")).x.flatten().tolist()) for r in (data.train, data.test)
        )
        assert len(unseen) == 2 and not seen & unseen
        assert data.held_out_groups == other.held_out_groups
        held += data.held_out_groups
    assert sorted(map(int, held)) == list(range(10))


@pytest.mark.parametrize("path", ["données/x.npy", "copy (1).npy", "rate=250/x.npy", "x(1)"])
def test_any_path_is_taken_as_it_is_typed(path):
    assert compose(["experiment=signals_pt", f"dataset.x={path}"])["dataset"]["x"] == path


def numbered(folder, pattern, subjects):
    """Recordings whose level is their subject's number."""
    for subject in subjects:
        for task in ("rest", "move"):
            file = folder / pattern.format(subject, task)
            file.parent.mkdir(parents=True, exist_ok=True)
            np.save(file, np.full((2, 100), subject))
    return folder


@pytest.mark.parametrize(
    "pattern",
    ["sub-{0:02}/eeg/sub-{0:02}_task-{1}_eeg.npy", "sub{0}_2024-03-04_{1}.npy", "sub{0}/{1}.npy"],
)
def test_a_table_of_participants_is_found_in_the_files_paths(tmp_path, pattern):
    x, order = numbered(tmp_path / "x", pattern, range(1, 13)), np.arange(12, 0, -1)
    table = pd.DataFrame(
        {"id": [f"sub-{n:02}" for n in order], "ill": order <= 3, "age": 13 - order}
    )
    table.to_csv(path := tmp_path / "participants.tsv", sep="\t", index=False)
    data = SignalFiles(x, f"{path}:ill", groups=f"{path}:id", window=10, folds=4).load(0)
    trials, _, labels = whole(data)
    assert labels.bool().equal(trials[:, 0, 0] <= 3)
    held = data.test.to(torch.device("cpu")).x.unique().int().tolist()
    assert data.held_out_groups == [f"sub-{n:02}" for n in held]


def test_nested_folders_pair_by_subject_and_task(tmp_path):
    x, u = (
        numbered(tmp_path / kind, f"sub-{{0:02}}/{kind}/sub-{{0:02}}_{{1}}_{kind}.npy", subjects)
        for kind, subjects in (("eeg", range(1, 13)), ("emg", range(2, 14)))
    )
    x, u, _ = whole(PairedFiles(x, u, window=10).load(0))
    assert len(x) == 220 and x.equal(u)


def test_a_column_of_labels_is_no_channel(tmp_path, rng):
    for number in range(5):
        frame = pd.DataFrame({"a": rng.normal(size=400), "state": np.arange(400) // 100 % 2})
        frame.assign(a=frame.a + 100 * frame.state).to_csv(tmp_path / f"{number}.csv", index=False)
    x, _, labels = whole(
        SignalFiles(tmp_path / "*.csv", f"{tmp_path}/*.csv:state", window=20).load(0)
    )
    assert x.shape[1] == 1 and labels.bool().equal(x[:, 0, 0] > 50)


def test_epochs_that_lost_other_trials_are_aligned_in_files_and_refused_in_a_fit(tmp_path):
    mne = pytest.importorskip("mne")
    trials, info = np.ones((120, 3, 16)) * np.arange(120)[:, None, None], mne.create_info(3, 100)
    sides = [
        mne.EpochsArray(trials, info, verbose="error").drop([n], verbose="error") for n in (0, 119)
    ]
    with pytest.raises(InputError, match="different epochs"):
        fmca.FMCA(2).fit(*sides)
    for side, name in zip(sides, "ab", strict=True):
        side.save(tmp_path / f"{name}-epo.fif", verbose="error")
    x, u, _ = whole(PairedFiles(tmp_path / "a-epo.fif", tmp_path / "b-epo.fif").load(0))
    assert x.shape == (118, 3, 16) and x.equal(u)

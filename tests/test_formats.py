"""What earlier releases stored must open. Never regenerate a fixture: add a folder."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
import safetensors.torch
import torch
from pytest import approx

import fmca
from fmca.modules.base import FMCAModule
from fmca.runs.callbacks.checkpoints import checkpoint_files, last_good_checkpoint
from fmca.runs.record import Record
from tests.helpers import ROOT, result_of, train

STORED = ROOT / "tests" / "fixtures" / "format1"
EXPECTED = {
    f"{folder.name}/{name}": case
    for folder in sorted(STORED.parent.glob("format*"))
    for name, case in json.loads((folder / "expected.json").read_text("utf-8")).items()
}


@pytest.mark.parametrize("name", EXPECTED)
def test_stored_models_give_their_stored_answers(name):
    case = EXPECTED[name]
    rows = pd.DataFrame(case["rows"]) if isinstance(case["rows"], dict) else np.array(case["rows"])
    given = {"given": pd.DataFrame(case["given"])} if "given" in case else {}
    assert getattr(fmca.load(STORED.parent / name), case["method"])(rows, **given) == approx(
        np.array(case["answer"]), abs=1e-3
    )


@pytest.mark.parametrize("name", ["convolutional", "factorial"])
def test_stored_image_runs_give_their_stored_codes(name):
    case = json.loads((STORED / name / "expected.json").read_text("utf-8"))
    codes = fmca.load(STORED / name).transform(np.array(case["rows"]))
    assert codes == approx(np.array(case["answer"]), abs=1e-3)


@pytest.mark.parametrize("name", ["run", "convolutional", "factorial"])
def test_a_stored_checkpoint_resumes_to_the_stored_record(tmp_path, name):
    shutil.copytree(
        STORED / name, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("record.json")
    )
    assert "Resuming" in train(f"resume={tmp_path}")
    resumed, stored = (fmca.load(folder).networks[0] for folder in (tmp_path, STORED / name))
    for found, expected in zip(resumed.parameters(), stored.parameters(), strict=True):
        # Muon rounds to bfloat16 where the processor has it.
        assert found.detach().numpy() == approx(expected.detach().numpy(), abs=5e-3)
    if name != "run":  # That release decomposed a distribution on further rows.
        assert result_of(tmp_path)[0] == approx(Record.read(STORED / name).spectrum, abs=5e-3)


def test_newer_formats_get_a_clear_message(tmp_path):
    (tmp_path / "checkpoints").mkdir()
    torch.save({"format": 4}, tmp_path / "checkpoints" / checkpoint_files(STORED / "run")[0].name)
    safetensors.torch.save_file({"a": torch.ones(1)}, tmp_path / "model.fmca", {"format": "5"})
    (tmp_path / "record.json").write_text('{"format": 2}', "utf-8")
    for read in (fmca.load, Record.read, last_good_checkpoint):
        with pytest.raises(ValueError, match=r"format [245], newer.*Upgrade fmca"):
            read(tmp_path)


def test_a_network_of_a_newer_release_is_named_and_not_called_damaged(tmp_path):
    stored = (STORED / "convolutional" / "model.fmca").read_bytes()
    (tmp_path / "model.fmca").write_bytes(stored.replace(b"ConvNet", b"NextNet"))
    with pytest.raises(ValueError, match=r"'NextNet'.*Upgrade fmca"):
        fmca.load(tmp_path)


def test_a_pickle_or_a_cut_file_is_not_a_model(tmp_path):
    for content in (
        pickle.dumps({"model": "FMCA"}),
        (STORED / "run" / "model.fmca").read_bytes()[:-50],
        b"",
    ):
        (tmp_path / "model").write_bytes(content)
        with pytest.raises(ValueError, match="not an fmca model"):
            fmca.load(tmp_path / "model")


def test_a_checkpoint_of_format_2_gives_the_networks_of_its_model():
    folder = STORED.parent / "format3_signals" / "run"
    module = FMCAModule.load_from_checkpoint(checkpoint_files(folder)[0])
    assert module.f.readout.weight.equal(fmca.load(folder).networks[0].readout.weight)
    assert module.loss.filter.steps == 2


def test_a_model_with_any_part_changed_is_refused_as_damaged(tmp_path):
    stored = (STORED.parent / "format4" / "states.fmca").read_bytes()
    first_tensor = 8 + int.from_bytes(stored[:8], "little")
    places = np.linspace(first_tensor, len(stored) - 1, 30).astype(int)
    changed = [stored[:at] + bytes([stored[at] ^ 1]) + stored[at + 1 :] for at in places]
    changed += [stored.replace(b'_lag\\": 3', b'_lag\\": 4'), stored.replace(b"sha256", b"sha255")]
    for content in changed:
        (tmp_path / "model").write_bytes(content)
        with pytest.raises(ValueError, match="damaged: its content does not match"):
            fmca.load(tmp_path / "model")

"""What earlier releases stored must open. Never regenerate a fixture: add a folder."""

import json
import pickle
import pkgutil
import shutil

import numpy as np
import pandas as pd
import pytest
import safetensors.torch
import torch
from pytest import approx

import fmca
from fmca.modules import FMCAModule, MaximalModule
from fmca.runs import migrations
from fmca.runs.callbacks.checkpoints import checkpoint_files, last_good_checkpoint
from fmca.runs.record import Record
from fmca.storage.targets import shipped
from tests.helpers import ROOT, compose, result_of, train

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
    (tmp_path / "record.json").write_text('{"format": 3}', "utf-8")
    for read in (fmca.load, Record.read, last_good_checkpoint):
        with pytest.raises(ValueError, match=r"format [345], newer.*Upgrade fmca"):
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


@pytest.mark.parametrize("folder", ["format4/maximal", "checkpoint3/maximal"])
def test_a_later_run_resumes_evaluates_and_gives_its_module(tmp_path, folder):
    stored = STORED.parent / folder
    shutil.copytree(stored, tmp_path / "run")
    assert "Resuming" in train(f"resume={tmp_path}/run")
    train(f"evaluate={stored} hydra.run.dir={tmp_path}/again")
    for name in ("run", "again"):
        assert result_of(tmp_path / name)[0] == approx(Record.read(stored).spectrum, abs=5e-3)
    words = Record.read(stored).provenance["overrides"]
    assert Record.read(stored).is_of(compose(words))
    assert MaximalModule.load_from_checkpoint(checkpoint_files(stored)[0]).loss.filter.steps == 2


@pytest.mark.parametrize("old", migrations.MOVED)
def test_a_moved_target_is_migrated_to_one_that_conf_names(old):
    stored = json.loads((STORED / "run" / "config.json").read_text("utf-8"))["config"]
    found = migrations.config(stored | {"method": {"_target_": old}}, 1)["method"]["_target_"]
    assert found in shipped() and callable(pkgutil.resolve_name(found))


def test_a_run_with_a_part_that_is_gone_resumes_and_its_record_still_names_that(tmp_path):
    gone = "fmca.networks.decoders.SplitDecoder"
    shutil.copytree(STORED / "factorial", tmp_path, dirs_exist_ok=True)
    for file in (tmp_path / "config.json", tmp_path / "record.json"):
        text = file.read_text("utf-8").replace("fmca.networks.decoders.MLPDecoder", gone)
        file.write_text(text.replace(f'"{gone}",', f'"{gone}", "parts": 4,'), "utf-8")
    assert Record.read(tmp_path).config["evaluation"]["decoder"]["network"]["_target_"] == gone
    train(f"resume={tmp_path}")
    decoder = Record.read(tmp_path).config["evaluation"]["decoder"]["network"]
    assert decoder["_target_"].endswith("PiecewiseDecoder") and decoder["depth"] == 2

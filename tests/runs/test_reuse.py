"""evaluate=RUN, init=RUN and load_from_checkpoint."""

import json
import shutil

import numpy as np
import pytest
import torch
from pytest import approx
from torch import nn

import fmca
from fmca.errors import InputError
from fmca.modules.base import FMCAModule
from fmca.modules.variants import ClassModule, PatchModule
from fmca.runs.callbacks.checkpoints import checkpoint_files
from fmca.runs.record import Record
from tests.helpers import ROOT, compose, result_of, run, train

pytestmark = pytest.mark.slow

SMALL = "budget=smoke trainer.max_steps=3 components=8"
STILL = "trainer.max_steps=1 optimizer.lr=0 optimizer.matrix_lr=0"
STORED = ROOT / "tests" / "fixtures" / "format1"


class Agreement(nn.Module):
    def __init__(self, weight):
        super().__init__()
        self.weight = weight

    def forward(self, f, g):
        return self.weight * (f - g).square().mean()


def files_of(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def biases(folder, side=0):
    return fmca.load(folder).networks[side].readout.bias.tolist()


@pytest.fixture(scope="module")
def patches(tmp_path_factory):
    return run(tmp_path_factory.mktemp("patches"), f"experiment=digits_pt {SMALL}").folder


@pytest.mark.parametrize(
    "experiment", ["digits_fc", "digits_ae", "digits_c method=cross_entropy", "gauss", "series"]
)
def test_evaluating_again_gives_the_runs_result_and_trains_nothing(tmp_path, experiment):
    first = run(tmp_path / "a", f"experiment={experiment} {SMALL} seed=3")
    shutil.rmtree(tmp_path / "a" / "checkpoints")
    before = files_of(tmp_path / "a")
    again = run(tmp_path / "b", f"evaluate={tmp_path}/a")
    assert again.spectrum == approx(first.spectrum, abs=1e-6)
    assert again.metrics == approx(first.metrics, abs=1e-6)
    assert files_of(tmp_path / "a") == before and not checkpoint_files(tmp_path / "b")
    assert str(tmp_path) not in (tmp_path / "b" / "record.json").read_text("utf-8")


def test_an_evaluation_takes_other_probes_from_the_command_line(tmp_path, patches):
    probes = "budget.classifier.network.depth=0 evaluation.partial_bases=[2]"
    train(f"evaluate={patches} {probes} hydra.run.dir={tmp_path}")
    first, again = Record.read(patches), Record.read(tmp_path)
    assert again.config["evaluation"]["classifier"]["network"]["depth"] == 0
    assert again.array("reconstruction_bases").tolist() == [2, 8]
    assert again.metrics["knn_accuracy"] == first.metrics["knn_accuracy"]
    assert again.metrics["accuracy"] != first.metrics["accuracy"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("evaluate={} network.width=8", "keeps the run's network.width"),
        ("evaluate={} seed=1", "keeps the run's seed"),
        ("evaluate={} optimizer=adam", "keeps the run's optimizer"),
        ("evaluate={} experiment=digits_c", "keeps the run's experiment"),
        ("evaluate={} +epsilonn=1", "nothing in this run reads"),
        ("evaluate={0} init={0}", "do not go together"),
        ("evaluate={}/nowhere", "Give evaluate= the folder"),
        ("init={} budget=paper", "Name an experiment="),
        ("init={} components=4", r"is \(8,\) there, and \(4,\) here"),
        ("init={} experiment=gauss budget=smoke", "does not fit"),
        ("init={}/nowhere experiment=gauss budget=smoke", "no model.fmca and no checkpoint"),
        ("init={} experiment=gauss method=kica", "trains no networks"),
    ],
)
def test_what_would_misdescribe_a_run_is_refused(tmp_path, patches, overrides, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, overrides.format(patches))
    assert not list(tmp_path.rglob("*.ckpt"))


def test_a_run_is_not_evaluated_into_its_own_folder_or_before_its_end(tmp_path, patches):
    with pytest.raises(InputError, match="as it is"):
        run(patches, f"evaluate={patches}")
    shutil.copy(patches / "config.json", tmp_path)
    with pytest.raises(InputError, match="resume="):
        compose([f"evaluate={tmp_path}"])


def test_a_run_starts_from_anothers_weights_and_resumes_without_them(tmp_path, patches):
    source = shutil.copytree(patches, tmp_path / "source")
    further = run(tmp_path / "further", f"init={source} {STILL}")
    assert further.config["network"] == Record.read(patches).config["network"]
    assert biases(further.folder) == biases(patches)
    shutil.rmtree(source)
    train(f"resume={further.folder}")
    assert Record.read(further.folder).provenance["weights"] == further.provenance["weights"]


def test_another_experiment_takes_f_and_starts_its_own_g(tmp_path, patches):
    labelled = f"experiment=digits_c {SMALL} {STILL}"
    tuned, fresh = run(tmp_path / "a", f"{labelled} init={patches}"), run(tmp_path / "b", labelled)
    assert biases(tuned.folder) == biases(patches) != biases(fresh.folder)
    assert biases(tuned.folder, 1) == biases(fresh.folder, 1)


@pytest.mark.parametrize("name", ["run", "convolutional", "factorial"])
def test_a_run_of_the_first_release_can_be_used_again(tmp_path, name):
    assert biases(run(tmp_path / "a", f"evaluate={STORED / name}").folder) == biases(STORED / name)
    path = checkpoint_files(STORED / name)[0]
    module, stored = FMCAModule.load_from_checkpoint(path), torch.load(path, weights_only=True)
    assert module.f.readout.bias.equal(stored["state_dict"]["f.readout.bias"])


def test_a_checkpoint_alone_gives_its_module(tmp_path, patches):
    path = shutil.copy(checkpoint_files(patches)[0], tmp_path)
    module, images = PatchModule.load_from_checkpoint(path).eval(), torch.rand(5, 1, 8, 8)
    with pytest.raises(InputError, match="Load it with that class"):
        ClassModule.load_from_checkpoint(path)
    assert type(module) is PatchModule and module.g is module.f
    assert module.f(images).tolist() == [
        approx(row, abs=1e-5) for row in fmca.load(patches).networks[0](images).tolist()
    ]


def test_a_loss_of_ones_own_is_used_and_never_built_by_a_stored_file(tmp_path):
    own = f"+module.loss={{_target_:{__name__}.Agreement,weight:0}}"
    record = run(tmp_path / "a", f"{SMALL} {own}")
    assert biases(record.folder) == biases(run(tmp_path / "b", f"{SMALL} {STILL}").folder)
    path = checkpoint_files(record.folder)[0]
    with pytest.raises(InputError, match=r"may not run code.*loss=\.\.\."):
        FMCAModule.load_from_checkpoint(path)
    assert FMCAModule.load_from_checkpoint(path, loss=Agreement(2)).loss.weight == 2
    with pytest.raises(InputError, match=r"(?s)may not run code.*module\.loss"):
        compose([f"evaluate={record.folder}"])
    run(tmp_path / "c", f"evaluate={record.folder} {own}")
    assert result_of(tmp_path / "c") == result_of(record.folder)


def edit(folder, key, value):
    content = json.loads((folder / "config.json").read_text("utf-8"))
    group, _, name = key.rpartition(".")
    (content["config"][group] if group else content["config"])[name] = value
    (folder / "config.json").write_text(json.dumps(content), "utf-8")


@pytest.mark.parametrize("key", ["evaluate", "init", "resume"])
def test_a_stored_configuration_runs_no_code_when_it_is_used_again(tmp_path, patches, key):
    source = shutil.copytree(patches, tmp_path / "source")
    edit(source, "dataset.limit", "${oc.env:HOME}")
    with pytest.raises(InputError, match=r"config.json.*limit is '\$\{oc.env:HOME\}'"):
        compose([f"{key}={source}"])
    edit(source, "dataset._target_", "os.mkdir")
    with pytest.raises(InputError, match="may not run code"):
        compose([f"{key}={source}"])


@pytest.mark.parametrize("use", ["resume", "evaluate"])
@pytest.mark.parametrize("key", ["epsilon", "optimizer.lr", "network.width"])
def test_an_edited_configuration_is_refused(tmp_path, patches, use, key):
    source = shutil.copytree(patches, tmp_path / "source")
    edit(source, key, 7)
    assert f"config.json has another {key}" in train(f"{use}={source}", status=2, cwd=tmp_path)


def test_an_edited_rate_is_refused_in_a_run_of_the_first_release(tmp_path):
    edit(shutil.copytree(STORED / "run", tmp_path / "run"), "optimizer.lr", 0.5)
    assert "has another optimizer.lr" in train(f"resume={tmp_path}/run", status=2)


@pytest.mark.parametrize(("name", "use"), [("config.json", "resume"), ("record.json", "evaluate")])
def test_a_damaged_key_gets_a_message_that_names_the_file(tmp_path, patches, name, use):
    source = shutil.copytree(patches, tmp_path / "source")
    text = (source / name).read_text("utf-8")
    for key in ("trainer", "name", "_target_", "seed", "matrix_lr", "limit"):
        (source / name).write_text(text.replace(f'"{key}"', f'"{key}x"'), "utf-8")
        if (name, key) != ("record.json", "limit"):  # An evaluation has a data set of its own.
            assert name in train(f"{use}={source}", status=2, cwd=tmp_path), key


def test_truncated_arrays_are_named(tmp_path, patches):
    source = shutil.copytree(patches, tmp_path / "source")
    (source / "arrays.npz").write_bytes((source / "arrays.npz").read_bytes()[:300])
    with pytest.raises(InputError, match=r"arrays\.npz is missing or damaged"):
        run(tmp_path / "again", f"evaluate={source}")


def test_an_evaluation_takes_another_decoder_and_keys_that_gauss_lacks(patches):
    config = compose([f"evaluate={patches}", "decoder=piecewise", "dataset.limit=50"])
    assert config["evaluation"]["decoder"]["rank"] == 384 and config["dataset"]["limit"] == 50
    assert "limit: 50" in train(f"evaluate={patches} dataset.limit=50 --cfg job")


def test_build_gives_the_weights_that_init_names(patches):
    module, _ = fmca.build(fmca.compose(f"init={patches}"))
    assert module.f.readout.bias.tolist() == biases(patches)


@pytest.mark.parametrize("reference", ["paired", "lag"])
def test_an_evaluation_refuses_a_table_that_holds_the_training_rows(tmp_path, rng, reference):
    rows = rng.normal(size=(1000, 2))
    for name, part in (("first", rows[600:]), ("all", rows[:900]), ("new", rows[:600])):
        np.savetxt(tmp_path / f"{name}.csv", part, delimiter=",", header="a,b")
    table = f"experiment=table dataset.x=a dataset.u=b reference={reference} {SMALL}"
    first = run(tmp_path / "a", f"{table} dataset.path={tmp_path}/first.csv").folder
    with pytest.raises(InputError, match="have trained the networks"):
        run(tmp_path / "b", f"evaluate={first} dataset.path={tmp_path}/all.csv")
    moved = run(tmp_path / "c", f"evaluate={first} dataset.path={tmp_path}/new.csv")
    assert moved.provenance["trained_on"].startswith("first.csv")
    with pytest.raises(InputError, match="have trained the networks"):
        run(tmp_path / "d", f"evaluate={moved.folder} dataset.path={tmp_path}/all.csv")
    shutil.copy(tmp_path / "all.csv", tmp_path / "first.csv")
    with pytest.raises(InputError, match="files have changed"):
        run(tmp_path / "e", f"evaluate={first}")


def test_an_evaluation_refuses_training_images_and_bears_rows_that_repeat_by_chance(tmp_path, rng):
    images = run(tmp_path / "a", f"experiment=digits_m {SMALL} dataset.limit=null").folder
    with pytest.raises(InputError, match="100% of the rows"):
        run(tmp_path / "b", f"evaluate={images} dataset.validation=true")
    for name in "ab":
        np.savetxt(
            tmp_path / f"{name}.csv", rng.integers(9, size=(300, 2)), "%d", ",", header="a,b"
        )
    table = f"experiment=table dataset.x=a dataset.u=b dataset.path={tmp_path}/a.csv {SMALL}"
    first = run(tmp_path / "c", table).folder
    assert (
        "trained_on"
        in run(tmp_path / "d", f"evaluate={first} dataset.path={tmp_path}/b.csv").provenance
    )


class Mine(PatchModule):
    pass


def test_a_module_of_ones_own_is_vouched_for_by_repeating_its_override(tmp_path):
    own = f"module._target_={__name__}.Mine"
    first = run(tmp_path / "a", f"experiment=digits_pt {SMALL} {own}")
    assert run(tmp_path / "b", f"evaluate={tmp_path / 'a'} {own}").metrics == approx(first.metrics)


def test_the_budget_of_an_unknown_experiment_is_not_changed_in_name_only(tmp_path):
    (tmp_path / "experiment").mkdir()
    text = "# @package _global_\ndefaults: [digits_pt, _self_]\nexperiment: mine\n"
    (tmp_path / "experiment" / "mine.yaml").write_text(text, "utf-8")
    run(tmp_path / "a", f"hydra.searchpath=[file://{tmp_path}] experiment=mine {SMALL}")
    with pytest.raises(InputError, match="repeat the --config-dir"):
        fmca.compose(f"evaluate={tmp_path / 'a'}", "budget.classifier.steps=5")

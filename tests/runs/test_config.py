import re

import pytest
from omegaconf import OmegaConf

import fmca
from fmca.errors import InputError
from fmca.runs import composing, keys, released
from fmca.runs.choices import GROUPS, choices_of
from fmca.runs.config import FOLDER, build, check, compose, flatten, plain
from fmca.runs.record import Record
from tests.helpers import run, train

SIDES = ["dataset.x=a", "dataset.u=b"]
OWN_DATA = {"table": ["dataset.path=a.csv", *SIDES], "paired": SIDES}


@pytest.mark.slow
@pytest.mark.parametrize("budget", ["laptop", "long", "paper", "smoke"])
def test_every_experiment_composes(budget):
    for file in (FOLDER / "experiment").glob("*.yaml"):
        if file.stem not in OWN_DATA:
            config = compose([f"experiment={file.stem}", f"budget={budget}"])
            check(config)
            assert (config["experiment"], config["budget"]["name"]) == (file.stem, budget)


def test_the_paper_budget_has_the_papers_settings():
    for experiment, epsilon, components in (
        ("gauss", 1e-3, 50),
        ("cifar10_fc", 1e-3, 128),
        ("cifar10_pt", 0.1, 128),
        ("taxi_soft", 1e-3, 6),
    ):
        config = compose([f"experiment={experiment}", "budget=paper"])
        assert (config["epsilon"], config["network"]["outputs"], config["batch_size"]) == (
            epsilon,
            components,
            200,
        )
        assert config["network"]["head"].endswith("softmax" if "soft" in experiment else "sigmoid")
        assert (config["optimizer"]["lr"], config["optimizer"]["betas"]) == (1e-4, [0.5, 0.9])


def test_the_paper_budget_has_the_papers_rivals_probes_and_inputs():
    def paper(*overrides):
        return compose([*overrides, "budget=paper"])

    mine = paper("method=mine")["method"]
    assert (mine["width"], mine["depth"], mine["lr"], mine["decay"]) == (2000, 3, 1e-4, False)
    classes = paper("experiment=cifar10_c")
    assert build(classes["reference"]).augment is None
    probe = build(classes["evaluation"]["classifier"])
    assert (probe.weight_decay, probe.label_smoothing, probe.schedule) == (0, 0, "constant")
    assert paper("experiment=taxi_soft")["module"]["balance"] == 0
    patches = build(paper("experiment=cifar10_pt_long")["reference"]).augment
    assert (patches.size, patches.full) == (1, False)
    assert paper("method=trials")["network"]["_target_"].endswith("paper_network")


@pytest.mark.slow
def test_every_network_can_be_g():
    for file in (FOLDER / "network").iterdir():
        config = compose([f"network={file.stem}", f"reference_network={file.stem}"])
        # For g, "auto" names no network: g then has f's architecture, which follows u's shape.
        expected = None if file.stem == "auto" else config["network"] | {"_partial_": True}
        assert config["module"]["reference_network"] == expected


@pytest.mark.parametrize("experiment", ["sw", "digits_pt", "digits_c", "digits_fc"])
@pytest.mark.slow
def test_the_reference_network_is_the_g_that_is_trained(tmp_path, experiment):
    g = "reference_network=mlp reference_network.width=7"
    run(tmp_path, f"experiment={experiment} budget=smoke trainer.max_steps=2 {g}")
    assert fmca.load(tmp_path).networks[1].readout.in_features == 7


@pytest.mark.slow
def test_a_sweep_over_references_gives_each_its_own_g(tmp_path):
    sweep = "-m experiment=digits_fc budget=smoke trainer.max_steps=2 reference=label,noise"
    train(sweep, f"hydra.sweep.dir={tmp_path}")
    modules = [Record.read(tmp_path / job).config["module"] for job in "01"]
    assert [module["reference_network"]["width"] for module in modules] == [300, 1024]


@pytest.mark.slow
def test_help_describes_every_choice_and_none_of_earlier_releases():
    text = train("--help")
    listed = {tuple(line.split(maxsplit=1)) for line in text.splitlines()}
    for group in GROUPS:
        for name, file in choices_of(FOLDER, group).items():
            comment = next(c for c in file.read_text("utf-8").splitlines() if "@package" not in c)
            assert (name, comment.removeprefix("# ")) in listed and comment.endswith(".")
    assert not re.search("regularization|muon_fast|convnet_sized|patch_size|cifar10_pt_long", text)


@pytest.mark.parametrize("name", choices_of(FOLDER, "experiment"))
def test_an_experiments_file_shows_the_values_that_run(name):
    written = flatten(plain(OmegaConf.load(FOLDER / "experiment" / f"{name}.yaml")))
    found = flatten(compose([f"experiment={name}", *OWN_DATA.get(name, [])]))
    for key, value in written.items():
        if not key.startswith(("defaults", "at_budget")) and "${" not in str(value):
            assert found[key] == value, key
    described = {key for key in found if key.startswith(("network.", "optimizer."))}
    assert described | {"epsilon", "batch_size", "trainer.max_steps"} <= written.keys()


def test_the_live_files_are_few_and_have_no_fallbacks():
    live = [file for file in FOLDER.rglob("*.yaml") if released.FOLDER not in file.parts]
    assert len(live) <= 100
    assert [file.name for file in live if "oc.select" in file.read_text("utf-8")] == []


@pytest.mark.parametrize("choice", ["network=mlp", "network=convnet", "optimizer=adam"])
def test_a_choice_takes_the_place_of_the_experiments_whole_description(choice):
    group, name = choice.split("=")
    written = plain(OmegaConf.load(FOLDER / group / f"{name}.yaml"))
    found = compose(["experiment=long/cifar10_c", choice])[group]
    assert found == written | ({"outputs": 128} if group == "network" else {})


def test_another_reference_keeps_only_the_values_that_it_has_keys_for():
    def reference(choice):
        return compose(["experiment=cifar10_pt", f"reference={choice}"])["reference"]

    assert (reference("image_patch")["views"], reference("same").keys()) == (4, {"_target_"})


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("+epsilonn=0.1", "reads the key epsilonn. Did you mean 'epsilon'"),
        ("+budget.sample=5", "Did you mean 'budget.samples'"),
        ("+paper.step=5", "Did you mean 'paper.steps'"),
        ("+trials=5", "Choose a method"),
        ("+method.size=5", "Choose a method"),
        ("~epsilon", "epsilon has no value"),
        ("+network.widht=5", "network.widht. Did you mean 'width'"),
        ("+network.shape=[5]", "Drop network.shape"),
        ("+optimizer.eps=1", "optimizer.eps"),
        ("+logger.name=a", "logger.name"),
        ("+runner.rows=1", "runner.rows"),
        ("+evaluation.rows=1", "evaluation.rows"),
        ("method=kica +method.height=1", "method.height"),
        ("experiment=digits_c +budget.decoder.network.height=1", "decoder.network.height"),
    ],
)
def test_a_key_that_nothing_reads_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        check(compose(overrides.split()))


def test_a_key_of_ones_own_is_read_where_it_is_interpolated():
    assert compose(["+wide=9", "network.width=${wide}"])["network"]["width"] == 9


def test_a_key_that_this_run_has_no_use_for_is_named():
    for overrides, idle in (
        ("budget.samples=99 budget.images=99 paper.steps=3", ["budget.images=99", "paper.steps=3"]),
        ("budget=paper paper.steps=3 budget.views=3", ["budget.views=3"]),
        ("experiment=digits_pt budget.views=3 budget.decoder.steps=3", []),
        ("method=kica network.width=3 method.size=1", ["network.width=3"]),
    ):
        assert keys.idle(composing.compose(overrides.split()), overrides.split()) == idle


def test_an_experiments_file_without_its_header_is_refused(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "mine.yaml").write_text("epsilon: 0.2", "utf-8")
    assert "@package _global_" in train(f"--config-dir {tmp_path} experiment=mine", status=2)

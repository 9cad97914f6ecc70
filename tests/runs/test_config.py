import json
import re

import pytest
from hydra.utils import get_object

import fmca
from fmca.runs import released
from fmca.runs.choices import GROUPS
from fmca.runs.config import FOLDER, build, check, compose, identity
from fmca.runs.record import Record
from tests.helpers import ROOT, run, train

RELEASED = json.loads((ROOT / "tests/fixtures/format1/overrides.json").read_text("utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("budget", ["laptop", "long", "paper", "smoke"])
def test_every_experiment_composes(budget):
    for file in (FOLDER / "experiment").iterdir():
        if file.stem != "table":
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


def test_released_overrides_compose_the_runs_that_they_did():
    for overrides, stored in RELEASED.items():
        found, stored = identity(compose(overrides.split())), released.comparable(stored)
        if "budget=paper" in overrides:  # Its probes and augmentation were not the paper's.
            found, stored = (
                dict(c, evaluation=None, reference=c["reference"]["_target_"])
                for c in (found, stored)
            )
            found["network"]["head"] = found["network"]["head"].removeprefix("standard_")
        elif re.search(r"experiment=\w+_m\b", overrides):  # That recipe lost its dimensions.
            recipe = dict.fromkeys(("network", "optimizer", "batch_size", "beta", "trainer"))
            found, stored = found | recipe, stored | recipe
        assert found == stored, overrides


def test_the_long_budget_changes_sizes_and_keeps_g():
    deeper = {"_target_": "fmca.networks.convnet.ResidualConvNet", "width": 96}
    changed = {"cifar10_fc": {"components": 256}, "cifar10_c": deeper}
    changed["cifar100_c"] = deeper | {"_target_": "fmca.networks.convnet.MirroredConvNet"}
    changed["cifar10_pt"] = deeper | {"width": 48}
    for file in (FOLDER / "sizes" / "long").iterdir():
        short, long = (
            compose([f"experiment={file.stem}", f"budget={b}"]) for b in ("laptop", "long")
        )
        assert short["module"] == long["module"]
        assert short["network"] | changed.get(file.stem, {}) == long["network"]
        assert (short["trainer"], short["evaluation"]) != (long["trainer"], long["evaluation"])
    assert compose(["experiment=gauss", "budget=long"])["trainer"] == compose([])["trainer"]


@pytest.mark.parametrize(("variant", "plain"), [("c", "large"), ("pt", "medium")])
def test_a_sized_network_is_the_budgets_in_every_key_or_else_the_plain_one(variant, plain):
    experiment = f"experiment=cifar10_{variant}"
    keys = {"outputs": 7, "width": 8, "grid": 2, "hidden": 9, "head": "standard"}
    overrides = [f"budget.network.{key}={value}" for key, value in keys.items()]
    long = compose([experiment, "budget=long", *overrides])
    assert long["network"] == long["budget"]["network"] == long["network"] | keys
    named = compose([experiment, f"network=convnet_{plain}"])
    assert compose([experiment])["network"] == named["network"]


@pytest.mark.parametrize("choice", ["network=convnet_large", "network=mlp", "optimizer=adam"])
def test_a_choice_of_ones_own_wins_over_the_long_budgets(choice):
    group = choice.partition("=")[0]
    short, long = (
        compose(["experiment=cifar100_c", f"budget={b}", choice]) for b in ("laptop", "long")
    )
    assert short[group] == long[group]


def test_the_keys_of_a_budget_still_win_over_an_experiments_sizes():
    reference = compose(["experiment=cifar10_pt", "budget.patch_size=0.75"])["reference"]
    assert (reference["views"], reference["augment"]["size"]) == (4, 0.75)
    assert compose(["experiment=cifar10_pt", "budget=paper"])["reference"]["views"] == 2


def test_a_moved_target_is_still_importable():
    for old, new in released.MOVED.items():
        assert get_object(old) is get_object(new)


@pytest.mark.parametrize("budget", ["laptop", "paper"])
def test_a_number_wins_over_the_regularization_and_that_over_the_experiment(budget):
    def epsilon(*overrides):
        return compose(["experiment=cifar10_c", f"budget={budget}", *overrides])["epsilon"]

    assert (epsilon("regularization=weak"), epsilon("regularization=strong")) == (1e-3, 0.1)
    assert epsilon("epsilon=0.7", "regularization=weak") == 0.7


def test_every_network_can_be_g():
    for file in (FOLDER / "network").iterdir():
        config = compose([f"network={file.stem}", f"reference_network={file.stem}"])
        assert config["module"]["reference_network"] == config["network"] | {"_partial_": True}


@pytest.mark.parametrize("experiment", ["sw", "digits_pt", "digits_c", "digits_fc"])
@pytest.mark.slow
def test_the_reference_network_is_the_g_that_is_trained(tmp_path, experiment):
    g = "reference_network=mlp reference_network.width=7"
    run(tmp_path, f"experiment={experiment} budget=smoke trainer.max_steps=2 {g}")
    assert fmca.load(tmp_path).networks[1].readout.in_features == 7


def test_a_sweep_over_references_gives_each_its_own_g(tmp_path):
    sweep = "-m experiment=digits_fc budget=smoke trainer.max_steps=2 reference=label,noise"
    train(sweep, f"hydra.sweep.dir={tmp_path}")
    modules = [Record.read(tmp_path / job).config["module"] for job in "01"]
    assert [module["reference_network"]["width"] for module in modules] == [300, 1024]


def test_help_describes_every_choice():
    listed = {tuple(line.split(maxsplit=1)) for line in train("--help").splitlines()}
    for group in GROUPS:
        for file in (FOLDER / group).iterdir():
            comment = next(c for c in file.read_text("utf-8").splitlines() if "@package" not in c)
            assert (file.stem, comment.removeprefix("# ")) in listed and comment.endswith(".")

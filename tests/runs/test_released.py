"""The commands and the YAML files of earlier releases. Never regenerate a fixture."""

import json
import re

import pytest
from hydra.utils import get_object
from omegaconf import OmegaConf

from fmca.runs import released
from fmca.runs.config import compose, flatten, identity
from tests.helpers import ROOT, train

RELEASED = json.loads((ROOT / "tests/fixtures/format1/overrides.json").read_text("utf-8"))
# For each experiment and budget: its keys, and then what each further override changes. "~" is
# a key that goes.
COMPOSITIONS = json.loads((ROOT / "tests/fixtures/compositions.json").read_text("utf-8"))


# These recipes were wrong: the autoencoder lost to PCA, and the taxi networks lost components.
MENDED = r"experiment=(taxi|(mnist|cifar100?)_ae)\b(?!.*budget=paper)"
RECIPE = ("network.", "optimizer.", "module.", "epsilon", "beta", "batch_size", "trainer.max_steps")
# The paper's budget wrongly ran these in bfloat16, which changes their eigenvalues.
IN_FLOAT32 = r"experiment=(gauss|check|sw|spiral|series|table|taxi|taxi_soft) budget=paper"


def kept(config, base, chosen=()):
    """A run's keys. Of a mended recipe, they are only those that an override has chosen."""
    flat = flatten(config)
    if re.match(IN_FLOAT32, base) and "trainer.precision" not in chosen:
        del flat["trainer.precision"]
    if not re.match(MENDED, base):
        return flat
    chosen = [key for key in chosen if not key.startswith("module.decoder.")]
    return {key: v for key, v in flat.items() if not key.startswith(RECIPE) or key in chosen}


def comparable(flat):
    config = OmegaConf.create()
    for key, value in flat.items():
        if value != "~":
            OmegaConf.update(config, key, value)
    return OmegaConf.to_container(config) | {"budget": {"name": flat["budget"]}}


@pytest.mark.parametrize(
    "base",
    [
        base
        if base == "experiment=cifar10_c budget=smoke"
        else pytest.param(base, marks=pytest.mark.slow)
        for base in COMPOSITIONS
    ],
)
def test_every_released_choice_and_key_composes_the_same_run(base):
    for more, changes in COMPOSITIONS[base].items():
        expected = identity(comparable(COMPOSITIONS[base][""] | changes))
        found, chosen = identity(compose(f"{base} {more}".split())), changes if more else ()
        assert kept(found, base, chosen) == kept(expected, base, chosen), more


@pytest.mark.slow
def test_released_overrides_compose_the_runs_that_they_did():
    for overrides, stored in RELEASED.items():
        found, stored = identity(compose(overrides.split())), released.comparable(stored)
        stored.pop("states", None)  # The keys that read it are compared.
        if not stored["reference"]["_target_"].endswith(("Label", "Patches")):
            stored["reference"].pop("augment", None)  # It leaked there, and the run was refused.
        if "budget=paper" in overrides:  # Its probes and augmentation were not the paper's.
            found, stored = (
                dict(c, evaluation=None, reference=c["reference"]["_target_"])
                for c in (found, stored)
            )
            found["network"]["head"] = found["network"]["head"].removeprefix("standard_")
        elif re.search(r"experiment=\w+_m\b", overrides):  # That recipe lost its dimensions.
            recipe = dict.fromkeys(("network", "optimizer", "batch_size", "beta", "trainer"))
            found, stored = found | recipe, stored | recipe
        assert kept(found, overrides) == kept(stored, overrides), overrides


@pytest.mark.parametrize(("variant", "plain"), [("c", "large"), ("pt", "medium")])
def test_a_sized_network_is_the_budgets_in_every_key_or_else_the_plain_one(variant, plain):
    experiment = f"experiment=cifar10_{variant}"
    keys = {"outputs": 7, "width": 8, "grid": 2, "hidden": 9, "head": "standard"}
    overrides = [f"budget.network.{key}={value}" for key, value in keys.items()]
    long = compose([experiment, "budget=long", *overrides])
    assert long["network"] == long["network"] | keys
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


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ("cifar10_c budget=long optimizer=muon_fast budget.matrix_lr=0.5", "optimizer.matrix_lr"),
        ("gauss +budget.matrix_lr=0.5", "optimizer.matrix_lr"),
        ("cifar10_pt_long budget.patch_size=0.5", "reference.augment.size"),
        ("cifar100_fc +budget.principal_components=0.5", "network.components"),
    ],
)
def test_a_budgets_key_reaches_the_run_whatever_else_is_chosen(overrides, key):
    assert flatten(compose(f"experiment={overrides}".split()))[key] == 0.5


OWN_FILES = {
    "experiment/mine": """# @package _global_
defaults:
  - /variant/pt
  - override /dataset: digits
  - override /reference: patches
  - override /network: convnet_small
  - override /reference_network: convnet_medium
  - override /regularization: heavy
  - override /optimizer: muon_slow
experiment: mine
network: {width: 20, hidden: "${budget.views}"}
""",
    "experiment/bare": "# @package _global_\nexperiment: bare\nnetwork: {width: 20}\n",
    "experiment/derived": """# @package _global_
defaults: [digits_c, {override /regularization: mild}, {override /optimizer: adam}]
experiment: derived
""",
    "budget/mine": """# @package _global_
defaults: [laptop@budget, _self_]
budget: {name: mine, views: 3, images: 50, class_network: {width: 7}}
""",
    "network/mine": "defaults: [mlp_wide, _self_]\ndepth: 2\n",
}


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (
            "experiment=mine",
            {"epsilon": 0.3, "network.hidden": 2, "module.reference_network.width": 64},
        ),
        (
            "experiment=mine network=convnet regularization=weak budget=mine",
            {"epsilon": 1e-3, "network.width": 20, "network.hidden": 3, "reference.views": 3},
        ),
        ("experiment=mine budget=paper", {"epsilon": 0.1, "reference.augment.size": 1}),
        ("experiment=bare", {"epsilon": 1e-3, "network.depth": 3, "optimizer.lr": 3e-3}),
        ("experiment=derived", {"epsilon": 1e-2, "network.width": 32, "optimizer.momentum": None}),
        (
            "experiment=digits_c budget=mine",
            {"module.reference_network.width": 7, "dataset.limit": 50},
        ),
        ("network=mine reference_network=mine", {"module.reference_network.depth": 2}),
    ],
)
@pytest.mark.slow
def test_files_written_for_a_release_compose_as_they_did(tmp_path, overrides, expected):
    for name, text in OWN_FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.yaml").write_text(text, "utf-8")
    printed = train(f"--config-dir {tmp_path} --cfg job --resolve {overrides}")
    found = flatten(OmegaConf.to_container(OmegaConf.create(printed)))
    assert {key: found.get(key) for key in expected} == expected

import json
from unittest import mock

import hydra
import pytest
from omegaconf import OmegaConf

import fmca
from fmca.errors import InputError
from fmca.runs import checks
from fmca.runs.checks import check
from fmca.runs.composing import GROUPS
from fmca.runs.config import flatten, resolve
from fmca.runs.main import main
from fmca.runs.record import Record
from fmca.storage.targets import CONF, instantiate
from tests.helpers import ROOT, compose, run, train

SIDES = ["dataset.x=a", "dataset.u=b"]
OWN_DATA = {"table": ["dataset.path=a.csv", *SIDES], "paired": SIDES}
OWN_DATA |= dict.fromkeys(("signals", "signals_pt", "signals_c"), SIDES[:1])


def choices_of(group):
    files = sorted((CONF / group).rglob("*.yaml"))
    return {file.relative_to(CONF / group).with_suffix("").as_posix(): file for file in files}


def written_in(path):
    return OmegaConf.to_container(OmegaConf.load(CONF / f"{path}.yaml"))


@pytest.fixture
def same_as_hydra(tmp_path, monkeypatch):
    """Gives what train.py would run, having checked that plain Hydra composes just that."""
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")

    def composed(*overrides):
        monkeypatch.setattr("sys.argv", ["train.py", *overrides, f"hydra.run.dir={tmp_path}"])
        with mock.patch("fmca.runs.job.run_job") as run_job:
            main()
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            assert resolve(hydra.compose("config", list(overrides))) == run_job.call_args[0][0]
        return run_job.call_args[0][0]

    return composed


@pytest.mark.slow
@pytest.mark.parametrize("budget", choices_of("budget"))
def test_hydra_composes_what_train_py_runs_for_every_experiment(same_as_hydra, budget):
    for name in choices_of("experiment"):
        config = same_as_hydra(f"experiment={name}", f"budget={budget}", *OWN_DATA.get(name, []))
        check(config)
        assert config["experiment"] == name.removeprefix("long/")
        assert config["budget"]["name"] in (budget, "long")


@pytest.mark.slow
@pytest.mark.parametrize("budget", ["laptop", "paper"])
@pytest.mark.parametrize("group", sorted(GROUPS.keys() - {"experiment", "budget"}))
def test_hydra_composes_what_train_py_runs_with_each_group_swapped(same_as_hydra, group, budget):
    for name in choices_of(group):
        more = OWN_DATA.get(name, ["dataset.path=a"] * (name == "images")) * (group == "dataset")
        config = same_as_hydra(
            "experiment=cifar100_c", f"budget={budget}", f"{group}={name}", *more
        )
        if group in ("network", "optimizer") and name not in ("own", "relu_mlp"):
            expected = written_in(f"{group}/{name}")
            assert config[group].keys() == expected.keys() - {"defaults"}
            assert config[group]["_target_"] == expected["_target_"]


def test_hydra_composes_another_optimiser_and_the_papers_budget(same_as_hydra):
    assert same_as_hydra("experiment=digits_pt", "optimizer=adam")["optimizer"] == written_in(
        "optimizer/adam"
    )
    paper = same_as_hydra("experiment=cifar10_fc", "budget=paper")
    assert paper["network"]["_target_"].endswith("paper_network")
    assert paper["optimizer"]["_target_"].endswith("adam")
    assert paper == compose(["experiment=cifar10_fc", "budget=paper"])


def test_compose_leaves_a_notebooks_own_hydra_as_it_was(tmp_path):
    (tmp_path / "mine.yaml").write_text("answer: 7", "utf-8")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert fmca.compose("epsilon=0.1").epsilon == 0.1
        assert hydra.compose("mine").answer == 7


def test_nothing_imports_hydras_private_parts_and_no_module_imports_runs():
    for file in (ROOT / "fmca").rglob("*.py"):
        text = file.read_text("utf-8")
        assert "hydra._internal" not in text
        assert file.parent.name != "modules" or "fmca.runs" not in text


@pytest.mark.parametrize("budget", ["laptop", "paper"])
def test_a_number_wins_over_the_regularization_and_that_over_the_experiment(budget):
    def epsilon(*overrides):
        return compose(["experiment=cifar10_fc", f"budget={budget}", *overrides])["epsilon"]

    assert [epsilon(f"regularization={r}") for r in ("weak", "strong", "paper")] == [
        1e-3,
        0.1,
        1e-3,
    ]
    assert epsilon("epsilon=0.7", "regularization=weak") == 0.7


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
        assert config["network"]["head"] == ("softmax" if "soft" in experiment else "sigmoid")
        assert (config["optimizer"]["lr"], config["optimizer"]["betas"]) == (1e-4, [0.5, 0.9])


def test_the_paper_budget_has_the_papers_rivals_probes_and_inputs():
    def paper(*overrides):
        return compose([*overrides, "budget=paper"])

    mine = paper("method=mine")["method"]
    assert (mine["width"], mine["depth"], mine["lr"], mine["decay"]) == (2000, 3, 1e-4, False)
    classes = paper("experiment=cifar10_c")
    assert instantiate(classes["reference"]).augment is None
    probe = instantiate(classes["evaluation"]["classifier"])
    assert (probe.weight_decay, probe.label_smoothing, probe.schedule) == (0, 0, "constant")
    assert paper("experiment=taxi_soft")["module"]["balance"] == 0
    patches = instantiate(paper("experiment=long/cifar10_pt")["reference"]).augment
    assert (patches.size, patches.full) == (1, False)
    assert paper("method=trials")["network"]["_target_"].endswith("paper_network")


@pytest.mark.slow
def test_every_network_can_be_g():
    for file in set((CONF / "network").iterdir()) - {CONF / "network" / "own.yaml"}:
        config = compose([f"network={file.stem}", f"reference_network={file.stem}"])
        # For g, "auto" names no network: g then has f's architecture, which follows u's shape.
        expected = {} if file.stem == "auto" else config["network"]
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
def test_help_describes_every_choice():
    text = train("--help")
    listed = {tuple(line.split(maxsplit=1)) for line in text.splitlines()}
    for group in GROUPS:
        for name, file in choices_of(group).items():
            comment = next(c for c in file.read_text("utf-8").splitlines() if "@package" not in c)
            assert (name, comment.removeprefix("# ")) in listed and comment.endswith(".")


@pytest.mark.parametrize("name", choices_of("experiment"))
def test_an_experiments_file_shows_the_values_that_run(name):
    file = written_in(f"experiment/{name}")
    own = {
        k.replace("class_", "reference_").replace("noise_", "reference_"): v
        for k, v in file.pop("own").items()
    }
    written = flatten(own) | flatten(file)
    found = flatten(compose([f"experiment={name}", *OWN_DATA.get(name, [])]))
    for key, value in written.items():
        if key != "defaults" and "${" not in str(value):
            assert found[key] == value, key
    described = {key for key in found if key.startswith(("network.", "optimizer."))}
    assert described | {"epsilon", "batch_size", "trainer.max_steps"} <= written.keys()


@pytest.mark.parametrize("choice", ["network=mlp", "network=convnet", "optimizer=adam"])
def test_a_choice_takes_the_place_of_the_experiments_whole_description(choice):
    group, name = choice.split("=")
    written = written_in(f"{group}/{name}")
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
        ("own.network.width=5", "Set network.width"),
        ("reference_network=mpl", "reference_network=mpl does not exist"),
        ("+trials=5", "Choose a method"),
        ("+method.size=5", "Choose a method"),
        ("~epsilon", "epsilon is needed"),
        ("+network.widht=5", "network.widht. Did you mean 'width'"),
        ("+network.shape=[5]", "Drop network.shape"),
        ("+optimizer.eps=1", "optimizer.eps"),
        ("+logger.title=a", "logger.title"),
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
        ("budget=paper paper.steps=3 budget.trips=3", ["budget.trips=3"]),
        ("experiment=digits_pt budget.images=30 budget.decoder.steps=3", []),
        ("method=kica network.width=3 method.size=1", ["network.width=3"]),
    ):
        assert checks.idle(fmca.compose(*overrides.split()), overrides.split()) == idle


HEADER = "# @package _global_\n"
TOP_LEVEL = "experiment: mine\nnetwork: {_target_: fmca.networks.mlp.MLP, outputs: 4, width: 5}"


def with_file(folder, text, *overrides):
    (folder / "experiment").mkdir()
    (folder / "experiment" / "mine.yaml").write_text(text, "utf-8")
    return compose([f"hydra.searchpath=['file://{folder}']", "experiment=mine", *overrides])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("experiment: mine", {"network.depth": 3, "optimizer.lr": 3e-3}),
        (TOP_LEVEL, {"network.width": 5, "network.depth": None}),
        (
            "defaults: [digits_c, _self_]\nexperiment: mine\nnetwork: {width: 5}",
            {"network.width": 5, "network.hidden": 512},
        ),
        (
            "defaults: [{override /network: pyramid}]\nexperiment: mine\nnetwork: {width: 5}",
            {"network.width": 5, "network.channels": 4},
        ),
    ],
)
def test_an_experiment_of_ones_own_is_an_overlay(tmp_path, text, expected):
    found = flatten(with_file(tmp_path, HEADER + text))
    assert {key: found.get(key) for key in expected} == expected


@pytest.mark.parametrize(
    ("text", "override", "message"),
    [
        (HEADER + TOP_LEVEL, "budget=paper", "Move that under `own:`"),
        (HEADER + TOP_LEVEL, "network=mlp", "Move that under `own:`"),
        (HEADER + "experiment: mine\nown: {netwrok: {width: 5}}", "seed=0", "own.netwrok"),
        (
            HEADER + "experiment: mine\nown: {reference: {veiws: 5}}",
            "seed=0",
            "own.reference.views",
        ),
    ],
)
def test_a_file_that_would_give_another_run_is_refused(tmp_path, text, override, message):
    with pytest.raises(InputError, match=message):
        with_file(tmp_path, text, override)


@pytest.mark.parametrize("header", ["", HEADER])
def test_the_advice_for_an_experiment_without_a_name_works(tmp_path, header):
    (tmp_path / "experiment").mkdir()
    file, words = tmp_path / "experiment" / "mine.yaml", f"--config-dir {tmp_path} experiment=mine"
    file.write_text(header + "epsilon: 0.2", "utf-8")
    advice = train(words, status=2, cwd=tmp_path)
    assert "`# @package _global_`" in advice and "`experiment: mine`" in advice
    file.write_text(HEADER + "epsilon: 0.2\nexperiment: mine", "utf-8")
    assert "epsilon: 0.2" in train(words, "--cfg job")


@pytest.mark.slow
def test_a_column_whose_name_looks_like_an_interpolation_stays_that_column(tmp_path, rng):
    rows = "\n".join(f"{a},{a + b}" for a, b in rng.normal(size=(200, 2)))
    (tmp_path / "t.csv").write_text("${oc.env:HOME},u\n" + rows, "utf-8")
    table = (
        f'experiment=table dataset.path={tmp_path}/t.csv dataset.x="\\${{oc.env:HOME}}" dataset.u=u'
    )
    train(table, f"budget=smoke hydra.run.dir={tmp_path}/a")
    train(f"resume={tmp_path}/a")
    train(f"evaluate={tmp_path}/a hydra.run.dir={tmp_path}/b")
    stored = json.loads((tmp_path / "b" / "config.json").read_text("utf-8"))
    assert stored["config"]["dataset"]["x"] == "${oc.env:HOME}"


@pytest.mark.parametrize("name", ["cifar10_c", "cifar10_pt", "long/cifar10_pt"])
def test_hydra_can_print_an_experiment_that_leaves_a_list_to_its_default(name):
    config = fmca.compose(f"experiment={name}")
    OmegaConf.resolve(config)
    assert len(config.reference.augment.area) == 2

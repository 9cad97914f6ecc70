"""A sweep's summary, `fmca compare`, and searches."""

import contextlib
import csv
import json
import re
import shlex
import shutil
import sqlite3
import statistics

import hydra
import numpy as np
import pytest
from omegaconf import OmegaConf
from PIL import Image
from pytest import approx

from fmca.errors import DataWarning, InputError
from fmca.evaluation.base import Outcome
from fmca.runs import search, summary
from fmca.runs.comparison import compare
from fmca.runs.config import store
from fmca.runs.job import run_job
from fmca.runs.members import runs_in
from fmca.runs.record import Record, shareable_overrides, write_record
from fmca.storage.targets import CONF
from tests.helpers import ROOT, compose, finish, run, start, train

TINY = "budget=smoke trainer.max_steps=2"


def fmca(*arguments, **options):
    return train(*arguments, module="tests.command", **options)


def table_of(folder):
    return list(csv.DictReader((folder / "summary.csv").read_text("utf-8").splitlines()))


def manuals_commands(word):
    page = (ROOT / "docs" / "sweeps.md").read_text("utf-8").replace("\\\n", " ")
    block = next(block for block in re.findall(r"```bash\n(.*?)```", page, re.S) if word in block)
    return [shlex.split(line) for line in block.splitlines()]


def made_up(folder, overrides, score, noted=True, **provenance):
    config = compose(overrides.split())
    provenance |= {"seconds": 1.0} | ({"overrides": overrides.split()} if noted else {})
    write_record(folder, config, Outcome([], {"score": score}), provenance)


def rows_in(*folders):
    rows = summary.rows(compare(runs_in(folders)))
    return [{key: value for key, value in row.items() if "seconds" not in key} for row in rows]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    words = f"-m {TINY} seed=0,1 dataset.rho=0.6,7,0.3 hydra.sweep.dir={folder}"
    return folder, train(words, status=1)


def test_a_sweep_ends_in_means_and_deviations_and_names_its_failed_jobs(sweep):
    folder, output = sweep
    rows = table_of(folder)
    assert [(row["dataset.rho"], row["runs"]) for row in rows] == [
        ("0.3", "2"),
        ("0.6", "2"),
        ("7", "0"),
    ]
    for row, jobs in zip(rows, ("25", "03"), strict=False):
        values = [Record.read(folder / job).metrics["tsd"] for job in jobs]
        assert float(row["tsd_mean"]) == approx(statistics.mean(values))
        assert float(row["tsd_sd"]) == approx(statistics.stdev(values))
    assert rows[2]["failed"] == f"{folder.name}/1; {folder.name}/4"
    assert re.search(r"No result from .*4 \(.*seed=1 dataset.rho=7\): .*between -1 and 1", output)
    assert Image.open(folder / "summary.png").width > 500


def test_compare_gives_the_sweeps_table_in_every_format_after_a_move(sweep, tmp_path):
    folder = shutil.copytree(sweep[0], tmp_path / sweep[0].name)
    output = fmca(f"compare {folder} {folder}/0 --json --out {tmp_path}/summary.csv")
    settings = json.loads(output.splitlines()[-1])["settings"]
    assert table_of(tmp_path) == table_of(folder)
    assert [row["tsd_sd"] for row in settings[:2]] == [
        float(row["tsd_sd"]) for row in table_of(folder)[:2]
    ]
    fmca(f"compare {folder} --metrics tsd --out {tmp_path}/t.tex --plot {tmp_path}/t.png")
    cell = re.search(
        r"^0.3 & 2 & (\S+) \$\\pm\$ (\S+)", (tmp_path / "t.tex").read_text("utf-8"), re.M
    )
    assert float(cell[1]) == approx(settings[0]["tsd_mean"], abs=settings[0]["tsd_sd"] / 10)
    assert float(cell[2]) == approx(settings[0]["tsd_sd"], rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowhere", "not a folder"),
        (".", "holds no run"),
        ("{} --metrics tds", "Did you mean 'tsd'"),
        ("{} --out t.xls", "End it with one of .csv"),
        ("{0} --plot {0}/0/summary.png", "would overwrite"),
        ("{}/1", "none of these runs has finished"),
    ],
)
def test_compare_refuses_with_the_cause(sweep, tmp_path, arguments, message):
    if arguments.endswith("/1"):
        store(compose([]), tmp_path / "1")
    folder = tmp_path if arguments.endswith("/1") else sweep[0]
    assert message in fmca("compare", arguments.format(folder), status=2, cwd=tmp_path)


def test_runs_of_any_release_are_told_apart_by_the_keys_that_differ(tmp_path):
    for name, overrides, score in (
        ("a", "components=8", 1.0),
        ("b", "components=8 seed=1 progress=false", 3.0),
        ("c", "components=4 network=pyramid", 5.0),
        ("d", "components=4", 7.0),
    ):
        made_up(tmp_path / name, overrides, score, noted=name != "a")
    assert [tuple(row.values())[:5] for row in rows_in(tmp_path)] == [
        ("MLP", 4, 1, 7, None),
        ("MLP", 8, 2, 2, approx(2**0.5)),
        ("PyramidMLP", 4, 1, 5, None),
    ]


def test_a_setting_is_named_as_it_was_typed(tmp_path):
    made_up(tmp_path / "a", "network=pyramid epsilon=1e-1", 1.0)
    made_up(tmp_path / "b", "network=mlp", 2.0)
    assert [list(row.items())[:2] for row in rows_in(tmp_path)] == [
        [("network", "pyramid"), ("epsilon", 0.1)],
        [("network", "mlp"), ("epsilon", 1e-4)],
    ]


def test_one_seed_counts_once_unless_its_data_differs(tmp_path):
    made_up(tmp_path / "a", "seed=0", 1.0, data="one")
    made_up(tmp_path / "b", "seed=0", 1.0, data="one")
    with pytest.warns(DataWarning, match="repeats"):
        assert [row["runs"] for row in rows_in(tmp_path)] == [1]
    made_up(tmp_path / "b", "seed=0", 2.0, data="two")
    assert [(row["data"], row["score_mean"]) for row in rows_in(tmp_path)] == [
        ("one", 1),
        ("two", 2),
    ]


def test_a_damaged_or_unfinished_run_is_named_and_spoils_no_other(tmp_path):
    for name in "ab":
        made_up(tmp_path / name, f"seed={ord(name)}", 1.0)
    (tmp_path / "b" / "record.json").write_text('{"format": 1, "con', "utf-8")
    store(compose([]), tmp_path / "c")
    comparison = compare(runs_in([tmp_path]))
    damaged, unfinished = summary.failures(comparison)
    assert "damaged" in damaged and "not finished" in unfinished
    assert comparison.metrics.score.tolist() == [[1.0]]


def test_a_users_text_stays_text(tmp_path):
    for name, text in (("a", "=1+$x_*|<b>"), ("b", "[plain]")):
        config = compose([]) | {"experiment": text}
        write_record(tmp_path / name, config, Outcome([], {"$a^": float("nan")}), {"seconds": 1})
    comparison = compare(runs_in([tmp_path]))
    summary.draw(comparison, tmp_path / "t.png")
    for suffix, expected in (
        (".csv", "\n'=1+$x_*|<b>,1,,"),
        (".md", r"| =1+\$x\_\*\|\<b> |"),
        (".tex", r"=1+\$x\_*\textbar{}\textless{}b\textgreater{} &"),
    ):
        summary.write(comparison, tmp_path / f"t{suffix}")
        assert expected in (tmp_path / f"t{suffix}").read_text("utf-8")


def test_a_record_names_no_folder_of_its_overrides():
    words = ["dataset.path=/home/a b/c.csv", "init='~/runs/0'", r"a=[C:\me\d,/e/f]", "g=long/h"]
    assert shareable_overrides(words) == ["dataset.path=c.csv", "init='0'", "a=[d,f]", "g=long/h"]


def test_two_sweeps_started_together_get_a_folder_each(tmp_path):
    sweeps = [start(f"-m budget=smoke method=nystrom seed={seed}", cwd=tmp_path) for seed in (0, 1)]
    for process in sweeps:
        finish(process)
    records = [Record.read(path.parent) for path in tmp_path.glob("outputs/*/0/record.json")]
    assert sorted(record.config["seed"] for record in records) == [0, 1]


@pytest.mark.slow
def test_the_manuals_two_commands_give_a_latex_table(tmp_path):
    (_, _, *sweep), (_, *comparing) = manuals_commands("table.tex")
    train(*sweep, TINY, cwd=tmp_path)
    fmca(*comparing, cwd=tmp_path)
    rows = re.findall(r"^([\d.]+) & 3 & .*\\pm", (tmp_path / "table.tex").read_text("utf-8"), re.M)
    assert len(set(rows)) == 2


def test_a_job_returns_its_metric_and_refuses_another_before_training(tmp_path):
    config = compose([*TINY.split(), "optimized_metric=tsd", "progress=false"])
    assert run_job(config, tmp_path / "a") == Record.read(tmp_path / "a").metrics["tsd"]
    with pytest.raises(InputError, match="Did you mean 'spectrum_error'"):
        run(tmp_path / "b", f"{TINY} optimized_metric=spectrum_eror")
    assert not list((tmp_path / "b").rglob("*.ckpt"))


def test_a_search_goes_the_way_that_its_metric_improves():
    pytest.importorskip("optuna")

    def aim(overrides):
        words = ["hydra/sweeper=optuna", *overrides.split()]
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            config = hydra.compose("config", words, return_hydra_config=True)
        search.aim(config)
        return compose(words)["optimized_metric"], str(config.hydra.sweeper.direction).rpartition(
            "."
        )[2]

    assert aim("experiment=digits_c") == ("accuracy", "maximize")
    assert aim("experiment=digits_c optimized_metric=r_err") == ("r_err", "minimize")
    assert aim("optimized_metric=tsd hydra.sweeper.direction=minimize") == ("tsd", "minimize")


@pytest.mark.parametrize("source", ["plain", "manual"])
@pytest.mark.slow
def test_optuna_finds_the_best_epsilon(tmp_path, source):
    pytest.importorskip("optuna")
    words, best, metric = (
        ["-m hydra/sweeper=optuna epsilon=interval(0.001,0.1)"],
        min,
        "spectrum_error",
    )
    if source == "manual":
        words, best, metric = manuals_commands("optuna")[-1][2:], max, "knn_accuracy"
    words = [word for word in words if "n_trials" not in word and "sweep.dir" not in word]
    train(*words, TINY, f"hydra.sweeper.n_trials=3 hydra.sweep.dir={tmp_path}")
    winner = best(table_of(tmp_path), key=lambda row: float(row[f"{metric}_mean"]))
    found = OmegaConf.load(tmp_path / "optimization_results.yaml")
    assert len(table_of(tmp_path)) == 3
    assert found.best_value == float(winner[f"{metric}_mean"])
    tried = {float(r["epsilon"]): float(r[f"{metric}_mean"]) for r in table_of(tmp_path)}
    assert tried[found.best_params.epsilon] == found.best_value


@pytest.mark.slow
def test_a_sweep_that_is_given_more_values_trains_only_those(tmp_path):
    for values in ("0.3,0.6", "0.3,0.5,0.6"):
        output = train(f"-m {TINY} dataset.rho={values} hydra.sweep.dir={tmp_path}")
    assert output.count("Resuming") == 2 and len(list(tmp_path.glob("*/record.json"))) == 3
    assert [row["dataset.rho"] for row in table_of(tmp_path)] == ["0.3", "0.5", "0.6"]


@pytest.mark.slow
def test_tables_of_one_name_are_told_apart_and_their_seeds_are_averaged(tmp_path, rng):
    for site in ("north", "south"):
        (tmp_path / site).mkdir()
        np.savetxt(tmp_path / site / "t.csv", rng.normal(size=(60, 2)), delimiter=",", header="a,b")
        for seed in (0, 1):
            table = f"experiment=table dataset.path={tmp_path}/{site}/t.csv dataset.x=a dataset.u=b"
            run(tmp_path / "runs" / f"{site}{seed}", f"{table} {TINY} seed={seed}")
    found = [(row["files"], row["runs"]) for row in rows_in(tmp_path / "runs")]
    assert found == [("north/t.csv", 2), ("south/t.csv", 2)]


@pytest.mark.slow
def test_runs_are_averaged_only_with_those_that_were_trained_alike(tmp_path):
    for seed in (0, 1):
        first = run(tmp_path / f"first{seed}", f"{TINY} seed={seed}").folder
        run(tmp_path / "tuned" / str(seed), f"init={first} experiment=gauss {TINY}")
    assert [row["runs"] for row in rows_in(tmp_path / "tuned")] == [2]
    run(tmp_path / "mixed" / "moved", f"evaluate={first} dataset.rho=0.5")
    run(tmp_path / "mixed" / "native", f"{TINY} dataset.rho=0.5")
    found = [(row["trained_on"], row["runs"]) for row in rows_in(tmp_path / "mixed")]
    assert found == [("gauss", 1), (None, 1)]


@pytest.mark.slow
def test_a_search_whose_jobs_all_fail_says_so(tmp_path):
    pytest.importorskip("optuna")
    sweeper = "hydra/sweeper=optuna hydra.sweeper.n_trials=1 hydra.sweeper.max_failure_rate=1"
    assert "every job" in train(f"-m {sweeper} epsilon=choice(-1,-2)", status=1, cwd=tmp_path)


def test_a_search_on_images_chooses_on_a_validation_split():
    words = ["experiment=digits_pt", "optimized_metric=accuracy"]
    assert (
        compose(words)["dataset"]["validation"] and not compose(words[:1])["dataset"]["validation"]
    )


@pytest.mark.slow
def test_optuna_keeps_its_study_in_a_database(tmp_path):
    pytest.importorskip("optuna")
    sweeper = "hydra/sweeper=optuna hydra.sweeper.n_trials=2 hydra.sweeper.storage=sqlite:///s.db"
    train(f"-m {sweeper} epsilon=interval(0.001,0.1) {TINY}", cwd=tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "s.db")) as study:
        assert study.execute("select count(*) from trials").fetchone() == (2,)


@pytest.mark.parametrize("key", ["seconds", "trainer", "_target_", "name", "seed"])
def test_a_record_with_a_damaged_key_is_named_and_spoils_no_other(tmp_path, key):
    for name in "ab":
        made_up(tmp_path / name, f"seed={ord(name)}", 1.0)
    file = tmp_path / "b" / "record.json"
    file.write_text(file.read_text("utf-8").replace(f'"{key}"', f'"{key}x"'), "utf-8")
    (failure,) = summary.failures(compare(runs_in([tmp_path])))
    assert f"{file} is damaged" in failure and rows_in(tmp_path)[0]["runs"] == 1

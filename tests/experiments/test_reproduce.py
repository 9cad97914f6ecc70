import csv
import os
import re
import shlex
import shutil
import signal
import subprocess
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

from experiments import catalogue
from experiments.dry import DryRun
from experiments.page import Page
from experiments.results import Results
from fmca.data.trip_files import KNOWN_NAMES
from fmca.runs.callbacks.checkpoints import checkpoint_files
from fmca.runs.record import Record
from fmca.runs.sweep import Run
from tests.helpers import ROOT, compose, finish, posix, run, start, train, wait_for


def make(*arguments, **options):
    return train(*arguments, module="experiments", **options)


@posix
@pytest.mark.slow
def test_figures_reproduce_from_nothing_across_a_stop(tmp_path):
    selection = f"--budget smoke --only figure3,figure10,figure_regression --results {tmp_path}"
    assert "python train.py experiment=gauss budget=smoke hydra.run.dir=" in make(
        "figures", selection, status=1
    )
    process = start("reproduce", selection, module="experiments")
    wait_for(lambda: checkpoint_files(tmp_path / "runs" / "gauss_rho0.4"), process)
    process.signal(signal.SIGTERM)
    finish(process, 143)
    done = tmp_path / "runs" / "gauss_rho0.2" / "record.json"
    written = done.stat().st_mtime_ns
    make("reproduce", selection)
    assert done.stat().st_mtime_ns == written
    assert {path.name.split("_")[0] for path in (tmp_path / "figures").iterdir()} == {
        "figure3",
        "figure",
        "figure10",
    }
    assert "Not drawn" not in (tmp_path / "README.md").read_text("utf-8")


@pytest.mark.parametrize("budget", ["laptop", "paper", "smoke"])
@pytest.mark.slow
def test_every_job_can_be_built_without_data(tmp_path, budget):
    output = make(
        f"reproduce --dry --budget {budget} --results {tmp_path}", env={"FMCA_DATA": str(tmp_path)}
    )
    count = len(catalogue.runs_of(catalogue.modules()))
    assert f"{count} of {count} jobs can be built" in output
    assert ("ResNet18" in output) == (budget != "smoke")


@pytest.mark.slow
def test_a_dry_run_lists_its_jobs_and_writes_nothing(tmp_path):
    output = make(
        f"reproduce --dry --only figure8 --results {tmp_path}", env={"FMCA_DATA": str(tmp_path)}
    )
    assert "cifar10_fc: cifar10; f WhitenedMLP" in output and "4 of 4 jobs can be built" in output
    assert not list(tmp_path.iterdir())


def test_a_dry_run_finds_what_would_crash():
    for overrides, message in (
        ("experiment=cifar10_fc +budget.decoder.network.height=2", "height"),
        ("method=kica +method.height=2", "height"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            DryRun()(compose(overrides.split()))


@pytest.mark.slow
def test_the_taxi_figures_reproduce_on_made_up_trips(tmp_path, rng):
    towns = rng.uniform([-74.02, 40.68], [-73.88, 40.85], (8, 2))[rng.integers(8, size=3000)]
    trips = np.hstack([towns, towns]) + 0.004 * rng.standard_normal((3000, 4))
    (tmp_path / "taxi").mkdir()
    pd.DataFrame(trips, columns=KNOWN_NAMES[0]).to_parquet(tmp_path / "taxi" / "trips.parquet")
    make(
        f"reproduce --budget smoke --only figure6 --results {tmp_path}",
        env={"FMCA_DATA": str(tmp_path)},
    )
    record = Results(tmp_path, "smoke").record(Run("taxi", "experiment=taxi"))
    assert record.metrics["score_6"] > 3
    assert set(np.unique(record.array("map_6"))) == {*range(6), 255}


@pytest.mark.slow
def test_the_committed_records_are_current_and_draw_the_committed_tables(tmp_path):
    shutil.copytree(
        ROOT / "results" / "runs",
        tmp_path / "runs",
        ignore=shutil.ignore_patterns("checkpoints", "*.fmca"),
    )
    make(f"figures --results {tmp_path}", env={"FMCA_DATA": str(tmp_path / "none")})
    for table in (ROOT / "results" / "tables").iterdir():
        assert (tmp_path / "tables" / table.name).read_text("utf-8") == table.read_text("utf-8")


@pytest.mark.slow
def test_a_record_counts_only_for_its_configuration_and_its_data(tmp_path, monkeypatch, rng):
    def write_images():
        images = rng.integers(256, size=(20, 8, 8, 1), dtype=np.uint8)
        np.savez(
            tmp_path / "mnist",
            train_images=images,
            test_images=images,
            train_labels=np.arange(20) % 2,
            test_labels=np.arange(20) % 2,
        )

    monkeypatch.setenv("FMCA_DATA", str(tmp_path))
    write_images()
    run(tmp_path / "runs" / "a", "experiment=mnist_fc budget=smoke")
    assert Results(tmp_path, "smoke").is_done(Run("a", "experiment=mnist_fc logger=wandb"))
    assert not Results(tmp_path, "smoke").is_done(Run("a", "experiment=mnist_fc epsilon=0.5"))
    write_images()
    assert not Results(tmp_path, "smoke").is_done(Run("a", "experiment=mnist_fc"))


@pytest.mark.parametrize("name", ["record.json", "arrays.npz"])
@pytest.mark.slow
def test_a_run_whose_last_file_is_cut_short_goes_on_from_its_checkpoint(tmp_path, name):
    results, wanted = Results(tmp_path, "smoke"), Run("a", "experiment=gauss")
    first = run(results.folder(wanted), "budget=smoke")
    (first.folder / name).write_bytes((first.folder / name).read_bytes()[:200])
    assert not results.is_done(wanted)
    assert "step_000000020.ckpt" in train(f"resume={results._prepare(wanted)}")
    assert results.record(wanted).metrics == first.metrics


def test_every_run_that_is_set_aside_is_kept(tmp_path):
    results = Results(tmp_path, "smoke")
    for seed in range(3):
        wanted = Run("a", f"method=nystrom seed={seed}")
        run(results._prepare(wanted), " ".join(results.overrides(wanted)))
    kept = [Record.read(tmp_path / "replaced" / name) for name in ("a", "a_2")]
    assert [record.config["seed"] for record in kept] == [0, 1]


def test_runs_of_one_name_are_one_run():
    names = [run.name for run in catalogue.runs_of(catalogue.modules())]
    assert len(names) == len(set(names))
    with pytest.raises(ValueError, match="Choose from: figure3"):
        catalogue.modules(["figure99"])


def test_text_stays_text_in_every_format(tmp_path):
    Page(tmp_path).table("t", ["a|b"], [["5% & <x_1>, $"]])
    assert (tmp_path / "tables/t.md").read_text(
        "utf-8"
    ) == "| a\\|b |\n| --- |\n| 5% & \\<x_1>, $ |\n"
    assert r"5\% \& \textless{}x\_1\textgreater{}, \$" in (tmp_path / "tables/t.tex").read_text(
        "utf-8"
    )
    assert list(csv.reader((tmp_path / "tables/t.csv").read_text("utf-8").splitlines()))[1] == [
        "5% & <x_1>, $"
    ]


def test_a_page_in_another_folder_names_that_folder_and_finds_the_manual(tmp_path):
    results = Results(tmp_path / "my results", "smoke")
    catalogue.draw(results, catalogue.modules(["figure_regression"]), pdf=False)
    text = (results.root / "README.md").read_text("utf-8")
    words = shlex.split(re.search("Not drawn: `(.*?)`", text)[1])
    assert words[2:] == ["ONLY=figure_regression", "BUDGET=smoke", f"RESULTS={results.root}"]
    links = re.findall(r"\]\((.*?)\)", text)
    assert links and all((results.root / unquote(link)).is_file() for link in links)
    assert "Verdicts" not in text


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_names_a_mistyped_option_and_takes_0_for_off():
    command = ["make", "-n", "figures", "PYTHON=python", "ONYL=figure3", "PDF=0", "FMCA_DATA=d"]
    done = subprocess.run(
        command, cwd=ROOT, env={"PATH": os.environ["PATH"]}, capture_output=True, text=True
    )
    assert re.findall(r"(\w+) is not an option", done.stderr) == ["ONYL"]
    assert "experiments figures" in done.stdout and "--pdf" not in done.stdout

import doctest
import pkgutil
import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

from tests.helpers import ROOT, compose, train

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("results/**/README.md"), *(ROOT / "docs").glob("*.md")]


def fmca_command(arguments):
    program = "from fmca.cli.main import main; main()"
    subprocess.run([sys.executable, "-c", program, *shlex.split(arguments)], check=True)


def numbers(text):
    return [float(number) for number in re.findall(r"\d+\.\d*", text)]


@pytest.mark.slow
def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "your-data.md").read_text("utf-8")
    code = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(code, {}, "tutorial", None, 0)
    outcome = doctest.DocTestRunner(
        optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    ).run(test)
    assert outcome.failed == 0 < outcome.attempted
    for command in re.findall(r"^fmca (\w+ (?:wine|model).*)$", text, re.MULTILINE):
        fmca_command(command)
    assert (tmp_path / "bases.csv").read_text("utf-8").count("\n") == 179


@pytest.mark.parametrize("page", ["README.md", "docs/training.md", "docs/signals.md"])
@pytest.mark.slow
def test_examples_run_as_pasted(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / page).read_text("utf-8")
    printed, code = [], "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    exec(code, {"print": lambda *values: printed.append(" ".join(map(str, values)))})
    shown = re.findall(r"^print\(.*\)  # (.*)", text, re.MULTILINE)
    assert len(shown) == len(printed) > 0
    for found, expected in zip(printed, shown, strict=True):
        assert numbers(found) == approx(numbers(expected), abs=0.03)
    for command in re.findall(r"^fmca ((?:measure|screen) [^#\n]*)", text, re.MULTILINE):
        fmca_command(command)


@pytest.mark.slow
def test_the_page_on_recordings_runs_from_files_to_a_table_of_folds(tmp_path, monkeypatch):
    pytest.importorskip("mne")
    monkeypatch.chdir(tmp_path)
    text, names = (ROOT / "docs" / "recordings.md").read_text("utf-8"), {}
    for kind, code in re.findall(r"```(\w+)\n(.*?)```", text.partition("## Files")[0], re.DOTALL):
        if kind == "python":
            exec(code, names)
        else:
            shorter = " trainer.max_steps=40 batch_size=64 budget.classifier.steps=20"
            train(code.removeprefix("python train.py").strip() + shorter, cwd=tmp_path)
    assert names["codes"].shape == (1, 128)
    (row,) = pd.read_csv(tmp_path / "folds" / "summary.csv").itertuples()
    assert row.runs == 5 and row.few_label_accuracy_mean > 0.75


def test_the_map_from_the_paper_names_code_that_exists():
    names = re.findall(r"`(fmca\.\w+\.[\w.]+)`", (ROOT / "docs" / "method.md").read_text("utf-8"))
    assert len(names) > 10 and all(map(pkgutil.resolve_name, names))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manuals_own_experiment_composes(tmp_path):
    page = (ROOT / "docs" / "configuration.md").read_text("utf-8")
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/mine.yaml").write_text(
        re.search(r"(?s)```yaml\n(.*?)```", page)[1], "utf-8"
    )
    config = compose([f"hydra.searchpath=['file://{tmp_path}']", "experiment=mine"])
    assert (config["network"]["width"], config["reference"]["views"]) == (16, 4)
    assert config["reference"]["augment"]["flip"] is False

"""Python 3.14, Windows and logs, on mocks."""

import argparse
import ast
import io
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from experiments.results import ask_to_stop
from fmca.console import progress
from fmca.runs.main import main
from tests.helpers import ROOT, run, train

TINY = "budget=smoke trainer.max_steps=20"
SOURCES = [
    path
    for part in ("fmca", "experiments", "scripts", "tests")
    for path in ROOT.glob(f"{part}/**/*.py")
]


def test_argparse_is_given_only_text_as_help(monkeypatch, capsys):
    add = argparse.ArgumentParser.add_argument

    def as_in_python_3_14(parser, *names, **options):
        assert isinstance(options.get("help", ""), str)
        return add(parser, *names, **options)

    monkeypatch.setattr(argparse.ArgumentParser, "add_argument", as_in_python_3_14)
    monkeypatch.setattr(sys, "argv", ["train.py", "--cfg", "job"])
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    main()
    assert "experiment: gauss" in capsys.readouterr().out


def test_a_log_in_cp1252_gets_plain_lines_and_the_whole_result(tmp_path):
    output = train(TINY, f"hydra.run.dir={tmp_path}", env={"PYTHONIOENCODING": "cp1252"})
    assert "(trained with eps = 0.0001)" in output and "\r" not in output
    assert output.splitlines()[1] == "On cpu, in precision 32-true, with 1 process"
    lines = [line for line in output.splitlines() if line.startswith("training: ")]
    assert len(lines) <= 3 and "20/20" in lines[-1] and "held-out cost=-" in lines[-1]


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_gets_a_bar(monkeypatch, terminal):
    stream = io.StringIO()
    monkeypatch.setattr(stream, "isatty", lambda: terminal)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "LINE_SECONDS", 0)
    list(progress.progress_bar(range(3), desc="work"))
    assert ("\r" in stream.getvalue()) == terminal
    assert ("\nwork: 2/3 [" in stream.getvalue()) != terminal


def test_metrics_held_open_by_excel_stop_nothing_and_are_written_later(tmp_path, monkeypatch):
    replace, refusals = Path.replace, iter(range(3))

    def locked_at_first(path, target):
        if target.name == "metrics.csv" and next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked_at_first)
    record = run(tmp_path, TINY)
    rows = (tmp_path / "metrics.csv").read_text("utf-8").splitlines()[1:]
    assert [int(row.split(",")[0]) for row in rows] == record.array("steps").tolist() == [1, 5, 20]


@pytest.mark.parametrize(("platform", "calls"), [("win32", 0), ("linux", 1)])
def test_a_stop_does_not_kill_a_process_on_windows(monkeypatch, platform, calls):
    process = mock.create_autospec(subprocess.Popen, instance=True)
    monkeypatch.setattr(sys, "platform", platform)
    ask_to_stop(process)
    assert len(process.method_calls) == calls


def test_no_file_needs_a_posix_module_or_the_locales_encoding():
    faults = []
    for path in SOURCES:
        tree = ast.parse(path.read_bytes())
        for node in tree.body:
            if isinstance(node, ast.Import) and node.names[0].name in ("resource", "fcntl", "pty"):
                faults.append((path.name, node.lineno))
        for node in ast.walk(tree):
            name = getattr(getattr(node, "func", None), "attr", "")
            needed = {"read_text": 1, "write_text": 2}.get(name, 0)
            if needed and len(node.args) + len(node.keywords) < needed:
                faults.append((path.name, node.lineno))
    assert faults == []

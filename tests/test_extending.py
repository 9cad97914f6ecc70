import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fmca.runs.record import Record
from tests.helpers import ROOT


def follow_the_page(folder):
    """Write its files, and return its commands."""
    page = (ROOT / "docs" / "extending.md").read_text("utf-8")
    for name, content in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)```", page, re.S | re.M):
        assert not (folder / name).exists()
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content, "utf-8")
    return [shlex.split(command) for command in re.findall(r"```bash\n(.*)\n", page)]


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.slow
def test_following_the_page_adds_a_data_set_a_reference_and_a_figure(tmp_path):
    for part in ("fmca", "conf", "experiments"):
        shutil.copytree(ROOT / part, tmp_path / part)
    shutil.copy(ROOT / "Makefile", tmp_path)
    command = follow_the_page(tmp_path)[1]
    subprocess.run(
        [*command, f"PYTHON={Path(sys.executable).as_posix()}"], cwd=tmp_path, check=True
    )
    results = tmp_path / "outputs" / "smoke"
    assert "figures/figure11_additions.png" in (results / "README.md").read_text("utf-8")
    assert Record.read(results / "runs" / "band").metrics["spectrum_error"] < 0.1


@pytest.mark.slow
def test_a_network_a_cost_and_a_data_set_work_from_outside_the_repository(tmp_path):
    path, _, _, *words = follow_the_page(tmp_path)[0]
    found = {"PYTHONPATH": os.pathsep.join([path.partition("=")[2], str(ROOT)])}
    command = [sys.executable, "-m", "fmca.runs", *words, "hydra.run.dir=run"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | found, check=True)
    record = Record.read(tmp_path / "run")
    assert record.spectrum[1] > 0.6 and record.config["module"]["loss"] == {"_target_": "mine.Cost"}

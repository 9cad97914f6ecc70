import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fmca.runs.record import Record
from tests.helpers import ROOT


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.slow
def test_following_the_page_adds_a_data_set_a_reference_and_a_figure(tmp_path):
    for part in ("fmca", "conf", "experiments"):
        shutil.copytree(ROOT / part, tmp_path / part)
    shutil.copy(ROOT / "Makefile", tmp_path)
    page = (ROOT / "docs" / "extending.md").read_text("utf-8")
    for name, content in re.findall(
        r"^`(\S+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL | re.MULTILINE
    ):
        assert not (tmp_path / name).exists()
        (tmp_path / name).write_text(content, "utf-8")
    command = re.search(r"```bash\n(.*)\n", page)[1].split()
    subprocess.run(
        [*command, f"PYTHON={Path(sys.executable).as_posix()}"], cwd=tmp_path, check=True
    )
    results = tmp_path / "outputs" / "smoke"
    assert "figures/figure11_additions.png" in (results / "README.md").read_text("utf-8")
    assert Record.read(results / "runs" / "band").metrics["spectrum_error"] < 0.1

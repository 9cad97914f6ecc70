import doctest
import re
import shlex
import subprocess
import sys

import pytest

from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "results" / "README.md", *(ROOT / "docs").glob("*.md")]


def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "your-data.md").read_text()
    code = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(code, {}, "tutorial", None, 0)
    outcome = doctest.DocTestRunner(
        optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    ).run(test)
    assert outcome.failed == 0 < outcome.attempted
    for command in re.findall(r"^fmca (\w+ (?:wine|model).*)$", text, re.MULTILINE):
        subprocess.run(
            [sys.executable, "-c", "from fmca.cli.main import main; main()", *shlex.split(command)],
            check=True,
        )
    assert (tmp_path / "bases.csv").read_text().count("\n") == 179


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []

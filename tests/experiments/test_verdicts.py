import json
import math
import shutil

import numpy as np
import pytest

from experiments import catalogue, drift, figure3, figure6
from experiments.page import Page, claims_in
from experiments.results import Results
from experiments.verdicts import (
    Measured,
    Verdict,
    above,
    of_most,
    of_recipes,
    of_stand_in,
    positive,
    together,
)
from fmca.runs.sweep import Run
from scripts import benchmark
from scripts.benchmarks import page as performance
from tests.helpers import ROOT, run

YES, NO, TIE, UNTESTED = Verdict.YES, Verdict.NO, Verdict.TIE, Verdict.UNTESTED


@pytest.mark.parametrize(("gap", "verdict"), [(1.01, YES), (0.99, TIE), (-0.99, TIE), (-1.01, NO)])
def test_a_difference_within_two_standard_errors_is_a_tie(gap, verdict):
    assert above(Measured(gap, 0.3), Measured(0, 0.4)) is verdict


def test_one_run_or_a_missing_figure_tests_nothing():
    assert positive([5.0]) is above(math.nan) is UNTESTED
    assert positive([5.0, 5.1]) is YES


def test_a_claim_of_several_parts_has_the_verdict_of_its_weakest():
    assert [together([YES, each]) for each in Verdict] == list(Verdict)
    assert (together([TIE, NO, UNTESTED]), together([TIE, UNTESTED])) == (NO, UNTESTED)
    assert [of_stand_in(each) for each in (YES, TIE, NO)] == [YES, TIE, Verdict.UNCONFIRMED]
    assert (of_most([YES, NO, YES]), of_most([NO, YES, TIE]), of_most([YES, NO])) == (YES, TIE, NO)


def test_of_two_recipes_the_better_gives_the_verdict_and_the_other_is_named():
    assert of_recipes(NO, NO) == (NO, "")
    assert of_recipes(YES, NO) == (YES, "no with the paper's recipe, narrowed")
    assert of_recipes(TIE, YES) == (YES, "tie with our networks")


def test_a_page_marks_our_thresholds_and_lists_only_the_papers_claims(tmp_path):
    page = Page(tmp_path)
    page.claim("It is close", TIE, "a | b", "within 0.1")
    page.claim("It is best", np.False_, "", remark="one run")
    page.finding("Ours", YES, "")
    assert claims_in(page.render()) == [
        ["It is close (our threshold: within 0.1)", "tie"],
        ["It is best", "**no** (one run)"],
    ]


def test_the_results_open_with_every_verdict():
    _, verdicts, *sections = (ROOT / "results/README.md").read_text("utf-8").split("\n## ")
    claims = [claim for section in sections for claim in claims_in(section)]
    assert len(claims) > 30 and all(f"| {c} | {verdict} |" in verdicts for c, verdict in claims)


def test_a_line_of_another_state_is_a_street_and_a_blot_is_not():
    raster = np.zeros((200, 200), np.uint8)
    raster[np.arange(20, 60), np.arange(20, 60)] = 1
    assert figure6._streets(raster) == 1
    raster[100:105, 100:108] = 1
    assert figure6._streets(raster) == 0.5


@pytest.mark.slow
def test_with_the_papers_recipe_the_eigenvalues_rise_one_after_another(tmp_path):
    overrides = " ".join(Results(tmp_path).overrides(figure3.RUNS["paper", 0]))
    record = run(tmp_path, f"{overrides} trainer.max_steps=500 runner.curve_rows=4000")
    assert record.array("eigenvalues")[0, 1:].max() < 0.01
    assert (np.diff(figure3._rising_steps(record)) > 0).all()


def test_a_record_that_the_code_no_longer_gives_gets_a_warning(tmp_path):
    results, runs = Results(tmp_path, "smoke"), [Run(f"r{i}", "method=nystrom") for i in (0, 1)]
    run(results.folder(runs[0]), "method=nystrom budget=smoke")
    file = results.folder(runs[0]) / "record.json"
    record = json.loads(file.read_text("utf-8"))
    record["provenance"]["commit"] = "an earlier one"

    def warnings():
        file.write_text(json.dumps(record), "utf-8")
        shutil.copytree(file.parent, results.folder(runs[1]), dirs_exist_ok=True)
        return list(drift.outdated(results, runs))

    assert warnings() == []
    record["spectrum"][2] += 0.05
    (warning,) = warnings()
    assert "eigenvalue 3 was" in warning and warning.endswith("r0, r1")


@pytest.mark.slow
def test_the_code_still_gives_the_short_committed_records(monkeypatch, tmp_path):
    monkeypatch.setenv("FMCA_DATA", str(tmp_path))
    runs = catalogue.runs_of(catalogue.modules())
    assert list(drift.outdated(Results(ROOT / "results"), runs)) == []


def test_the_performance_page_is_that_of_the_records_and_names_no_target():
    text = performance.render(
        performance.read_records(ROOT / benchmark.RECORDS, benchmark.BENCHMARKS)
    )
    assert text == (ROOT / benchmark.PAGE).read_text("utf-8")
    assert not any(word in text for word in ("target", "**missed", ": met", "commit"))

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
    every_run,
    of_most,
    on_control,
    positive,
    together,
)
from fmca.runs.sweep import Run
from scripts import benchmark
from scripts.benchmarks import page as performance
from tests.helpers import ROOT, run

FAILS, NOT_RUN, OPEN, HOLDS = Verdict


@pytest.mark.parametrize(
    ("gap", "verdict"), [(0.99, HOLDS), (0.97, OPEN), (-0.97, OPEN), (-0.99, FAILS)]
)
def test_a_difference_within_chance_is_inconclusive(gap, verdict):
    assert above(Measured(gap, 0.3), Measured(0, 0.4)) is verdict


def test_few_seeds_need_a_larger_lead_and_an_exact_tie_is_no_lead():
    three, tied = np.array([-1.0, 0, 1]) * 3**0.5, [0.0] * 3  # The standard error is 1.
    assert (positive(three + 4.2), positive(three + 4.4), positive(tied)) == (OPEN, HOLDS, FAILS)


def test_one_run_settles_no_comparison_and_a_missing_figure_is_not_run():
    assert (positive([5.0]), above(math.nan), positive([5.0, 5.1])) == (OPEN, NOT_RUN, HOLDS)


def test_noisy_runs_that_all_fall_short_fail_as_steady_ones_do():
    noisy, steady = np.array([[0.45, 0.85, 0.95], [0.82, 0.85, 0.88]])
    assert every_run(noisy > 0.98) is every_run(steady > 0.98) is FAILS


def test_a_claim_of_several_parts_has_the_verdict_of_its_weakest():
    assert [together([HOLDS, each]) for each in Verdict] == list(Verdict)
    assert (together([OPEN, FAILS, NOT_RUN]), together([OPEN, NOT_RUN])) == (FAILS, NOT_RUN)
    assert (of_most([HOLDS, FAILS, HOLDS]), of_most([FAILS, HOLDS, OPEN])) == (HOLDS, OPEN)


def test_a_page_marks_our_thresholds_and_lists_only_the_papers_claims(tmp_path):
    page = Page(tmp_path)
    page.claim("It is close", OPEN, "a | b", "within 0.1", paper=HOLDS)
    page.claim("It is best", np.False_, "", remark=on_control(HOLDS))
    page.finding("Ours", HOLDS, "")
    assert claims_in(page.render()) == [
        ["It is close (our threshold: within 0.1)", "**holds**", "inconclusive"],
        ["It is best †", "not run", "**fails**"],
    ]


def test_the_results_open_with_the_tally_of_every_verdict():
    tally, verdicts, *sections = (ROOT / "results/README.md").read_text("utf-8").split("\n## ")
    claims = [claim for section in sections for claim in claims_in(section)]
    assert len(claims) > 30 and all(f"| {' | '.join(claim)} |" in verdicts for claim in claims)
    for place in (1, 2):
        words = [claim[place].strip("*") for claim in claims]
        counts = [words.count(each) for each in (HOLDS, FAILS, OPEN, NOT_RUN)]
        assert sum(counts) == len(claims) and f"| {' | '.join(map(str, counts))} |" in tally


def test_a_line_of_another_state_is_a_street_and_a_blot_is_not():
    raster = np.zeros((200, 200), np.uint8)
    raster[np.arange(20, 60), np.arange(20, 60)] = 1
    assert figure6._streets(raster) == 1
    raster[100:105, 100:108] = 1
    assert figure6._streets(raster) == 0.5


@pytest.mark.slow
def test_with_the_papers_recipe_the_eigenvalues_rise_one_after_another(tmp_path):
    narrowed = "+network.width=128 components=20 trainer.max_steps=500"
    record = run(tmp_path, f"experiment=gauss budget=paper {narrowed}")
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
    records = performance.read_records(ROOT / benchmark.RECORDS, benchmark.BENCHMARKS)
    for path, text in performance.render(records).items():
        assert text == (ROOT / path).read_text("utf-8")
        assert not any(word in text for word in ("target", "**missed", ": met", "commit"))

"""Beyond the paper's tables: codes of a phone's sensors, on people who were not trained on."""

from experiments.common import SEEDS, Records, each_seed, seeded, values_of
from experiments.page import Page
from experiments.verdicts import positive
from fmca.evaluation.seeds import Spread
from fmca.runs.sweep import Run

TITLE = "Activities from a phone's sensors"
SIMCLR = "method=simclr module.loss.temperature=0.5"  # The best of three on the folds.
METHODS = {
    "FMCA-PT": Run("activities/pt", "experiment=activities_pt"),
    "acceleration against rotation": Run("activities/paired", "experiment=activities_paired"),
    "FMCA-C": Run("activities/c", "experiment=activities_c"),
    "SimCLR's loss": Run("activities/simclr", f"experiment=activities_pt {SIMCLR}"),
    "cross-entropy": Run("activities/ce", "experiment=activities_c method=cross_entropy"),
    "MiniRocket": Run("activities/rocket", "experiment=activities_c method=minirocket"),
}
RUNS = {(name, seed): seeded(run, seed) for name, run in METHODS.items() for seed in SEEDS}
ALL, FEW = "linear_accuracy", "few_label_accuracy"
SUPERVISED = "FMCA-C", "cross-entropy"


def draw(records: Records, page: Page) -> None:
    """Each method's accuracy with all labels and with few, beside the untrained network's."""
    first = records["FMCA-PT", 0]
    page.text(f"""A phone on the waist recorded 30 people as they walked, climbed, descended, sat,
        stood and lay (Reyes-Ortiz, Anguita, Oneto and Parra; UCI repository 341). A trial is 128
        samples of six channels. Each method learns from {first.provenance["rows"]:,} trials of 21
        people, and is scored on the nine published test users, under {len(SEEDS)} seeds. The recipe
        was [chosen on folds of the 21](benchmarks/README.md#codes-of-signals-without-labels).""")
    page.text("""All but MiniRocket have one network and as many steps. The accuracy is that of a
        logistic regression on the frozen codes, with all training labels or with 10 of each class.
        FMCA-C and cross-entropy have seen all labels in training, so they have no figure for 10.
        SimCLR's loss has the best of three temperatures on the folds. The seconds are of a whole
        run, with its probes and those of its untrained control.""")
    rows = []
    for name in METHODS:
        runs = each_seed(records, name)
        every, few = (f"{Spread.of(values_of(runs, metric)):.3f}" for metric in (ALL, FEW))
        seconds = Spread.of([run.provenance["seconds"] for run in runs]).mean
        rows.append([name, every, "–" if name in SUPERVISED else few, f"{seconds:.0f}"])
    ours = each_seed(records, "FMCA-PT")
    untrained = (f"{Spread.of(values_of(ours, f'untrained_{k}')):.3f}" for k in (ALL, FEW))
    rows.append(["the untrained network", *untrained, "–"])
    page.table("table_activities", ["method", "all labels", "10 a class", "seconds"], rows)
    for rival, metric, labels in (
        ("SimCLR's loss", FEW, "10 labels a class"),
        ("MiniRocket", FEW, "10 labels a class"),
        ("cross-entropy", ALL, "all labels"),
    ):
        lead = values_of(ours, metric) - values_of(each_seed(records, rival), metric)
        statement = f"FMCA-PT is more accurate than {rival}, with {labels}"
        page.finding(statement, positive(lead), f"a difference of {Spread.of(lead):.3f}")

"""The opening of results/README.md: the tally, the headline numbers, and every verdict."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from experiments import figure3, figure4, table2
from experiments.common import DISTRIBUTIONS, IMAGE_SETS, PAPERS, SEEDS, VARIANTS, paper
from experiments.image_codes import LONG, Row, runs_of
from experiments.page import RECIPES, claims_in
from experiments.results import Results
from experiments.verdicts import NO_NETWORKS, SIGNS, UNTRAINED, Verdict
from fmca.console.text_tables import link_to_heading, markdown
from fmca.evaluation.seeds import Spread
from fmca.runs.sweep import Run

TITLE = """# Results

This page says which of the paper's claims our runs bear out. `make figures` generates it from the
records in runs/. The manual has [the terms](../docs/method.md), and
[the commands](../docs/reproducing.md).
"""
TALLY = """
Each claim is judged twice. **The paper's recipe** is its networks at full width, with its optimiser
and its batch. **Ours** is its algorithm with [small networks and choices of our
own](../docs/differences.md), such as another form of the cost for the taxi trips. The paper's
networks for images need a GPU, so those claims were run with ours alone.

There are {count} claims, as one about several data sets counts once for each. The paper's recipe
{papers}. Ours {ours}.
Of those that hold, {no_networks} need no networks and count for both recipes, and {untrained} hold
for untrained networks too.

{where}

{tally}
The paper's headline numbers stand below beside ours. A figure such as 0.5 ± 0.1 is a mean and a
standard deviation over seeds. "Long" is a [recipe](../docs/configuration.md#budgets) that trains
for an hour or two, and was chosen with the test images in view. Each section has the controls, and
the cautions that go with its numbers.

{headlines}"""
VERDICTS = """Verdicts

- A comparison **holds** or **fails** if the numbers lie on that side beyond chance, by a t test at
  5%. With three seeds, that takes 4.3 standard errors. Methods that share their samples are
  compared sample by sample, so their difference can be clear where their ranges overlap.
- A claim that a run reaches some number **holds** if every run does, and **fails** if none does.
  Where the paper gives words and no number, the threshold is ours, and is marked so.
- Anything between is **inconclusive**. A claim with no record is **not run**.

† marks a claim that holds for untrained networks too. ‡ marks one that needs no networks, and so
has the same verdict in both columns. § marks a verdict of the long recipe. "Our estimator" is
`fmca.FMCA`, which is not in the paper. The other [short names](#short-names) are explained below
the table.

{table}
### Short names

| Name | Meaning |
| --- | --- |
| Basis, eigenvalue, spectrum | The bases are the most correlated pairs of functions of the two \
signals. A pair's eigenvalue λ is its squared correlation, and the spectrum lists them all. |
| CDR | The cross density ratio: how alike two samples are in what they say of the other signal |
| TSD | The total statistical dependence, which sums the spectrum into one number |
| ε | The small ridge that the cost adds to its matrices |
| GAUSS, CHECK, SW, SPIRAL | A normal pair with correlation ρ, a checkerboard, a sine wave and a \
spiral, which Figure 10 draws |
| KICA, HSIC, ACE, MINE | Rival measures of dependence: two by kernels, one by alternating \
conditional expectations, and a neural estimate of mutual information |
| SSC, NMF, Nyström | Rivals that count on a grid: spectral state compression, nonnegative matrix \
factorisation, and the spectrum of the grid's own table |
| FMCA-SOFT | FMCA whose outputs are the probabilities of states |
| C, PT, M, FC | FMCA on an image and its class, on two patches of an image, on an image and \
itself, and on an image and fixed noise (a factorial code) |
| AE, PCA | An autoencoder, and principal components |
| S-A, S-T | Specificity: how well a code singles out its image, on average and for the 1,000 \
worst images |
| R-Err | The squared error of the images that a decoder rebuilds from their codes |
"""
ORDER = Verdict.HOLDS, Verdict.FAILS, Verdict.INCONCLUSIVE, Verdict.NOT_RUN


def opening(results: Results, sections: dict[str, str]) -> list[str]:
    """For the claims of all sections, those that were not drawn this time included."""
    claims = [
        [link_to_heading(title.partition(":")[0], title), *claim]
        for title, section in sections.items()
        for claim in claims_in(section)
    ]
    if not claims:
        return [TITLE]
    counts = [Counter(claim[place].strip("*") for claim in claims) for place in (2, 3)]
    tally = [
        [name, *(str(count[each]) for each in ORDER)]
        for name, count in zip(RECIPES, counts, strict=True)
    ]
    papers, ours = (
        f"was run on {len(claims) - count[Verdict.NOT_RUN]}, of which {count[Verdict.HOLDS]} hold "
        f"and {count[Verdict.FAILS]} fail"
        for count in counts
    )
    held = [claim[1] for claim in claims if Verdict.HOLDS in claim[3]]
    text = TALLY.format(
        count=len(claims),
        where=_where(sections),
        no_networks=sum(SIGNS[NO_NETWORKS] in claim for claim in held),
        untrained=sum(SIGNS[UNTRAINED] in claim for claim in held),
        papers=papers,
        ours=ours,
        tally=markdown([["", *(each.capitalize() for each in ORDER)], *tally]),
        headlines=markdown([["", "The paper reports", *RECIPES], *_headlines(results)]),
    )
    table = markdown([["Where", "The paper's claim", *RECIPES], *claims])
    return [TITLE + text, VERDICTS.format(table=table)]


def _where(sections: dict[str, str]) -> str:
    """In which sections our recipe bears most of the claims out, and in which it does not."""
    lists: dict[str, list[str]] = {"most": [], "half or fewer": []}
    for title, section in sections.items():
        if held := [Verdict.HOLDS in claim[2] for claim in claims_in(section)]:
            name = link_to_heading(title.partition(": ")[2] or title.lower(), title)
            lists["most" if np.mean(held) > 0.5 else "half or fewer"].append(name)
    return " ".join(
        f"With our recipe, {share} of the claims hold in these sections: {'; '.join(names)}."
        for share, names in lists.items()
        if names
    )


def _headlines(results: Results) -> Iterator[list[str]]:
    def values(runs: Sequence[Run], name: str) -> np.ndarray:
        records = map(results.record, runs)
        return np.array([each.metrics.get(name, np.nan) if each else np.nan for each in records])

    def cell(numbers: np.ndarray, form: str) -> str:
        return Verdict.NOT_RUN if np.isnan(numbers).any() else f"{Spread.of(numbers):{form}}"

    for title, metric, label in (
        ("Error of the spectrum, over four distributions", "spectrum_error", "FMCA"),
        ("The same before any training", "untrained_error", "untrained"),
    ):
        trials = [results.record(figure4.RUNS[label, name]) for name in DISTRIBUTIONS]
        papers = [values([paper(name, s) for name in DISTRIBUTIONS], metric) for s in SEEDS]
        ours = [each.array("spectrum_errors") for each in trials if each]
        yield [
            title,
            "pictures only" if metric == "spectrum_error" else "not given",
            cell(np.mean(papers, axis=1), ".3f"),
            cell(np.mean(ours, axis=0) if all(trials) else np.array(np.nan), ".3f"),
        ]
    recipes = ([figure3.RUNS[key, seed] for seed in SEEDS] for key in (PAPERS, figure3.RHOS[-1]))
    errors = (cell(values(runs, "cdr_error"), ".1e") for runs in recipes)
    yield [
        "Error of the Gaussian's CDR, by a measure that the paper does not state",
        "1e-4",
        *errors,
    ]
    for data, code in (("cifar10", "c"), ("cifar100", "c"), ("cifar10", "pt"), ("cifar100", "pt")):
        rows = [Row(data, code), *(row for row in LONG if row[:2] == (data, code))]
        found = "; long ".join(cell(values(runs_of(row), "accuracy"), ".3f") for row in rows)
        labels = "with labels" if code == "c" else "without labels"
        name = f"{IMAGE_SETS[data]} accuracy of codes learned {labels} ({VARIANTS[code]})"
        yield [name, f"{table2.PAPER[data, code][0]:.3f}", Verdict.NOT_RUN, found]

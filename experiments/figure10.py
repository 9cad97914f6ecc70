"""Figure 10: the four distributions."""

import numpy as np

from experiments.common import DISTRIBUTIONS, Records
from experiments.page import Page
from experiments.verdicts import NO_NETWORKS, every_run
from fmca.plots.style import BLUE
from fmca.runs.composing import compose
from fmca.runs.config import resolve
from fmca.runs.sweep import Run
from fmca.storage.targets import instantiate

TITLE = "Figure 10: the distributions"
RUNS: dict[str, Run] = {}


def draw(records: Records, page: Page) -> None:
    """10,000 samples of each."""
    spectra = {}
    with page.figure("figure10_distributions", 11, 3) as figure:
        for axes, name in zip(figure.subplots(1, 4), DISTRIBUTIONS, strict=True):
            distribution = instantiate(resolve(compose(f"experiment={name}"))["dataset"])
            axes.plot(
                *distribution.sample(10_000, np.random.default_rng(0)),
                ".",
                color=BLUE,
                markersize=1,
                alpha=0.4,
            )
            axes.set(xlabel="x", ylabel="u", title=name.upper(), box_aspect=1)
            spectra[name.upper()] = distribution.spectrum(50)
    page.text("""The paper gives no formulas for CHECK, SW and SPIRAL. These are ours, with the
        noise set so that each has the Gaussian's TSD; docs/data.md defines them.""")
    counts = {name: int((spectrum > 0.01).sum()) for name, spectrum in spectra.items()}
    evidence = "eigenvalues above 0.01: " + ", ".join(
        f"{name} {count}" for name, count in counts.items()
    )
    page.claim(
        "At one TSD, CHECK has two eigenvalues and SPIRAL many",
        verdict := every_run(counts["CHECK"] == 2 < counts["SPIRAL"]),
        evidence,
        remark=f"by our construction, so {NO_NETWORKS}",
        paper=verdict,
    )

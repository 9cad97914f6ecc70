"""Figure 7: FMCA against grids, by numbers."""

from typing import Any

import numpy as np

from experiments.common import TAXI_NOTE, Records, experiment, on_grid
from experiments.page import Page
from fmca.plots.style import COLOURS, plain_log_axis
from fmca.runs.sweep import Run

TITLE = "Figure 7: FMCA against grids"
CELLS, RANKS = (300, 500, 1000, 2000, 4000, 10_000), (6, 20, 50)
RUNS: dict[object, Run] = {
    "FMCA": experiment("taxi"),
    "our estimator": Run("taxi_estimator", "experiment=taxi method=trip_estimator"),
    **{
        (method.upper(), cells): on_grid(method, cells)
        for method in ("ssc", "nmf")
        for cells in (1000, 10_000)
    },
    **{("Nyström", cells): on_grid("grid_nystrom", cells) for cells in CELLS},
}
OURS = ("FMCA", "our estimator")


def draw(records: Records, page: Page) -> None:
    """The CDR's error at two resolutions, the spectrum, and the held-out score."""
    curves = {label: records[label] for label in OURS} | {
        label: records[label, 1000] for label in ("SSC", "NMF", "Nyström")
    }
    with page.figure("figure7_errors", 13, 3.5) as figure:
        low, high, spectrum, score = figure.subplots(1, 4)
        for label, record in curves.items():
            style: dict[str, Any] = {"color": COLOURS[label], "marker": ".", "label": label}
            low.plot(record.array("ranks")[1:], record.array("cdr_errors_1000")[1:], **style)
            high.plot(record.array("ranks")[1:], record.array("cdr_errors_10000")[1:], **style)
            score.plot(record.array("ranks"), record.array("scores"), **style)
        for axes, title in ((low, "(a) Against 1,000 cells"), (high, "(b) Against 10,000 cells")):
            axes.set(
                xlabel="number of bases", ylabel="root mean square error of the CDR", title=title
            )
        low.legend()
        for label, record, dashes in (
            ("Nyström, 10,000 cells", records["Nyström", 10_000], "k:"),
            ("Nyström, 1,000 cells", records["Nyström", 1000], "k-"),
        ):
            spectrum.plot(np.arange(len(record.spectrum)) + 1, record.spectrum, dashes, label=label)
        for label in OURS:
            spectrum.plot(
                np.arange(len(records[label].spectrum)) + 1,
                records[label].spectrum,
                color=COLOURS[label],
                label=label,
            )
        spectrum.set(xlabel="index i", ylabel="eigenvalue λᵢ", yscale="log", title="(c) Spectrum")
        plain_log_axis(spectrum.yaxis)
        spectrum.legend()
        score.set(
            xlabel="number of bases", ylabel="score (higher is better)", title="(d) Held-out score"
        )
    page.text(f"""FMCA is `experiment=taxi`. At the laptop's budget its networks read learned
        lattices and descend the trace cost, which are both our choices. Our estimator is
        `fmca.FMCA(n_components=50)` with its defaults. In (a), (b) and (d) the baselines use
        1,000 cells. (a) and (b) follow the paper: the "true" CDR is that of the training trips
        on a grid, so it holds their noise, and in (a) Nyström is the best possible by
        construction. The score, 2 E_joint[r] − E_product[r²] with r clipped to [0, 20], is on
        300,000 held-out trips and needs no grid. {TAXI_NOTE}""")
    names = {key: key if isinstance(key, str) else f"{key[0]}, {key[1]:,} cells" for key in records}
    rows = [
        [
            names[key],
            *(f"{record.metrics[f'score_{rank}']:.3f}" for rank in RANKS),
            f"{record.provenance['seconds']:.0f}",
        ]
        for key, record in records.items()
    ]
    page.table("figure7_scores", ["method", *(f"K = {rank}" for rank in RANKS), "seconds"], rows)
    _claims(records, names, page)


def _claims(records: Records, names: dict[object, str], page: Page) -> None:
    for rivals, methods in (("Nyström", ("Nyström",)), ("SSC and NMF", ("SSC", "NMF"))):
        for rank in RANKS:
            scores = {key: record.metrics[f"score_{rank}"] for key, record in records.items()}
            grid = max((key for key in scores if key[0] in methods), key=scores.__getitem__)
            page.finding(
                f"FMCA scores above {rivals} on every grid, at K = {rank}",
                scores["FMCA"] >= scores[grid],
                f"{scores[OURS[0]]:.3f} (our estimator: {scores[OURS[1]]:.3f}); "
                f"{names[grid]}: {scores[grid]:.3f}",
            )
    for claim, cells, key, pick in (
        ("SSC has the lowest error at low resolution", 1000, ("SSC", 1000), min),
        ("NMF has the highest there", 1000, ("NMF", 1000), max),
        ("FMCA has the lowest error at high resolution", 10_000, "FMCA", min),
    ):
        errors = {
            rival: records[rival].array(f"cdr_errors_{cells}")[-1]
            for rival in ("FMCA", ("SSC", 1000), ("NMF", 1000))
        }
        evidence = "; ".join(f"{names[rival]}: {error:.3f}" for rival, error in errors.items())
        page.claim(claim, pick(errors.values()) == errors[key], evidence)
    gaps = np.abs(records[OURS[0]].spectrum - records["Nyström", 10_000].spectrum)
    page.claim(
        "FMCA's spectrum is Nyström's at 10,000 cells (within 0.02)",
        gaps.max() <= 0.02,
        f"they differ by {gaps.mean():.3f} on average and {gaps.max():.3f} at most; the fine "
        "grid's eigenvalues include its sampling noise",
    )

"""Figure 7: FMCA against grids, by numbers."""

import numpy as np
from matplotlib.axes import Axes

from experiments.common import (
    PAPERS,
    SEEDS,
    TAXI_NOTE,
    UNDRAWN,
    Records,
    each_seed,
    experiment,
    line,
    on_grid,
    paper,
    seeded,
    shared,
    values_of,
)
from experiments.page import Page
from experiments.verdicts import (
    NO_NETWORKS,
    Measured,
    Verdict,
    above,
    every_run,
    positive,
    together,
)
from fmca.evaluation.seeds import Spread
from fmca.plots.style import plain_log_axis
from fmca.runs.sweep import Run

TITLE = "Figure 7: FMCA against grids"
RANKS, COARSE, FINE = (6, 20, 50), 1000, 10_000
LOGDET = "FMCA, log-determinant"
OURS = {
    "FMCA": experiment("taxi"),
    "our estimator": Run(
        "taxi_estimator", "experiment=taxi method=trip_estimator evaluation.states=[]"
    ),
}
METHODS = {"SSC": "ssc", "NMF": "nmf", "Nyström": "grid_nystrom"}
CELLS = {"SSC": (COARSE, FINE), "NMF": (COARSE, FINE), "Nyström": (COARSE, 2000, 4000, FINE)}
GRIDS = {f"{label}, {cells:,} cells": (label, cells) for label in METHODS for cells in CELLS[label]}
RUNS: dict[object, Run] = {
    **{(label, seed): seeded(run, seed) for label, run in OURS.items() for seed in SEEDS},
    **{
        (name, seed): on_grid(METHODS[label], cells, seed)
        for name, (label, cells) in GRIDS.items()
        for seed in SEEDS
    },
    (PAPERS, 0): paper("taxi"),
    (LOGDET, 0): Run("taxi_logdet", "experiment=taxi objective=logdet evaluation.states=[]"),
    "untrained": Run(
        "controls/taxi",
        f"experiment=taxi {UNDRAWN} trainer.max_steps=1 optimizer.lr=0",
        "optimizer.matrix_lr=0",
    ),
}
DRAWN = {label: label for label in ("FMCA", LOGDET, PAPERS, "our estimator")} | {
    k: f"{k}, {COARSE:,} cells" for k in METHODS
}
FINEST = f"Nyström, {FINE:,} cells"
CLOSE = 0.02  # Of an eigenvalue to the fine grid's.


def draw(records: Records, page: Page) -> None:
    """Two errors at two resolutions, the spectrum, and the held-out score."""
    with page.figure("figure7_errors", 12, 6.8) as figure:
        (low, high, spectrum), (joint_low, joint_high, score) = figure.subplots(2, 3)
        for axes, name, title, label in (
            (low, f"cdr_errors_{COARSE}", "(a) The CDR on 1,000 cells", "root mean square error"),
            (high, f"cdr_errors_{FINE}", "(b) The CDR on 10,000 cells", "root mean square error"),
            (joint_low, f"joint_errors_{COARSE}", "(d) p(x, u) on 1,000 cells", "relative error"),
            (joint_high, f"joint_errors_{FINE}", "(e) p(x, u) on 10,000 cells", "relative error"),
            (score, "scores", "(f) Held-out score", "score (higher is better)"),
        ):
            _curves(axes, records, name)
            axes.set(xlabel="number of bases", ylabel=label, title=title)
            if axes not in (high, joint_high):  # There the grid's noise is most of every error.
                axes.set_ylim(1 if axes is score else 0, 1.05 * axes.get_ylim()[1])
        for label, name in (DRAWN | {FINEST: FINEST}).items():
            if len(found := _spectra(records, name).mean(0)):
                spectrum.plot(np.arange(len(found)) + 1, found, **line(label))
        spectrum.set(xlabel="index i", ylabel="eigenvalue λᵢ", yscale="log", title="(c) Spectrum")
        plain_log_axis(spectrum.yaxis)
        spectrum.legend(handles=spectrum.lines[-1:])
        handles = low.get_legend_handles_labels()[0]
        figure.legend(handles, DRAWN.values(), loc="outside lower center", ncols=7, fontsize=9)
    page.text(f"""FMCA is `experiment=taxi`. At the laptop's budget it is not the paper's network:
        its outputs are linear in fixed features on lattices, and it descends the trace cost. The
        paper's log-determinant has the same networks and settings, and one run. The paper's recipe
        is one run of {records[PAPERS, 0].config["trainer"]["max_steps"]:,} steps, and its verdicts
        borrow the deviation of our seeds. Our estimator is
        `fmca.FMCA(n_components=50)` with its defaults. The curves are means of {len(SEEDS)} seeds.
        A seed chooses the held-out trips, and all methods get the same. {TAXI_NOTE}""")
    page.text("""Panels (a) to (c) are the paper's. Its "true" CDR is that of the training trips on
        a grid, so it holds their noise, which is nearly all of the error in (b). Each grid method
        is the best possible in one error: Nyström in (a), and SSC in (d), the error of the joint
        table itself. The paper names the CDR's error, but calls SSC minimal in it, which holds only
        for the joint table's. The claims are judged by the error that it names. The score in
        (f) and in the table needs no grid. It is 2 E_joint[r] − E_product[r²] on 300,000 held-out
        trips, with the density ratio r clipped to [0, 20]. Independence scores 1.""")
    runs = {name: each_seed(records, name) for name in (*OURS, *GRIDS)}
    runs[f"{LOGDET} (one run)"] = [records[LOGDET, 0]]
    runs[f"{PAPERS} (one run)"] = [records[PAPERS, 0]]
    runs["FMCA's networks, untrained (one run)"] = [records["untrained"]]
    rows = [
        [name, *(f"{Spread.of(values_of(each, f'score_{rank}')):.3f}" for rank in RANKS)]
        for name, each in runs.items()
    ]
    page.table("figure7_scores", ["method", *(f"K = {rank}" for rank in RANKS)], rows)
    _claims(records, page)
    _findings(records, page)


def _arrays(records: Records, key: str, name: str) -> np.ndarray:
    return np.array([record.array(name) for record in each_seed(records, key)])


def _spectra(records: Records, key: str) -> np.ndarray:
    return np.array([record.spectrum for record in each_seed(records, key)])


def _curves(axes: Axes, records: Records, name: str) -> None:
    for label, key in DRAWN.items():
        ranks = records[key, 0].array("ranks")
        axes.plot(ranks[1:], _arrays(records, key, name).mean(0)[1:], marker=".", **line(label))


def _claims(records: Records, page: Page) -> None:
    """The paper compares three methods, here with all 50 bases."""
    for claim, cells, winner, rivals in (
        ("SSC has the lowest error at low resolution", COARSE, "SSC", ("FMCA", "NMF")),
        ("SSC has a lower error than NMF there", COARSE, "SSC", ("NMF",)),
        ("FMCA has the lowest error at high resolution", FINE, "FMCA", ("SSC", "NMF")),
    ):
        for name in ("cdr", "joint"):
            errors = {
                k: _arrays(records, DRAWN[k], f"{name}_errors_{cells}")[:, -1]
                for k in (winner, *rivals, PAPERS)
            }
            leads = [errors[k] - errors[winner] for k in rivals]
            papers = errors | {"FMCA": errors[PAPERS]}
            alone = (
                Measured.like(papers[k][0] - papers[winner][0], lead)
                for k, lead in zip(rivals, leads, strict=True)
            )
            verdict = together(map(positive, leads))
            numbers = ", ".join(f"{k} {Spread.of(each):.3f}" for k, each in errors.items())
            if name == "joint":
                page.finding(f"{claim}, in the error of p(x, u)", verdict, numbers)
            else:
                theirs = together(map(above, alone)) if "FMCA" in errors else verdict
                remark = NO_NETWORKS * ("FMCA" not in errors)
                page.claim(claim, verdict, numbers, remark=remark, paper=theirs)
    for cells in (COARSE, FINE):
        ours, grids = (
            _arrays(records, DRAWN[k], f"cdr_errors_{cells}")[:, -1] for k in ("FMCA", "Nyström")
        )
        page.finding(
            f"FMCA's CDR is nearer than Nyström's to that on {cells:,} cells",
            positive(grids - ours),
            _lead(ours, grids),
        )
    gaps = {
        k: np.abs(np.subtract(*shared(_spectra(records, k), _spectra(records, FINEST)))).max(1)
        for k in ("FMCA", PAPERS)
    }
    noise = 4 * FINE / records[FINEST, 0].provenance["rows"]  # Marchenko and Pastur's upper edge.
    # The grid's own noise may be all of a gap up to that.
    verdicts = [
        every_run(gap < CLOSE)
        if noise < CLOSE or gap.min() > CLOSE + noise
        else Verdict.INCONCLUSIVE
        for gap in gaps.values()
    ]
    page.claim(
        f"FMCA's spectrum is Nyström's at {FINE:,} cells",
        verdicts[0],
        "the largest difference: "
        + ", ".join(f"{k} {Spread.of(gap):.3f}" for k, gap in gaps.items())
        + f". With so few trips, chance alone gives the grid eigenvalues of {noise:.3f} or more",
        f"within {CLOSE}",
        paper=verdicts[1],
    )


def _findings(records: Records, page: Page) -> None:
    def scores(key: str, rank: int) -> np.ndarray:
        return values_of(each_seed(records, key), f"score_{rank}")

    best = {rank: max(GRIDS, key=lambda name: scores(name, rank).mean()) for rank in RANKS}
    for statement, rival, rank in (
        *(("FMCA scores above every grid", name, rank) for rank, name in best.items()),
        ("FMCA scores above our estimator", "our estimator", RANKS[-1]),
    ):
        ours, theirs = scores("FMCA", rank), scores(rival, rank)
        page.finding(
            f"{statement}, at K = {rank}",
            positive(ours - theirs),
            f"{_lead(ours, theirs)} ({rival})",
        )


def _lead(ours: np.ndarray, theirs: np.ndarray) -> str:
    difference = Spread.of(ours - theirs)
    return f"{ours.mean():.3f} against {theirs.mean():.3f}, a difference of {difference:.3f}"

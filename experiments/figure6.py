"""Figure 6: the regions of New York."""

import itertools

import numpy as np
from matplotlib.patches import Rectangle
from scipy import ndimage

from experiments.common import PAPERS, SEEDS, TAXI_NOTE, Records, experiment, on_grid, paper
from experiments.maps import EMPTY, Raster, draw_map, matched
from experiments.page import Page
from experiments.verdicts import Measured, Verdict, above, every_run, positive, together
from fmca.evaluation.raster import METRES_PER_PIXEL
from fmca.evaluation.seeds import Spread
from fmca.plots.style import COLOURS, plain_log_axis
from fmca.runs.record import Record
from fmca.runs.sweep import Run

TITLE = "Figure 6: regions from taxi trips"
METHODS = ("SSC", "NMF", "FMCA", "FMCA-SOFT")
PLAIN, BARRIER = "FMCA-SOFT, the paper's recipe", "FMCA-SOFT, that recipe and our barrier"
RUNS: dict[object, Run] = {
    **{
        (label, seed): on_grid(label.lower(), 1000, seed) for label in METHODS[:2] for seed in SEEDS
    },
    **{("FMCA", seed): experiment("taxi", seed) for seed in SEEDS},
    **{("FMCA-SOFT", seed): experiment("taxi_soft", seed) for seed in SEEDS},
    "20 states": Run("taxi_soft_20", "experiment=taxi_soft states=20"),
    PAPERS: paper("taxi"),
    PLAIN: Run(
        "paper/taxi_soft",
        "experiment=taxi_soft budget=paper trainer.max_steps=200 +runner.curve_rows=10000 "
        "dataset.limit=100000",
    ),
    BARRIER: Run("paper/taxi_soft_barrier", f"{paper('taxi_soft').overrides} module.balance=0.1"),
    "Nyström": on_grid("grid_nystrom", 1000, 0),
}
CITY, MIDTOWN = (-74.025, -73.925, 40.695, 40.82), (-74.008, -73.962, 40.738, 40.776)
AGREED, SMALLEST = 0.8, 0.001  # Shares of the pixels, and of the trips.
SETTLED = 100  # Steps.
AROUND, LONG, SLENDER = 500, 400, 4  # Metres, metres, and a length over a width.


def draw(records: Records, page: Page) -> None:
    """Seven maps, coloured to match FMCA's, and a part of each enlarged."""
    six = {label: [records[label, seed].array("map_6") for seed in SEEDS] for label in METHODS}
    twenty = matched(records["FMCA", 0].array("map_20"), six["FMCA"][0])
    maps = {f"{label}, 6 states": matched(each[0], six["FMCA"][0]) for label, each in six.items()}
    maps["FMCA, 20 states"] = twenty
    maps["FMCA-SOFT, 20 states"] = matched(records["20 states"].array("map_20"), twenty)
    maps[PAPERS.replace(", ", ",\n")] = matched(records[PAPERS].array("map_6"), six["FMCA"][0])
    box = records["FMCA", 0].array("box")
    with page.figure("figure6_regions", 18.5, 7.9, dpi=150) as figure:
        rows = figure.subplots(2, len(maps), height_ratios=(1.65, 1.09))
        for city, streets, (title, raster) in zip(*rows, maps.items(), strict=True):
            for axes, window, name in ((city, CITY, title), (streets, MIDTOWN, "")):
                draw_map(axes, raster, box, name)
                axes.set(xlim=window[:2], ylim=window[2:])
                axes.locator_params(axis="x", nbins=3)
            west, east, south, north = MIDTOWN
            city.add_patch(Rectangle((west, south), east - west, north - south, fill=False))
    page.text(f"""Each pixel is {METRES_PER_PIXEL} m wide, and is coloured where trips start or end.
        The upper row is cropped to Manhattan and its neighbours, and the lower row enlarges the
        frame around Midtown. The pictures are of the first of {len(SEEDS)} seeds, each of which
        holds out other trips. SSC and NMF use the paper's 1,000 cells. FMCA has the lattices of
        Figure 7. FMCA-SOFT's cost has a barrier of our own against empty states. The last map is
        one run of the paper's network, with 6 states. {TAXI_NOTE}""")
    page.text(f"""To judge streets, take the pixels whose state is not the commonest within a square
        of {AROUND} m. They form connected pieces, and a piece counts as a street if it is {LONG} m
        long and {SLENDER} times as long as it is wide.""")
    _curves(records, page)
    _claims(six, records, page)


def _found(record: Record) -> np.ndarray:
    """The sum of the held-out λ₂ to λ₆, at each point of the learning curve."""
    return np.asarray(record.array("eigenvalues")[:, 1:6].sum(1))


def _curves(records: Records, page: Page) -> None:
    with page.figure("figure6_curves", 8, 3.4) as figure:
        axes = figure.subplots()
        for label, colour, dashes in ((PAPERS, 0, "-"), (PLAIN, 1, "--"), (BARRIER, 1, "-")):
            steps, found = records[label].array("steps"), _found(records[label])
            axes.plot(steps, found, dashes, color=f"C{colour}", marker=".", label=label)
        grid = sum(records["Nyström"].spectrum[1:6])
        axes.axhline(grid, color=COLOURS["exact"], linestyle=":", label="Nyström, 1,000 cells")
        axes.set(xscale="log", xlabel="step", ylabel="held-out λ₂ + … + λ₆")
        plain_log_axis(axes.xaxis)
        figure.legend(loc="outside right upper")
    page.text(f"""With the paper's recipe, FMCA-SOFT puts the whole city in one state within about
        ten steps. The cost rewards that: the constant function's term is about log(2ε / Σ pₖ²) for
        states of probabilities pₖ, which is lowest when one has all. The softmax then has no
        gradient, so that run ends after {records[PLAIN].config["trainer"]["max_steps"]} steps, on
        100,000 trips. With our barrier and nothing else changed, the other states keep a small
        probability that varies with the place, so the eigenvalues survive. But the map of the
        likeliest state still has only {_states(records[BARRIER].array("map_6"))}, and is not drawn.
        That run and FMCA's have {records[BARRIER].config["trainer"]["max_steps"]:,} steps on all
        trips.""")


def _claims(maps: dict[str, list[Raster]], records: Records, page: Page) -> None:
    papers, plain = (records[label].array("map_6") for label in (PAPERS, PLAIN))
    smallest = records["20 states"].metrics["smallest_of_20_states"]
    streets = {label: np.array([_streets(each) for each in maps[label]]) for label in METHODS[:3]}
    alone = Measured.like(_streets(papers), streets["FMCA"])
    page.claim(
        "What is noise in SSC and NMF is streets in FMCA",
        together(positive(streets["FMCA"] - streets[k]) for k in METHODS[:2]),
        "share of those pixels in streets: "
        + ", ".join(f"{label} {Spread.of(each):.2f}" for label, each in streets.items())
        + f"; the paper's recipe {alone.value:.2f}",
        "a larger share of the detail lies in streets",
        paper=together(above(alone, Measured.mean_of(streets[k])) for k in METHODS[:2]),
    )
    across = np.array(list(map(_agreement, maps["FMCA"], maps["FMCA-SOFT"])))
    page.claim(
        "FMCA and FMCA-SOFT agree",
        every_run(across > AGREED),
        f"on {Spread.of(across):.2f} of the coloured pixels, with 6 states; the paper's recipe "
        f"{_agreement(papers, plain):.2f}, which is just the share of FMCA's largest state",
        f"on {AGREED:.0%}",
        paper=every_run(_agreement(papers, plain) > AGREED),
    )
    left = _states(plain)
    within = {
        label: [_agreement(*pair) for pair in itertools.combinations(maps[label], 2)]
        for label in ("FMCA-SOFT", "FMCA")
    }
    page.claim(
        "FMCA-SOFT is more stable and easier to train than FMCA",
        above(*map(Measured.mean_of, within.values())),
        "share of the pixels on which two seeds agree: "
        + ", ".join(f"{label} {Spread.of(each):.2f}" for label, each in within.items())
        + f". The paper's recipe leaves {left} of FMCA-SOFT's 6 states",
        paper=Verdict.FAILS if left < 6 else Verdict.INCONCLUSIVE,
    )
    hard, collapsed, soft = (_found(records[k]) for k in (PAPERS, PLAIN, BARRIER))
    late = (steps := records[PAPERS].array("steps")) >= SETTLED
    swings = [np.abs(np.diff(each[late])) / each[late].mean() for each in (hard, soft)]
    page.finding(
        "With that recipe and our barrier, FMCA-SOFT's eigenvalues swing less than FMCA's",
        above(*map(Measured.mean_of, swings)),
        f"from step {SETTLED} on, their sum changes from point to point by "
        f"{swings[1].mean():.0%} of itself, and FMCA's by {swings[0].mean():.0%}",
    )
    grid = sum(records["Nyström"].spectrum[1:6])
    page.claim(
        "FMCA converges to the true eigenvalues faster than FMCA-SOFT",
        Verdict.NOT_RUN,
        f"λ₂ to λ₆ sum to {grid:.2f} on the grid, and neither run gets there. With the paper's "
        f"recipe FMCA has {hard.max():.2f} at step {steps[hard.argmax()]:,.0f} and "
        f"{hard[-1]:.2f} at the end. FMCA-SOFT falls to {collapsed[-1]:.2f}, so it is judged with "
        f"our barrier, where it ends at {soft[-1]:.2f}. Our own two recipes differ in more than "
        "the softmax",
        f"it is nearer to them from step {SETTLED} on",
        paper=every_run(np.abs(hard[late] - grid) < np.abs(soft[late] - grid)),
    )
    page.claim(
        "FMCA-SOFT extends to 20 states",
        every_run(smallest > SMALLEST),
        f"the smallest has {smallest:.1%} of the trips, in one run",
        f"each with {SMALLEST:.1%} of the trips",
        "with our barrier against empty states",
    )


def _states(raster: Raster) -> int:
    return len(np.unique(raster[raster != EMPTY]))


def _agreement(first: Raster, second: Raster) -> float:
    return float((first == matched(second, first))[(first != EMPTY) & (second != EMPTY)].mean())


def _streets(raster: Raster) -> float:
    """Of the pixels that differ from their surroundings, the share in long, slender pieces."""
    states = np.unique(raster[raster != EMPTY])
    window = AROUND // METRES_PER_PIXEL
    shares = [ndimage.uniform_filter((raster == state).astype(float), window) for state in states]
    commonest = states[np.argmax(shares, axis=0)]
    in_streets, in_all = 0, 0
    for state in states:
        pieces, _ = ndimage.label((raster == state) & (commonest != state), np.ones((3, 3)))
        for pixels in ndimage.value_indices(pieces, ignore_value=0).values():
            # A bar of length L has the variance L² / 12 along it, and one pixel has 1 / 12.
            variances = np.linalg.eigvalsh(np.cov(pixels, bias=True))
            width, length = METRES_PER_PIXEL * np.sqrt(12 * variances + 1)
            in_streets += len(pixels[0]) * (length >= max(LONG, SLENDER * width))
            in_all += len(pixels[0])
    return in_streets / max(in_all, 1)

"""Figure 6: the regions of New York."""

import itertools

import numpy as np
from matplotlib.patches import Rectangle
from scipy import ndimage

from experiments.common import SEEDS, TAXI_NOTE, Records, experiment, on_grid
from experiments.page import Page
from experiments.verdicts import Measured, Verdict, above, of_stand_in, positive, together
from fmca.evaluation.raster import METRES_PER_PIXEL
from fmca.evaluation.seeds import Spread
from fmca.plots.maps import EMPTY, Raster, draw_map, matched
from fmca.runs.sweep import Run

TITLE = "Figure 6: regions from taxi trips"
METHODS = ("SSC", "NMF", "FMCA", "FMCA-SOFT")
RUNS: dict[object, Run] = {
    **{
        (label, seed): on_grid(label.lower(), 1000, seed) for label in METHODS[:2] for seed in SEEDS
    },
    **{("FMCA", seed): experiment("taxi", seed) for seed in SEEDS},
    **{("FMCA-SOFT", seed): experiment("taxi_soft", seed) for seed in SEEDS},
    "20 states": Run("taxi_soft_20", "experiment=taxi_soft states=20"),
}
CITY, MIDTOWN = (-74.025, -73.925, 40.695, 40.82), (-74.008, -73.962, 40.738, 40.776)
AGREED, SMALLEST = 0.8, 0.001  # Shares of the pixels, and of the trips.
AROUND, LONG, SLENDER = 500, 400, 4  # Metres, metres, and a length over a width.


def draw(records: Records, page: Page) -> None:
    """Six maps, coloured to match FMCA's, and a part of each enlarged."""
    six = {label: [records[label, seed].array("map_6") for seed in SEEDS] for label in METHODS}
    twenty = matched(records["FMCA", 0].array("map_20"), six["FMCA"][0])
    maps = {f"{label}, 6 states": matched(each[0], six["FMCA"][0]) for label, each in six.items()}
    maps["FMCA, 20 states"] = twenty
    maps["FMCA-SOFT, 20 states"] = matched(records["20 states"].array("map_20"), twenty)
    box = records["FMCA", 0].array("box")
    with page.figure("figure6_regions", 16, 7.8, dpi=170) as figure:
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
        Figure 7, and not the paper's network. FMCA-SOFT's cost has a barrier of our own against
        empty states. {TAXI_NOTE}""")
    page.text(f"""To judge streets, take the pixels whose state is not the commonest within a square
        of {AROUND} m. They form connected pieces, and a piece counts as a street if it is {LONG} m
        long and {SLENDER} times as long as it is wide.""")
    _claims(six, records["20 states"].metrics["smallest_of_20_states"], page)


def _claims(maps: dict[str, list[Raster]], smallest: float, page: Page) -> None:
    streets = {label: np.array([_streets(each) for each in maps[label]]) for label in METHODS[:3]}
    page.claim(
        "What is noise in SSC and NMF is streets in FMCA",
        of_stand_in(together(positive(streets["FMCA"] - streets[k]) for k in METHODS[:2])),
        "share of those pixels in streets: "
        + ", ".join(f"{label} {Spread.of(each):.2f}" for label, each in streets.items()),
        "a larger share of the detail lies in streets",
    )
    across = np.array(list(map(_agreement, maps["FMCA"], maps["FMCA-SOFT"])))
    page.claim(
        "FMCA and FMCA-SOFT agree",
        of_stand_in(positive(across - AGREED)),
        f"on {Spread.of(across):.2f} of the coloured pixels, with 6 states",
        f"on {AGREED:.0%}",
    )
    within = {
        label: [_agreement(*pair) for pair in itertools.combinations(maps[label], 2)]
        for label in ("FMCA-SOFT", "FMCA")
    }
    page.claim(
        "FMCA-SOFT is more stable than FMCA",
        of_stand_in(above(*map(Measured.mean_of, within.values()))),
        "share of the pixels on which two seeds agree: "
        + ", ".join(f"{label} {Spread.of(each):.2f}" for label, each in within.items()),
    )
    page.claim(
        "FMCA converges faster than FMCA-SOFT",
        Verdict.UNTESTED,
        "none: our two recipes differ in more than the softmax",
    )
    page.claim(
        "FMCA-SOFT extends to 20 states",
        of_stand_in(above(smallest, SMALLEST)),
        f"the smallest has {smallest:.1%} of the trips, in one run",
        f"each with {SMALLEST:.1%} of the trips",
        "one run, with our barrier against empty states",
    )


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

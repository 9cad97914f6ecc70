"""Figure 6: the regions of New York."""

from experiments.common import TAXI_NOTE, Records, experiment, on_grid
from experiments.page import Page
from fmca.plots.maps import EMPTY, draw_map, matched
from fmca.runs.sweep import Run

TITLE = "Figure 6: regions from taxi trips"
RUNS = {
    ("SSC", 6): on_grid("ssc", 1000),
    ("NMF", 6): on_grid("nmf", 1000),
    ("FMCA", 20): experiment("taxi"),
    ("FMCA", 6): experiment("taxi"),
    ("FMCA-SOFT", 6): experiment("taxi_soft"),
    ("FMCA-SOFT", 20): Run("taxi_soft_20", "experiment=taxi_soft states=20"),
}
ROWS = ([("SSC", 6), ("FMCA", 6), ("FMCA", 20)], [("NMF", 6), ("FMCA-SOFT", 6), ("FMCA-SOFT", 20)])


def draw(records: Records, page: Page) -> None:
    """Six maps, coloured to match FMCA's."""
    maps = {key: record.array(f"map_{key[1]}") for key, record in records.items()}
    maps["FMCA", 20] = matched(maps["FMCA", 20], maps["FMCA", 6])
    maps = {key: matched(raster, maps["FMCA", key[1]]) for key, raster in maps.items()}
    with page.figure("figure6_regions", 12.5, 12.6, dpi=190) as figure:
        for row, keys in zip(figure.subplots(2, 3), ROWS, strict=True):
            for axes, key in zip(row, keys, strict=True):
                draw_map(axes, maps[key], records[key].array("box"), f"{key[0]}, {key[1]} states")
    page.text(f"""Each pixel is 20 m wide, and is coloured where trips start or end. SSC and NMF
        use the paper's 1,000 cells. {TAXI_NOTE}""")
    shown = maps["FMCA", 6] != EMPTY
    agreement = (maps["FMCA", 6] == maps["FMCA-SOFT", 6])[shown].mean()
    page.claim(
        "FMCA and FMCA-SOFT agree (on 80%)",
        agreement >= 0.8,
        f"on {agreement:.0%} of the coloured pixels, with 6 states",
    )
    smallest = records["FMCA-SOFT", 20].metrics["smallest_of_20_states"]
    page.claim(
        "FMCA-SOFT extends to 20 states (each with 0.1% of the trips)",
        smallest >= 0.001,
        f"the smallest has {smallest:.1%} of the trips",
    )

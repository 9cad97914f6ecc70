"""The picture of ``fmca screen``."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps

from fmca.plots.style import ORANGE, picture, short

MOST = 60  # Columns whose names can be read.
MOST_BESIDE_TARGET = 40


def draw_pairs(path: Path, pairs: pd.DataFrame, names: list[str], target: str | None) -> None:
    """The matrix of the pairs that were ``found``, with a mark on those that are ``missed``."""
    strongest = pd.unique(
        pairs.sort_values("found", ascending=False, kind="stable")[["x", "u"]].to_numpy().ravel()
    )
    if target is None:
        kept = set(strongest[:MOST])
        across = down = [name for name in names if name in kept]
        pairs = pd.concat([pairs, pairs.rename(columns={"x": "u", "u": "x"})])
    else:
        across, down = [name for name in strongest if name != target][:MOST_BESIDE_TARGET], [target]
    pairs = pairs.assign(shade=pairs.max_correlation * pairs.found, missed=pairs.missed * 1.0)
    shade, missed = (
        pairs.pivot(index="u", columns="x", values=values).reindex(index=down, columns=across)
        for values in ("shade", "missed")
    )
    cell = min(0.45, 10 / len(across))
    with picture(path, max(3 + cell * len(across), 6), 2.8 + cell * len(down)) as figure:
        axes = figure.add_subplot()
        colours = colormaps["Blues"].with_extremes(bad="0.85", under="white")
        image = axes.imshow(shade.to_numpy(float), colours, vmin=1e-9, vmax=1)
        axes.plot(
            *np.nonzero(missed.to_numpy().T == 1),
            "o",
            color=ORANGE,
            markeredgecolor="black",
            markeredgewidth=0.4,
            markersize=24 * cell,
            label="a linear correlation misses it",
        )
        axes.set_xticks(range(len(across)), [short(name, 24) for name in across], rotation=90)
        axes.set_yticks(range(len(down)), [short(name, 24) for name in down])
        axes.spines[:].set_visible(True)
        shown, total = len({*across, *down}), len(strongest)
        some = f"\nThe {shown} strongest of {total} columns" if shown < total else ""
        figure.suptitle(f"Dependent pairs. White: no evidence. Grey: not tested.{some}", size=10)
        place = {"location": "bottom", "aspect": 40, "pad": 0.15} if target else {"shrink": 0.6}
        figure.colorbar(
            image, label="maximal correlation", ticks=[1e-9, 0.5, 1], format="%.1f", **place
        )
        figure.legend(loc="outside lower center")

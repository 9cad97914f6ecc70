"""The picture of a fitted estimator: a panel for each thing that its dependence has to show."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fmca.plots.style import BLUE, GREY, PALETTE, RED, drawing, short
from fmca.plots.variables import Array, Scale, Variable

POINTS = 1200
ACROSS, PANELS = 3, 12
STRATA = 6

Panel = Callable[[Axes], None]


class Side(NamedTuple):
    """One side of the rows.

    Attributes:
        bases: as (rows, bases), the constant first.
        leaders: for some components, the columns that carry them. Signals and images have none.
        lags: for each column of a series, the first component's importance at each lag.
    """

    bases: Array
    leaders: Mapping[int, Sequence[Variable]]
    lags: Mapping[str, Sequence[float]]


class Measurement(NamedTuple):
    """All that is drawn.

    Attributes:
        spectrum: from λ₁ = 1.
        interval: of each eigenvalue.
        clear: the places of the components that are not noise.
        own: those of them that are no function of earlier ones.
        x: one side.
        u: the other.
        strata: a given column, if there is one.
        source: which row of the data each row is. A row with a weight is there several times.
        less_given: takes from a column its mean, given the given columns.
    """

    spectrum: Array
    interval: Array
    clear: Sequence[int]
    own: Sequence[int]
    x: Side
    u: Side
    strata: Variable | None
    source: NDArray[np.intp]
    less_given: Callable[[Array], Array] | None = None

    def points(self) -> NDArray[np.intp]:
        """The rows to draw as dots."""
        drawn = np.random.default_rng(0).permutation(len(self.source))[:POINTS]
        return drawn[np.unique(self.source[drawn], return_index=True)[1]]


def draw_measurement(found: Measurement) -> Figure:
    """The spectrum, x against u, and what the components are."""
    panels: list[Panel] = []
    for more in _panels(found):
        if len(panels) + len(more) > PANELS:
            break
        panels += more
    across = 2 if len(panels) in (2, 4) else min(len(panels), ACROSS)
    down = -(-len(panels) // across)
    with drawing(3.9 * across, 3.2 * down) as figure:
        for place, panel in enumerate(panels, start=1):
            panel(figure.add_subplot(down, across, place))
    return figure


def _panels(found: Measurement) -> Iterator[list[Panel]]:
    """In sets that are shown whole or not at all."""
    yield [partial(_spectrum, found)]
    sides = {"x": found.x, "u": found.u}
    first = [next(iter(side.leaders.values()))[0] for side in sides.values() if side.leaders]
    if len(first) == 2:
        yield [partial(_joint, found, first[0], first[1])]
        if found.less_given and all(
            v.values.dtype.kind == "f" and not v.is_discrete for v in first
        ):
            yield [partial(_left, found, first[0], first[1])]
    if any(len(profile) > 1 for profile in found.x.lags.values()):
        yield [partial(_lags, found)]
    only_labels = [
        v.is_labels for side in sides.values() for each in side.leaders.values() for v in each
    ]
    if len(first) == 2 and all(only_labels) and found.own and found.strata is None:
        yield [partial(_biplot, found)]
        return
    for place in found.own:
        curves: list[Panel] = [
            partial(_curve, found, name, side.bases[:, place], place, variable)
            for name, side in sides.items()
            for variable in side.leaders.get(place, ())
        ]
        yield curves if len(first) == 2 else [*curves, partial(_agreement, found, place)]


def _spectrum(found: Measurement, axes: Axes) -> None:
    shown = np.array(found.clear or range(1, len(found.spectrum))[:1], int)
    own = np.isin(shown, found.own)
    for chosen, colour, label in (
        (own, BLUE, "a relation"),
        (~own, GREY, "a function of earlier ones"),
    ):
        if chosen.any():
            values, ends = found.spectrum[shown[chosen]], found.interval[shown[chosen]].T
            errors = np.abs(ends - values)
            axes.errorbar(
                shown[chosen] + 1, values, errors, fmt="o", color=colour, capsize=3, label=label
            )
    if own.any() and not own.all():
        axes.legend(frameon=True, loc="lower left")
    axes.set(xlabel="component", ylabel="eigenvalue (squared correlation)", ylim=(0, None))
    axes.set(xticks=shown[:: len(shown) // 12 + 1] + 1, xlim=(1.4, shown.max(initial=1) + 1.6))
    axes.set_title(
        "Clear components, with 95% intervals" if found.clear else "No component is clear"
    )


def _joint(found: Measurement, x: Variable, u: Variable, axes: Axes) -> None:
    """The density ratio of two columns is that of the bases' means, given those columns."""
    first = min(1, len(found.spectrum) - 1)
    across, up = Scale(x, found.x.bases[:, first]), Scale(u, found.u.bases[:, first])
    if found.strata is not None:
        dots = not (across.ticks and up.ticks)
        _strata(
            found, across, up.places, up.jittered(np.arange(len(up.places))) if dots else None, axes
        )
        axes.set_title("Within each stratum, with its mean")
    else:
        if found.clear:
            used = [0, *found.clear]
            (left, f), (low, g) = (
                across.grid(found.x.bases[:, used]),
                up.grid(found.u.bases[:, used]),
            )
            ratio = (g * np.sqrt(found.spectrum[used]) @ f.T).clip(min=0)
            seen = ratio[low[1:-1].searchsorted(up.places), left[1:-1].searchsorted(across.places)]
            norm = TwoSlopeNorm(1, 0, top := max(np.ceil(np.quantile(seen, 0.9)), 2))
            mesh = axes.pcolormesh(
                left, low, ratio, cmap="RdBu_r", norm=norm, alpha=0.75, rasterized=True
            )
            beyond = "max" if ratio.max() > top else "neither"
            bar = axes.figure.colorbar(mesh, ticks=[0, 1, top], extend=beyond)
            bar.set_label("density ratio (1 is independence)")
        _rows(found, across, up, axes)
    across.label(axes.xaxis)
    up.label(axes.yaxis)


def _rows(found: Measurement, across: Scale, up: Scale, axes: Axes) -> None:
    if across.ticks and up.ticks:
        shares = pd.DataFrame([across.places, up.places]).T.value_counts(normalize=True)
        size = (110 / max(len(across.ticks), len(up.ticks))) ** 2 * shares / shares.max()
        left, low = np.array(list(shares.index)).T
        axes.scatter(left, low, s=size, c="none", edgecolors="black", linewidths=0.8)
        axes.set_title("A circle's area is its share of the rows")
    else:
        rows = found.points()
        size = 4 if len(rows) < POINTS / 3 else 1.5
        weights = np.bincount(found.source)[found.source[rows]]
        areas = (size / 2 + 1) ** 2 * weights / weights.mean()
        places = across.jittered(rows), up.jittered(rows)
        axes.scatter(*places, s=areas, c="black", alpha=0.6, linewidths=0)
        axes.set_title("The rows" + ", with their weights as areas" * bool(np.ptp(weights)))


def _left(found: Measurement, x: Variable, u: Variable, axes: Axes) -> None:
    """A quantity varies within its strata too, which can hide the sign."""
    assert found.less_given is not None
    left = [found.less_given(variable.values)[found.points()] for variable in (x, u)]
    axes.plot(*left, ".", color="black", markersize=3, alpha=0.6)
    across, up = (f"{short(variable.name, 24)}, less its mean" for variable in (x, u))
    axes.set(xlabel=across, ylabel=up, title="Once the given columns are known")


def _strata(
    found: Measurement, across: Scale, heights: Array, dots: Array | None, axes: Axes
) -> None:
    """Each stratum's mean height along the axis, and its rows at the heights of the ``dots``."""
    assert found.strata is not None
    values, rows = pd.Series(found.strata.values), found.points()
    if found.strata.is_discrete:
        values = values.map(lambda value: f"{value:g}" if isinstance(value, float) else str(value))
        names = sorted(values.value_counts().index[:STRATA])
    else:
        names = ["lowest third", "middle third", "highest third"]
        values = pd.qcut(values.rank(method="first"), len(names), names)
    for name, colour in zip(names, PALETTE, strict=False):
        inside = (values == name).to_numpy()
        if dots is not None:
            own = rows[inside[rows]]
            axes.plot(across.jittered(own), dots[own], ".", color=colour, markersize=4, alpha=0.5)
        marker = "o" if across.ticks else ""
        axes.plot(
            *across.means(heights, inside), color=colour, marker=marker, label=short(name, 16)
        )
    _legend(axes, title=short(found.strata.name, 24))


def _lags(found: Measurement, axes: Axes) -> None:
    leading = sorted(found.x.lags.items(), key=lambda item: -max(item[1]))[: len(PALETTE) // 2]
    for name, profile in leading:
        axes.plot(range(1, len(profile) + 1), profile, "o-", label=short(name, 24))
    _legend(axes)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(xlabel="lag, in rows", ylabel="squared correlation lost if shuffled", ylim=(0, None))
    axes.set_title(f"The strongest lag is {np.argmax(leading[0][1]) + 1}")


def _legend(axes: Axes, **options: str) -> None:
    """matplotlib would leave out a name that starts with an underscore."""
    lines = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    axes.legend(lines, [str(line.get_label()) for line in lines], frameon=True, **options)  # type: ignore[call-overload]


def _biplot(found: Measurement, axes: Axes) -> None:
    """Each label at the mean of its rows' bases, scaled as in correspondence analysis."""
    places = [*found.clear[:2]]
    for row, (side, colour, marker) in enumerate(((found.x, BLUE, "o"), (found.u, RED, "^"))):
        variables = {v.name: v for place in places for v in side.leaders.get(place, ())}
        for variable in variables.values():
            scale = Scale(variable, side.bases[:, places[0]])
            points = scale.means(side.bases[:, places] * np.sqrt(found.spectrum[places]))[1]
            if len(places) == 1:
                points = np.column_stack([points, np.full(len(points), 0.5 - row)])
            name = short(variable.name, 20)
            axes.plot(*points.T, marker, color=colour, markersize=6, label=name)
            for turn, (text, point) in enumerate(zip(scale.ticks, points, strict=True)):
                above = row == 0 if len(places) == 2 else turn % 2
                text = f"{name}: {text}" if len(variables) > 1 else text
                offset = {"xytext": (0, 5 if above else -11), "textcoords": "offset points"}
                axes.annotate(text, point, color=colour, ha="center", size=8, **offset)  # type: ignore[arg-type]
    names = [f"component {i + 1} (eigenvalue {found.spectrum[i]:.3f})" for i in places]
    axes.axvline(0, color="0.85", zorder=0)
    axes.set(xlabel=names[0], title="Labels in one direction go together")
    if len(places) == 2:
        axes.axhline(0, color="0.85", zorder=0)
        axes.set(ylabel=names[1])
        axes.set_aspect("equal", "datalim")
    else:
        axes.set(yticks=[], ylim=(-1.2, 1.6))
    axes.margins(0.18)
    _legend(axes)


def _curve(
    found: Measurement, side: str, basis: Array, place: int, along: Variable, axes: Axes
) -> None:
    scale, rows = Scale(along, basis), found.points()
    if found.strata is not None:
        _strata(found, scale, basis, basis, axes)
    else:
        if not along.is_alone:
            axes.plot(scale.jittered(rows), basis[rows], ".", color=GREY, markersize=3, alpha=0.5)
        axes.plot(*scale.means(basis), "o" if scale.ticks else "-", color=BLUE, markersize=6)
    scale.label(axes.xaxis)
    title = f"Component {place + 1}" + ": the rows, and their mean" * (not along.is_alone)
    axes.set(ylabel=f"the pattern of {side}", title=title)


def _agreement(found: Measurement, place: int, axes: Axes) -> None:
    f, g = (side.bases[found.points(), place] for side in (found.x, found.u))
    axes.plot(f, g, ".", color=BLUE, markersize=2, alpha=0.5)
    axes.set(xlabel="the pattern of x", ylabel="the pattern of u", title=f"Component {place + 1}")

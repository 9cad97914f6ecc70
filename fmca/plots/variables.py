"""A column of any kind, laid along an axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from fmca.plots.style import short

Array = NDArray[np.float64]

LABELS = 15  # The commonest are shown.
FEW_VALUES = 12  # A quantity with no more is shown value by value.
SMOOTHING, SMOOTHED_ROWS = 0.15, 10_000  # A curve is a running mean, over a share of rows ** 0.8.


@dataclass(frozen=True)
class Variable:
    """A name, and each row's number, date or label. If ``is_alone``, it is its whole side."""

    name: str
    values: NDArray[Any]
    is_alone: bool = False

    @property
    def is_labels(self) -> bool:
        """Whether its values have no order of their own."""
        return self.values.dtype == object

    @property
    def is_discrete(self) -> bool:
        """Whether each value gets a place of its own."""
        return self.is_labels or (
            self.values.dtype.kind == "f" and len(pd.unique(self.values)) <= FEW_VALUES
        )


class Scale:
    """Where a variable's rows lie along an axis. Labels stand in the order of a ``key``.

    Attributes:
        places: each row's; NaN for a label that is too rare to show.
        ticks: the text at 0, 1 and so on, if the variable is discrete.
    """

    def __init__(self, variable: Variable, key: Array) -> None:
        self.variable, values = variable, pd.Series(variable.values)
        self.ticks: list[str] = []
        self.more = 0
        if not variable.is_discrete:
            dates = variable.values.dtype.kind == "M"
            self.places = date2num(variable.values) if dates else variable.values.astype(float)
            return
        if variable.is_labels:
            values = values.map(str)
            common = values.value_counts().index
            self.more = max(len(common) - LABELS, 0)
            shown = pd.Series(key).groupby(values).mean()[common[:LABELS]].sort_values().index
        else:
            shown = pd.Index(np.unique(values))
        self.ticks = [short(v if isinstance(v, str) else f"{v:g}", 16) for v in shown]
        self.places = np.where((found := shown.get_indexer(values)) < 0, np.nan, found)

    def jittered(self, rows: NDArray[np.intp]) -> Array:
        """Some rows' places, spread out where many share one."""
        spread = np.random.default_rng(len(self.variable.name)).uniform(-0.3, 0.3, len(rows))
        return np.asarray(self.places[rows] + spread * bool(self.ticks))

    def means(self, values: Array, rows: Any = slice(None)) -> tuple[Array, Array]:
        """Places along the axis, and the mean of the rows' ``values`` at each or around it."""
        frame, places = pd.DataFrame(values[rows]), pd.Series(self.places[rows])
        if self.ticks or self.variable.is_alone:
            means = frame.groupby(places).mean()
            return means.index.to_numpy(), means.to_numpy()
        ordered = np.column_stack([places, frame])[places.argsort()]
        ordered = ordered[:: len(ordered) // SMOOTHED_ROWS + 1]
        smooth = gaussian_filter1d(ordered, SMOOTHING * len(ordered) ** 0.8, axis=0)
        return smooth[:, 0], smooth[:, 1:]

    def grid(self, values: Array) -> tuple[Array, Array]:
        """The edges of cells that cover the axis, and the mean of ``values`` in each."""
        places, means = self.means(values)
        if self.ticks:
            return np.arange(-0.5, len(places), dtype=np.float64), means
        edges = np.linspace(*self.limits(), 200)
        middles = (edges[1:] + edges[:-1]) / 2
        cells = np.column_stack([np.interp(middles, places, mean) for mean in means.T])
        return np.asarray(edges, float), cells

    def limits(self) -> tuple[float, float]:
        """The ends of the axis. A few far values are left off, or they would squeeze the rest."""
        if self.ticks:
            return -0.5, len(self.ticks) - 0.5
        least, low, high, most = np.quantile(self.places, [0, 0.02, 0.98, 1])
        least, most = max(least, 2 * low - high), min(most, 2 * high - low)
        margin = 0.03 * (most - least) or 0.5
        return least - margin, most + margin

    def label(self, axis: Axis) -> None:
        """Give an axis this scale."""
        across, note = axis.axis_name == "x", f" (and {self.more} rarer)" * bool(self.more)  # type: ignore[attr-defined]
        axis.set_label_text(short(self.variable.name, 40) + note)
        (axis.axes.set_xlim if across else axis.axes.set_ylim)(*self.limits())
        if self.ticks:
            slanted = across and sum(map(len, self.ticks)) > 36
            turn: dict[str, Any] = {"rotation": 45, "ha": "right"} if slanted else {}
            axis.set_ticks(range(len(self.ticks)), self.ticks, parse_math=False, **turn)
        elif self.variable.values.dtype.kind == "M":
            axis.set_major_locator(ticks := AutoDateLocator(minticks=2, maxticks=5))
            axis.set_major_formatter(ConciseDateFormatter(ticks))

"""What the picture of ``FMCA.plot`` and of ``fmca measure`` shows."""

import numpy as np
from matplotlib.figure import Figure

from fmca.estimators.explaining import Explanation, Part
from fmca.estimators.summary import LEADERS, MINOR
from fmca.inference.sampling.regression import residuals
from fmca.plots.measurement import Measurement, Side, draw_measurement
from fmca.plots.variables import Variable
from fmca.tables.arrays import Index
from fmca.tables.column import DATE, TIME

SHOWN_ROWS = 20_000


def picture_of(rows: Explanation) -> Figure:
    """The components that are clear, and the columns that carry them."""
    model, weighted = rows.model, bool(np.ptp(rows.weights))
    shown = np.arange(len(rows.places))
    if weighted or len(shown) > SHOWN_ROWS:
        shown = rows.typical(SHOWN_ROWS)
    followers = rows.followers()
    own = [place for place in rows.clear if place not in followers]
    sides = []
    for side, importance in enumerate(rows.importance(True)):
        parts, losses = rows.parts(side), importance.to_numpy()
        leaders, alone = {}, len(parts) == 1 and rows.z is None
        for place in [min(1, losses.shape[1] - 1), *own] if parts else ():
            ranked = np.argsort(-losses[:, place], kind="stable")[:LEADERS]
            kept = [n for n in ranked if losses[n, place] >= MINOR * losses[ranked[0], place]]
            leaders[place] = [_variable(parts[n], "xu"[side], shown, alone) for n in kept]
        lags: dict[str, list[float]] = {}
        for part, loss in zip(parts, losses, strict=False):
            if part.lag and own:
                lags.setdefault(str(part.name), []).append(loss[own[0]])
        sides.append(Side(rows.bases[side][shown], leaders, lags))
    strata = None if rows.z is None else _variable(_most_telling(rows), "given", shown)
    spectrum, interval = model.spectrum_, model.spectrum_interval_
    found = Measurement(spectrum, interval, rows.clear, own, sides[0], sides[1], strata, shown)
    if rows.z is not None:  # The functions of z follow a side's own columns.
        known = rows.rows[0][shown, model._encoders[0].width :]
        found = found._replace(less_given=lambda values: residuals(values, known))
    return draw_measurement(found)


def _most_telling(rows: Explanation) -> Part:
    """Of the given columns, one with labels if there is any."""
    return max(rows.parts(2), key=lambda part: part.column.values.dtype == object)


def _variable(part: Part, side: str, shown: Index, alone: bool = False) -> Variable:
    """With times in hours."""
    column, name = (
        part.column[shown],
        part.name if isinstance(part.name, str) else f"{side}[{part.name}]",
    )
    values = column.values
    if column.kind == DATE:
        values = (values * 1000).astype("datetime64[ms]")
    elif column.kind == TIME:
        name, values = f"{name} in hours", values / 3600
    elif column.origin:
        name = f"{name} less {column.origin}"
    return Variable(str(part._replace(name=name).title), values, alone)
